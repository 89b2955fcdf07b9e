"""`cojump alert-test`."""

import os
import subprocess
import sys

from tests.alerts.receiver import Receiver


def alert_test(tmp_path, destinations, **environment):
    config = tmp_path / "cojump.toml"
    config.write_text("".join(f"[[alerts.destinations]]\n{each}\n" for each in destinations))
    command = [sys.executable, "-m", "cojump", "alert-test", "--config", config]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_every_destination_is_tried_whatever_its_filter(tmp_path, receiver):
    done = alert_test(
        tmp_path,
        [
            f'url = "{receiver.url}/hook"\nmin_severity = "critical"',
            f'type = "alertmanager"\nurl = "{receiver.url}/am/"',
            'type = "apprise"\nurl_env = "CHAT"',
        ],
        CHAT=f"json://{receiver.address}/chat",
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == "webhook: delivered\nalertmanager: delivered\napprise: delivered\n"
    assert {post.path for post in receiver.accepted} == {"/hook", "/am/api/v2/alerts", "/chat"}
    assert all("This is a test" in str(post.body) for post in receiver.accepted)


def test_failures_are_named_and_secrets_are_not(tmp_path, receiver, stack):
    down = stack.enter_context(Receiver())
    done = alert_test(
        tmp_path,
        [
            'name = "down"\nurl_env = "DOWN"',
            'name = "unset"\nurl_env = "COJUMP_TEST_UNSET"',
            'name = "tls"\nurl_env = "TLS"',
            'type = "apprise"\nurl_env = "CHAT"',
            f'url = "{receiver.url}"',
        ],
        DOWN=f"{down.url}/hunter2",
        TLS=f"https://{receiver.address}/hunter2",
        CHAT=f"json://me:hunter2@{down.address}/hunter2",
    )
    assert done.returncode == 1
    lines = done.stdout.splitlines()
    assert lines.pop(2).startswith("tls: FAILED, ")
    assert lines == [
        "down: FAILED, Connection refused",
        "unset: FAILED, the environment variable COJUMP_TEST_UNSET is not set",
        "apprise: FAILED, apprise could not notify JSON",
        "webhook: delivered",
    ]
    assert done.stderr == "cojump: 4 of 5 destinations failed\n"
    assert "hunter2" not in done.stdout


def test_nothing_to_try_is_a_failure(tmp_path):
    done = alert_test(tmp_path, [])
    assert done.returncode == 1
    assert "no destination" in done.stderr
