"""Trades inside the minutes.

A trade's `position` is in trading minutes since the open: 2.5 is halfway through the third.
"""

import numpy as np

from monitor.arrays import Floats, Ids, Ints
from monitor.jit import kernel
from monitor.times import MINUTE_NS

TICKS_PER_UNIT = 100


def arrivals(rates: Floats, shape: Floats, rng: np.random.Generator) -> tuple[Floats, Ids]:
    """Sorted positions and symbols of Poisson trades, which are busier when volatility is high."""
    activity = np.concatenate([[0.0], np.cumsum(shape)])
    count = rng.poisson(rates.sum() * activity[-1])
    # Partial sums of exponentials, scaled, are sorted uniforms: no sort is needed.
    sums = np.cumsum(rng.standard_exponential(count + 1))
    position = np.interp(sums[:-1] * (activity[-1] / sums[-1]), activity, np.arange(len(activity)))
    symbol = rng.choice(len(rates), count, p=rates / rates.sum())
    return position, symbol.astype(np.int32)


def stamps(position: Floats, minute_starts: Ints) -> Ints:
    """Instants, in whole microseconds."""
    minute, microsecond = np.divmod((position * 60e6).astype(np.int64), MINUTE_NS // 1000)
    return minute_starts[np.minimum(minute, len(minute_starts) - 1)] + microsecond * 1000


@kernel
def log_prices(
    position: Floats,
    symbol: Ids,
    jump: Floats,
    opening: Floats,
    returns: Floats,
    volatility: Floats,
    normal: Floats,
) -> Floats:
    """Each trade's efficient log price: the jumps so far, plus a Brownian bridge that leads from
    the minute's `opening` price through its diffusive return."""
    minutes, symbols = returns.shape
    last_position, bridge, jumped = np.zeros(symbols), np.zeros(symbols), np.zeros(symbols)
    result = np.empty(len(position))
    for i in range(len(position)):
        s, minute = symbol[i], min(int(position[i]), minutes - 1)
        if last_position[s] <= minute:
            last_position[s], bridge[s] = minute, 0.0
        step = position[i] - last_position[s]
        share = step / (minute + 1 - last_position[s])
        bridge[s] += share * (returns[minute, s] - bridge[s])
        bridge[s] += volatility[minute, s] * np.sqrt(step * (1 - share)) * normal[i]
        last_position[s] = position[i]
        jumped[s] += jump[i]
        result[i] = opening[minute, s] + bridge[s] + jumped[s]
    return result


def on_tick_grid(log_price: Floats, rng: np.random.Generator) -> Floats:
    """The tick above or below, unbiased, which also makes prices bounce as quotes do."""
    ticks = np.floor(np.exp(log_price) * TICKS_PER_UNIT + rng.random(len(log_price)))
    return np.maximum(ticks, 1) / TICKS_PER_UNIT
