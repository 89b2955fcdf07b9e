"""A whole backtest as a process, beside polars making only the minute bars of the same file."""

import sys
import tempfile
from pathlib import Path

import polars as pl

from benchmarks.harness import best_seconds, real_file, report, run_process, scratch
from tests.support.processes import COJUMP

BARS = """
import sys, polars as pl
minute = pl.col("ts").dt.truncate("1m")
pl.scan_parquet(sys.argv[1]).group_by("symbol", minute).agg(pl.col("price").last()).collect()
"""


def polars_bars(path: Path) -> pl.DataFrame:
    minute = pl.col("ts").dt.truncate("1m")
    return pl.scan_parquet(path).group_by("symbol", minute).agg(pl.col("price").last()).collect()


def main() -> None:
    if not (path := real_file("ticks/india_nse_2021_snapshots.parquet")):
        return
    with scratch() as folder:
        command = (*COJUMP, "backtest", path, "--calendar", "XBOM", "--data")
        works = (
            lambda: run_process(*command, tempfile.mkdtemp(dir=folder)),
            lambda: run_process(sys.executable, "-c", BARS, path),
            lambda: polars_bars(path),
        )
        # In turn, so that a busy spell on the machine meets all three.
        rounds = [[best_seconds(work, 1) for work in works] for _ in range(8)]
    ours, *others = map(min, zip(*rounds, strict=True))
    theirs = dict(zip(("as a process", "in process"), others, strict=True))
    for how, seconds in theirs.items():
        figure = f"{ours / seconds:.1f}x ({ours:.2f} s against {seconds:.2f} s)"
        report(f"India backtest against polars' bars {how}", figure, "5x or less")


if __name__ == "__main__":
    main()
