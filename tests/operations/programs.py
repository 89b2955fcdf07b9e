"""The real Prometheus and Alertmanager, on loopback, with the shipped configuration."""

import re
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest
import yaml

from tests.alerts.receiver import eventually

CONFIG = Path(__file__).parents[2] / "config"


def program(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(
        f"{names[0]} is not installed"
    )


def get(url, **options):
    return httpx.get(url, trust_env=False, verify=False, timeout=30, **options)


def lint_metrics(exposition):
    command = [program("promtool"), "check", "metrics"]
    done = subprocess.run(command, input=exposition, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def query(prometheus_url, expression):
    answer = get(f"{prometheus_url}/api/v1/query", params={"query": expression}).json()
    assert answer["status"] == "success", answer
    return answer["data"]["result"]


def alertmanager(folder, receiver, group_wait="0s"):
    executable = program("prometheus-alertmanager", "alertmanager")
    shipped = (CONFIG / "alertmanager/alertmanager.yml").read_text()
    config = shipped.replace("127.0.0.1:5001", receiver.address)
    config = config.replace("group_wait: 0s", f"group_wait: {group_wait}")
    flags = [f"--storage.path={folder / 'silences'}", "--cluster.listen-address="]
    return _running(executable, folder / "alertmanager.yml", config, flags)


def prometheus(folder, monitor_url, alertmanager_url):
    executable = program("prometheus")
    config = yaml.safe_load((CONFIG / "prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(CONFIG / "prometheus" / name) for name in config["rule_files"]]
    (scrape,), (manager,) = config["scrape_configs"], config["alerting"]["alertmanagers"]
    for section, url in ((scrape, monitor_url), (manager, alertmanager_url)):
        section["static_configs"] = [{"targets": [url.removeprefix("http://")]}]
    # Its first alerts can precede its discovery of Alertmanager, and wait a minute by default.
    flags = [f"--storage.tsdb.path={folder / 'series'}", "--rules.alert.resend-delay=1s"]
    return _running(executable, folder / "prometheus.yml", yaml.safe_dump(config), flags)


@contextmanager
def _running(executable, config_path, config, flags):
    config_path.write_text(config)
    log_path = config_path.with_suffix(".log")
    command = [executable, f"--config.file={config_path}", "--web.listen-address=127.0.0.1:0"]
    with log_path.open("w") as log, subprocess.Popen([*command, *flags], stderr=log) as process:

        def ready_url():
            assert process.poll() is None, log_path.read_text()
            found = re.search(r"address=(127\.0\.0\.1:[1-9]\d*)\s", log_path.read_text())
            with suppress(httpx.TransportError):
                if found and get(f"http://{found[1]}/-/ready").is_success:
                    return f"http://{found[1]}"
            return None

        try:
            yield eventually(ready_url)
        finally:
            process.kill()
