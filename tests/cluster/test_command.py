"""`cojump backtest` on real scheduler and worker processes."""

import signal
import subprocess
import sys
from shutil import copytree

import pytest

from monitor.store.minutes import logged_days
from replay.simulate.files import write_simulation
from replay.simulate.market import simulate_days
from replay.simulate.scenario import Scenario
from tests.cluster.outcomes import assert_same, outcome
from tests.support.processes import cojump

# The command, with a checkpoint at every pause. It waits for a line once it has logged three days.
PAUSING = """
import sys
from cojump.cli import main
from monitor.store.minutes import logged_days
from replay import backtest

def save(recorder, save=backtest.save):
    if len(logged_days(recorder.directory.minutes)) >= 3:
        backtest.save = save
        print("paused", flush=True)
        sys.stdin.readline()
    save(recorder)

backtest._CHECKPOINT_SECONDS, backtest.save = 0, save
main()
"""


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """A file of trades, and what one process makes of it."""
    folder = tmp_path_factory.mktemp("market")
    scenario = Scenario(symbols=15, days=12, factor_rate=5, trades_per_minute=6)
    write_simulation(scenario, simulate_days(scenario), folder / "trades.parquet")
    cojump("backtest", folder / "trades.parquet", "--data", folder / "one")
    assert any(key.endswith("/provisional") for key in outcome(folder / "one")["order"])
    return folder / "trades.parquet", folder / "one"


def paused_backtest(file, data, address):
    command = [sys.executable, "-c", PAUSING, "backtest", file, "--data", data]
    process = subprocess.Popen(
        [*command, "--scheduler", address], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )
    assert process.stdout.readline() == "paused\n"
    return process


def test_a_worker_is_killed_midway_with_the_results_it_held(market, cluster, tmp_path):
    file, expected = market
    cluster.add_worker()
    with paused_backtest(file, tmp_path, cluster.address) as process:
        try:
            cluster.add_worker()
            cluster.workers[0].kill()
            process.communicate("\n", timeout=300)
        finally:
            process.kill()
    assert process.returncode == 0
    assert_same(tmp_path, expected)


def test_a_killed_backfill_resumes_with_or_without_a_cluster(market, cluster, tmp_path):
    file, expected = market
    cluster.add_worker()
    with paused_backtest(file, tmp_path / "shared", cluster.address) as process:
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert len(logged_days(tmp_path / "shared" / "minutes")) == 3
    copytree(tmp_path / "shared", tmp_path / "alone")
    for name, flags in {"shared": ["--scheduler", cluster.address], "alone": []}.items():
        assert "resumed" in cojump("backtest", file, "--data", tmp_path / name, *flags).stdout
        assert_same(tmp_path / name, expected)


def test_local_workers_give_the_same_and_say_nothing(market, tmp_path):
    file, expected = market
    assert cojump("backtest", file, "--data", tmp_path, "--workers", 2).stderr == ""
    assert_same(tmp_path, expected)


def test_a_journal_is_not_for_a_cluster(tmp_path):
    segment = tmp_path / "0000000001.journal"
    segment.touch()
    done = cojump("backtest", segment, "--data", tmp_path / "out", "--workers", 2, check=False)
    assert done.returncode == 1 and "one process reads a journal" in done.stderr
