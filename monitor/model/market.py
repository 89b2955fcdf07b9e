"""The market's equal-weight return, and its usual size at each time of day."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints, Records
from monitor.detect.minute import INELIGIBLE, LoggedDay
from monitor.model.smoothing import Readings, daily_curve

_MIN_SYMBOLS = 5
_WINSOR_ONE_IN = 20
_MIN_MINUTES = 120
_MIN_SHARE = 0.25  # of the usual symbols; the mean of fewer is noisier than the scale assumes
_SMALLEST_SCALE = 5e-5
_WEIGHT = 4.0  # of one minute, against the smoother's prior


class MarketDay(NamedTuple):
    slot: Ints
    size: Floats  # the absolute market return
    symbols: float  # the median number behind it


class MarketScale(NamedTuple):
    deviation: Floats  # by slot
    min_symbols: int


def market_return(cells: Records) -> tuple[float | None, int]:
    """The winsorised mean return of a minute, and the number of symbols behind it."""
    moved = cells["span"] > 0
    # A symbol that could have traded and did not has a return of 0.
    returns = np.where(moved, cells["log_return"], 0)[moved | (cells["state"] != INELIGIBLE)]
    count = len(returns)
    if count < _MIN_SYMBOLS:
        return None, count
    cut = max(1, count // _WINSOR_ONE_IN)
    returns.sort()
    inner = np.add.reduce(returns[cut:-cut], dtype=np.float64)
    return (float(inner) + cut * (returns.item(cut) + returns.item(-cut - 1))) / count, count


def market_day(day: LoggedDay) -> MarketDay:
    minutes = [(slot, *market_return(row)) for slot, row in zip(day.slot, day.cells, strict=True)]
    known = np.array([minute for minute in minutes if minute[1] is not None]).reshape(-1, 3)
    symbols = float(np.median(known[:, 2])) if len(known) else 0.0
    return MarketDay(known[:, 0].astype(np.int64), np.abs(known[:, 1]), symbols)


def fit_market_scale(
    days: Sequence[MarketDay], shape: Floats, round_the_clock: bool
) -> MarketScale | None:
    """`shape`, the symbols' own pattern, is the first guess at the market's."""
    readings = [
        Readings(day.slot, day.size / shape[day.slot], np.full(len(day.slot), _WEIGHT))
        for day in days
    ]
    sizes = np.concatenate([day.value for day in readings])
    if len(sizes) < _MIN_MINUTES:
        return None
    mean_size = shape * daily_curve(readings, float(sizes.mean()), round_the_clock)
    deviation = np.maximum(mean_size * math.sqrt(math.pi / 2), _SMALLEST_SCALE)
    return MarketScale(deviation, int(_MIN_SHARE * days[-1].symbols))
