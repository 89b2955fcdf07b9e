"""A plain batch reading of the paper, which shares no code with the engine."""

import math

import numpy as np

MU1 = math.sqrt(2 / math.pi)
MINUTE = 60_000_000_000


def outliers(prices, gamma):
    """Brownlees-Gallo over one day, each price against the 60 that lie closest in order."""
    prices = np.asarray(prices)
    bad = np.zeros(len(prices), bool)
    for first in range(0, len(prices) if len(prices) > 60 else 0, 20_000):
        at = np.arange(first, min(first + 20_000, len(prices)))
        window = (at - 30).clip(0, len(prices) - 61)[:, None] + np.arange(61)
        neighbours = prices[window[window != at[:, None]].reshape(-1, 60)]
        kept = np.sort(neighbours, axis=1)[:, 3:-3]
        limit = 3 * kept.std(axis=1, ddof=1) + (gamma[at] if np.ndim(gamma) else gamma)
        bad[at] = np.abs(prices[at] - kept.mean(axis=1)) >= limit
    return bad


def three_returns(trades, open_ns, minutes):
    """MO1, MO2 and MO3 of one symbol's (ts, price) trades in one session. None is not available."""
    series = [[None] * minutes for _ in range(3)]
    by_minute = {}
    for trade in trades:
        by_minute.setdefault((trade[0] - open_ns) // MINUTE, []).append(trade)
    before = None
    for minute, inside in sorted(by_minute.items()):
        if before is None:
            value, span = math.log(inside[-1][1] / inside[0][1]) if len(inside) > 1 else None, 1
        elif inside[0][0] - by_minute[before][-1][0] >= 10 * MINUTE:
            value = None
        else:
            value, span = math.log(inside[-1][1] / by_minute[before][-1][1]), minute - before
            series[0][before + 1 : minute] = [0.0] * (span - 1)
        if value is not None and abs(value) <= 0.2:
            series[0][minute] = series[1][minute] = value
            series[2][minute] = value / math.sqrt(span)
        before = minute
    return series


def scores(returns, bipower, warm_from):
    """|r| / σ at each minute. A jump is left out, and the return before it counts again."""
    accepted, terms, level, found = [], 0, 0.0, []
    for minute, value in enumerate(returns):
        sigma = (math.sqrt(level) if bipower else level) / MU1
        found.append(None if not value else abs(value) / sigma if sigma else math.inf)
        if value is None:
            continue
        if minute < warm_from or not value or found[-1] <= 4:
            accepted.append(abs(value))
            terms = len(accepted) - bipower
        if terms > 0:
            term = accepted[-1] * accepted[-2] if bipower else accepted[-1]
            level += max(2 / 61, 1 / terms) * (term - level)
    return found


def jump_methods(series):
    """For each minute, a bit for each of the six methods that sees a jump."""
    available = [minute for minute, value in enumerate(series[1]) if value is not None]
    warm_from = available[29] + 1 if len(available) >= 30 else math.inf
    bits = np.zeros(len(series[0]), int)
    for method in range(6):
        for minute, score in enumerate(scores(series[method // 2], method % 2, warm_from)):
            bits[minute] |= (minute >= warm_from and score is not None and score > 4) << method
    return bits
