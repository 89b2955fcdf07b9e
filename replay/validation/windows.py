"""The paper's two statistics, counted in data and in simulations of one or two symbols.

Time is cut into whole windows. A multiple jump is a window in which one symbol jumps twice or
more; a cross jump is a window in which each of two symbols jumps.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.jit import inlined, kernel
from monitor.model.intensity import MAX_PROBABILITY, minute_terms
from monitor.model.parameters import Process

_SPENT = 1e-12  # an excitation too small to be worth an exponential


class Streams(NamedTuple):
    """Two whole-minute Hawkes processes. Element [i, j] is the effect on i of j's events."""

    baseline: Floats
    branching: Floats
    beta: Floats

    @classmethod
    def independent(cls, processes: Sequence[Process]) -> "Streams":
        """A stream with no process stays empty."""
        streams = cls(np.zeros(2), np.zeros((2, 2)), np.ones((2, 2)))
        for i, process in enumerate(processes):
            streams.baseline[i] = process.baseline
            streams.branching[i, i], streams.beta[i, i] = process.branching, process.beta
        return streams

    def terms(self) -> Floats:
        """[baseline, gain or β, target, source], as the kernels read them."""
        baseline = np.repeat(self.baseline, 2).reshape(2, 2)
        return np.array([*minute_terms(baseline, self.branching, self.beta)[:2], self.beta])


class Null(NamedTuple):
    """Every null is a case of this: the symbols' own jumps, plus those that a factor passes on."""

    own: Streams
    factor: Streams = Streams.independent([])  # only its first stream is used
    shares: Floats = np.ones(1)  # of the factor's events, by strength
    loadings: Floats = np.zeros((1, 2))  # [strength, symbol]


def observed_counts(jumps: Sequence[Ints], minutes: int, windows: Ints) -> Ints:
    """By window length: one symbol's multiple jumps, or two symbols' cross jumps."""
    counts = np.zeros(len(windows), np.int64)
    _count(jumps[0], jumps[-1], len(jumps) == 2, minutes, windows, counts)
    return counts


def simulated_counts(
    null: Null, symbols: int, minutes: int, windows: Ints, runs: int, random: np.random.Generator
) -> Ints:
    """`observed_counts` of each of `runs` draws from the null."""
    terms = (null.own.terms(), null.factor.terms())
    limits = np.cumsum(null.shares)[:-1]
    return _simulate(terms, limits, null.loadings, symbols == 2, minutes, windows, runs, random)


def shuffled_counts(
    jumps: Sequence[Ints], minutes: int, windows: Ints, runs: int, random: np.random.Generator
) -> Ints:
    """The same with each symbol's jumps put in random minutes: Poisson, given their number."""
    totals = (len(jumps[0]), len(jumps[1]) if len(jumps) == 2 else 0)
    return _shuffle(totals, len(jumps) == 2, minutes, windows, runs, random)


def draw_streams(streams: Streams, minutes: int, random: np.random.Generator) -> list[Ints]:
    events = np.empty((2, minutes), np.int64)
    first, second = _draw(streams.terms(), minutes, random, events)
    return [events[0, :first].copy(), events[1, :second].copy()]


@kernel
def _shuffle(
    totals: tuple[int, int],
    cross: bool,
    minutes: int,
    windows: Ints,
    runs: int,
    random: np.random.Generator,
) -> Ints:
    counts = np.zeros((runs, len(windows)), np.int64)
    jumps, taken = np.empty((2, max(totals)), np.int64), np.zeros(minutes, np.bool_)
    for run in range(runs):
        for symbol, total in enumerate(totals):
            for jump in range(total):  # Floyd's sampling without replacement
                last = minutes - total + jump
                minute = int(random.random() * (last + 1))
                jumps[symbol, jump] = last if taken[minute] else minute
                taken[jumps[symbol, jump]] = True
            jumps[symbol, :total].sort()
            for jump in range(total):
                taken[jumps[symbol, jump]] = False
        _count(jumps[0, : totals[0]], jumps[1, : totals[1]], cross, minutes, windows, counts[run])
    return counts


