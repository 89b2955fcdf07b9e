import json
import os
import sqlite3
import time
from contextlib import closing

import pytest

import cojump
from monitor.config import load_settings
from monitor.errors import CojumpError
from monitor.fitters import InlineFitter
from monitor.settings import StoreSettings
from monitor.store.checkpoints import checkpoint_numbers, prune
from monitor.store.directory import DataDirectory
from monitor.store.journal import segment_numbers
from replay.backtest import reproduce
from replay.sources import journal_source
from tests.store.runs import FLAGS, copy_of, market, recovered


def test_a_second_writer_is_refused_and_a_reader_is_not(tmp_path):
    with cojump.Monitor(data=tmp_path, settings=FLAGS) as monitor:
        monitor.feed(market())
        with pytest.raises(CojumpError, match=f"in use by another writer .process {os.getpid()}"):
            cojump.Monitor(data=tmp_path)
        assert cojump.Results(tmp_path).events().height == 2


def test_a_run_in_two_sittings_equals_one(tmp_path):
    frame = market()
    for part in (frame[:1000], frame[1000:1930], frame[1930:]):
        with cojump.Monitor(data=tmp_path, settings=FLAGS) as monitor:
            monitor.feed(part)
    with cojump.Monitor(settings=FLAGS) as whole:
        whole.feed(frame)
    assert monitor.events(warnings=True).equals(whole.events(warnings=True))
    assert monitor.minutes().equals(whole.minutes())
    assert monitor.model() == whole.model()


def test_the_journal_is_replayed_under_its_own_settings_and_then_the_new_ones_apply(
    crashed, tmp_path
):
    directory, states = crashed
    settings = load_settings(None, FLAGS | {"jumps.threshold": 50})
    assert recovered(copy_of(directory, tmp_path / "copy"), settings)[0] == states[-1]


def test_another_calendar_is_refused_by_name(crashed, tmp_path):
    with pytest.raises(CojumpError, match=r"calendar\.name is 'XMIL', but .* with 'XNYS'"):
        cojump.Monitor("XMIL", data=copy_of(crashed[0], tmp_path / "copy").path)


def test_newer_directories_and_event_logs_are_refused(crashed, tmp_path):
    copy = copy_of(crashed[0], tmp_path / "copy")
    with closing(sqlite3.connect(copy.path / "events.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(CojumpError, match="events format version 2"):
        copy.events()
    (copy.path / "cojump.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(CojumpError, match="directory format version 2"):
        cojump.Results(copy.path)


@pytest.mark.parametrize("limit", [{"journal_days": 1}, {"journal_gigabytes": 1e-9}])
def test_retention_drops_the_oldest_and_leaves_a_journal_that_reproduces(crashed, tmp_path, limit):
    copy = copy_of(crashed[0], tmp_path / "copy")
    prune(copy.checkpoints, copy.journal, StoreSettings())
    assert segment_numbers(copy.journal) == [1, 2, 3]
    for path in copy.journal.iterdir():
        os.utime(path, (0, time.time() - 2 * 86_400))
    prune(copy.checkpoints, copy.journal, StoreSettings(**limit))
    assert segment_numbers(copy.journal) == checkpoint_numbers(copy.checkpoints) == [2, 3]
    again = DataDirectory(tmp_path / "again")
    reproduce(journal_source([copy.path]), again, lambda: None)
    assert again.events() == copy.events()


def test_a_failed_refit_keeps_the_last_good_model_and_says_so(crashed, tmp_path):
    copy = copy_of(crashed[0], tmp_path / "copy")
    good = copy.model()
    for path in copy.minutes.glob("2*.log"):
        path.unlink()
    outcome = InlineFitter(copy, copy.settings()).outcome(good.window.last_day, wait=True)
    assert outcome.model is None and "no minute" in outcome.error
    shown = cojump.Results(copy.path).model()
    assert (shown["id"], shown["latest_failure"]) == (good.id, outcome.error)
