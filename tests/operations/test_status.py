"""`cojump status`."""

import json
import os
import subprocess
import sys

import pytest

from tests.alerts.examples import alarm
from tests.alerts.receiver import Receiver


def status(*arguments):
    command = [sys.executable, "-m", "cojump", "status", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_healthy_monitor_is_found_by_its_directory(serve, tmp_path):
    server, _ = serve()
    (tmp_path / "running.json").write_text(
        json.dumps({"version": 1, "pid": os.getpid(), "http": server.url})
    )
    done = status(tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    for words in ("desk     healthy", "2024-03-20 14:00:00 EDT", "12,000 accepted, 3 late"):
        assert words in done.stdout
    assert json.loads(status(tmp_path, "--json").stdout)["jumps"] == 7


def test_another_monitor_on_a_dead_ones_port_is_not_taken_for_it(serve, tmp_path):
    running = {"version": 1, "pid": os.getpid() + 1, "http": serve()[0].url}
    (tmp_path / "running.json").write_text(json.dumps(running))
    done = status(tmp_path)
    assert done.returncode == 1
    assert "is gone" in done.stderr


def test_an_alarm_fails_the_command(serve, scene):
    scene.changes["alarms"] = [alarm(text="nothing heard\x1b[2J")]
    done = status("--http", serve()[0].url.removeprefix("http://"))
    assert done.returncode == 1
    assert "UNHEALTHY" in done.stdout
    assert "problem  nothing heard\\x1b[2J" in done.stdout


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (None, "no monitor is running"),
        ('{"version": 1, "http": "DOWN"}', "no monitor answers"),
        ('{"version": 1, "http": "OTHER"}', "answers HTTP 501"),
        ('{"version": 2}', "format version 2"),
        ('{"vers', "is damaged"),
    ],
)
def test_no_monitor_is_a_one_line_error(tmp_path, stack, content, reason):
    down, other = stack.enter_context(Receiver()), stack.enter_context(Receiver()).up()
    if content:
        content = content.replace("DOWN", down.url).replace("OTHER", other.url)
        (tmp_path / "running.json").write_text(content)
    done = status(tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert reason in done.stderr
