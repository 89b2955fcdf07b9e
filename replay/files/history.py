"""A set of files as one stream of trades in time order."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from monitor.times import MINUTE_NS
from monitor.trades import NamedTrades, Trades
from replay.files.notes import SetAside
from replay.files.options import ReadOptions


class Part(NamedTuple):
    path: Path
    first_ns: int
    last_ns: int
    options: ReadOptions


def frame_trades(frame: pl.DataFrame, options: ReadOptions) -> NamedTrades:
    ts = frame["ts"]
    if ts.dtype == pl.String:
        ts = ts.str.to_datetime(time_unit="ns", time_zone="UTC")
    if ts.dtype == pl.Datetime:
        ts = ts.dt.epoch("ns")
    ts += {None: 0, "start": MINUTE_NS - 1, "end": -1}[options.bars]
    names = frame["symbol"].cast(pl.String).unique(maintain_order=True).to_list()
    size = frame.get_column("size", default=frame.get_column("volume", default=None))
    trades = Trades(
        ts.to_numpy(),
        frame["symbol"].cast(pl.Enum(names)).to_physical().cast(pl.Int32).to_numpy(),
        frame["price"].cast(pl.Float64).to_numpy(),
        np.full(frame.height, np.nan) if size is None else size.cast(pl.Float64).to_numpy(),
    )
    return NamedTrades(trades, names)


class History:
    def __init__(self, paths: Sequence[Path], options: ReadOptions) -> None:
        self._paths, self._options = paths, options
        self.bars = options.bars is not None
        self.progress = 0.0
        self.assumptions: list[str] = []
        self.set_aside: dict[str, SetAside] = {}

    def _frame(self) -> pl.DataFrame:
        frames = [
            pl.read_parquet(path)
            if path.suffix == ".parquet"
            else pl.read_csv(path, schema_overrides={"symbol": pl.String})
            for path in self._paths
        ]
        return pl.concat(frames).sort("ts", maintain_order=True)

    def batches(self) -> Iterator[NamedTrades]:
        frame, done = self._frame(), 0
        for batch in frame.iter_slices(1 << 18):
            done += batch.height
            self.progress = done / frame.height
            yield frame_trades(batch, self._options)

    def sorted_parts(self, scratch_dir: Path) -> list[Part]:
        frame, path = self._frame(), scratch_dir / "sorted.parquet"
        frame.write_parquet(path)
        first, last = frame_trades(frame[[0, -1]], self._options).trades.ts_ns
        return [Part(path, int(first), int(last), self._options)]


def open_history(paths: Sequence[str | Path], options: ReadOptions) -> History:
    return History([Path(path) for path in paths], options)


def read_range(parts: Sequence[Part], start_ns: int, end_ns: int) -> Iterator[NamedTrades]:
    """The batches' rows with start_ns <= stamp < end_ns, in the same order."""
    for part in parts:
        for trades, names in open_history([part.path], part.options).batches():
            first, last = np.searchsorted(trades.ts_ns, [start_ns, end_ns])
            if first < last:
                yield NamedTrades(trades.take(slice(first, last)), names)