@kernel
def _simulate(
    terms: tuple[Floats, Floats],
    limits: Floats,
    loadings: Floats,
    cross: bool,
    minutes: int,
    windows: Ints,
    runs: int,
    random: np.random.Generator,
) -> Ints:
    counts = np.zeros((runs, len(windows)), np.int64)
    own, factor = np.empty((2, minutes), np.int64), np.empty((2, minutes), np.int64)
    jumps, totals = np.empty((2, minutes), np.int64), np.zeros(2, np.int64)
    for run in range(runs):
        own_totals = _draw(terms[0], minutes, random, own)
        events = _draw(terms[1], minutes, random, factor)[0]
        for event in range(events):  # the spare stream holds each event's strength
            strength, chance = 0, random.random()
            while strength < len(limits) and chance >= limits[strength]:
                strength += 1
            factor[1, event] = strength
        for symbol in range(1 + cross):
            taken = total = 0
            for event in range(events + 1):
                if event < events and random.random() >= loadings[factor[1, event], symbol]:
                    continue
                minute = factor[0, event] if event < events else minutes
                while taken < own_totals[symbol] and own[symbol, taken] <= minute:
                    jumps[symbol, total] = own[symbol, taken]
                    total += own[symbol, taken] < minute
                    taken += 1
                if event < events:
                    jumps[symbol, total] = minute
                    total += 1
            totals[symbol] = total
        _count(jumps[0, : totals[0]], jumps[1, : totals[1]], cross, minutes, windows, counts[run])
    return counts


@kernel
def _draw(
    terms: Floats, minutes: int, random: np.random.Generator, events: Ints
) -> tuple[int, int]:
    """Thinning: between events the probabilities only fall, so their present values bound them."""
    first = second = 0
    minute = -1
    # At the start of the next minute: e01 is what stream 1's events add to stream 0's probability.
    e00 = e01 = e10 = e11 = 0.0
    calm = _either(terms[0, 0, 0], terms[0, 1, 1])
    calm_scale = -1 / math.log1p(-calm)
    while calm > 0:
        bound = _either(terms[0, 0, 0] + e00 + e01, terms[0, 1, 1] + e10 + e11)
        scale = calm_scale if bound == calm else -1 / math.log1p(-bound)
        wait = random.standard_exponential() * scale
        if not wait < minutes - minute - 1:
            break
        skipped = int(wait)
        minute += skipped + 1
        e00, e01 = _aged(e00, terms[2, 0, 0], skipped), _aged(e01, terms[2, 0, 1], skipped)
        e10, e11 = _aged(e10, terms[2, 1, 0], skipped), _aged(e11, terms[2, 1, 1], skipped)
        p = min(terms[0, 0, 0] + e00 + e01, MAX_PROBABILITY)
        q = min(terms[0, 1, 1] + e10 + e11, MAX_PROBABILITY)
        e00, e01 = _aged(e00, terms[2, 0, 0], 1), _aged(e01, terms[2, 0, 1], 1)
        e10, e11 = _aged(e10, terms[2, 1, 0], 1), _aged(e11, terms[2, 1, 1], 1)
        chance = random.random() * bound
        if chance < p:
            events[0, first] = minute
            first += 1
            e00, e10 = e00 + terms[1, 0, 0], e10 + terms[1, 1, 0]
        if p - p * q <= chance < p + q - p * q:
            events[1, second] = minute
            second += 1
            e01, e11 = e01 + terms[1, 0, 1], e11 + terms[1, 1, 1]
    return first, second


@inlined
def _either(p: float, q: float) -> float:
    p, q = min(p, MAX_PROBABILITY), min(q, MAX_PROBABILITY)
    return p + q - p * q


@inlined
def _aged(excitation: float, beta: float, minutes: int) -> float:
    if excitation < _SPENT or beta * minutes > 25:
        return 0.0
    return excitation * math.exp(-beta * minutes)


@kernel
def _count(
    first: Ints, second: Ints, cross: bool, minutes: int, windows: Ints, counts: Ints
) -> None:
    """Walk the jumps in time order. A window counts when it holds two neighbours in that order,
    from different symbols if `cross`. `windows` rise, and most neighbours are too far apart."""
    counted = np.full(len(windows), -1)
    i, j = 0, 0 if cross else len(second)
    previous, previous_was_first = -windows[-1], True
    while i < len(first) or j < len(second):
        is_first = j == len(second) or (i < len(first) and first[i] <= second[j])
        minute = first[i] if is_first else second[j]
        i, j = i + is_first, j + (not is_first)
        if minute - previous < windows[-1] and (not cross or is_first != previous_was_first):
            for k, length in enumerate(windows):
                if minute - previous < length:
                    window = minute // length
                    whole = (window + 1) * length <= minutes
                    if whole and previous >= window * length and window != counted[k]:
                        counted[k] = window
                        counts[k] += 1
        previous, previous_was_first = minute, is_first
