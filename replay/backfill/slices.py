"""Cuts sorted history wherever a session's last minute has closed."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from monitor.arrays import Ints
from monitor.calendar import Calendar
from monitor.errors import CojumpError
from monitor.settings import CalendarSettings
from monitor.times import EARLIEST_NS, LATEST_NS, MINUTE_NS
from monitor.trades import NamedTrades
from replay.files.parts import Part, read_range

_UNIT_NS = {"ns": 1, "us": 1000, "ms": 1_000_000}


class Slice(NamedTuple):
    """The rows that follow the close of one session, up to the close of the next that has any."""

    start_ns: int  # the stamp of its first row
    end_ns: int  # the next slice's start
    open_ns: int  # of its session
    rows: int

    @property
    def lead_in_ns(self) -> int:
        """Round the clock, a session's first trades come while the last one is still closing."""
        return min(self.open_ns, self.start_ns)


def cut(calendar_settings: CalendarSettings, grace_ns: int, part: Part) -> list[Slice]:
    """One part's share of each slice. It reads the stamps alone."""
    calendar, slices, at = Calendar(calendar_settings), [], 0
    firsts, counts = _rows_by_minute(part, grace_ns)
    while at < len(firsts):
        start = int(firsts[at])
        if start < EARLIEST_NS:
            opens, following = 0, int(firsts.searchsorted(EARLIEST_NS))
        elif start >= LATEST_NS:
            opens, following = LATEST_NS, len(firsts)
        else:
            session = calendar.session_after(start - grace_ns)
            opens = session.open_ns
            following = int(firsts.searchsorted(session.close_ns + grace_ns))
        slices.append(Slice(start, part.last_ns + 1, opens, int(counts[at:following].sum())))
        at = following
    return slices


def joined(shares: Iterable[list[Slice]]) -> list[Slice]:
    """Whole slices, from what `cut` made of each part in turn."""
    slices: list[Slice] = []
    for share in (share for of_part in shares for share in of_part):
        if slices and slices[-1].open_ns == share.open_ns:
            slices[-1] = slices[-1]._replace(end_ns=share.end_ns, rows=slices[-1].rows + share.rows)
            continue
        if slices:
            slices[-1] = slices[-1]._replace(end_ns=share.start_ns)
        slices.append(share)
    return slices


def parts_within(parts: Sequence[Part], start_ns: int, end_ns: int) -> Sequence[Part]:
    first = bisect_left(parts, start_ns, key=lambda part: part.last_ns)
    return parts[first : bisect_left(parts, end_ns, key=lambda part: part.first_ns)]


def read(parts: Sequence[Part], start_ns: int, end_ns: int) -> Iterator[NamedTrades]:
    within = parts_within(parts, start_ns, end_ns) if start_ns < end_ns else []
    try:
        yield from read_range(within, start_ns, end_ns)
    except (CojumpError, OSError, pl.exceptions.PolarsError) as error:
        raise _unreadable(within, error) from None


def _rows_by_minute(part: Part, grace_ns: int) -> tuple[Ints, Ints]:
    """The first stamp, and the number of rows, between each two closes of a minute."""
    column = part.columns[0]
    try:
        frame = pl.scan_parquet(part.path, glob=False, hive_partitioning=False)
        dtype = frame.collect_schema()[column]
        assert isinstance(dtype, pl.Datetime)
        stamp = pl.col("ts")
        minutes = (
            frame.select(ts=pl.col(column).to_physical() * _UNIT_NS[dtype.time_unit])
            .group_by(minute=(stamp - grace_ns) // MINUTE_NS)
            .agg(first=stamp.min(), rows=pl.len().cast(pl.Int64))
            .sort("first")
            .collect(engine="streaming")
        )
    except (OSError, pl.exceptions.PolarsError) as error:
        raise _unreadable([part], error) from None
    return minutes["first"].to_numpy(), np.asarray(minutes["rows"])


def _unreadable(parts: Sequence[Part], error: Exception) -> CojumpError:
    if missing := [part.path for part in parts if not part.path.exists()]:
        return CojumpError(f"{missing[0]} is missing: every worker must see it under that path")
    place = parts[0].path if len(parts) == 1 else f"{parts[0].path} or a file after it"
    cause = str(error).partition("\n")[0]
    return CojumpError(f"cannot read {place}: {cause}")
