"""Size and power of the six jump tests, on simulated stocks run through the real engine."""

from typing import NamedTuple

import msgspec
import numpy as np

from monitor.arrays import Ints, Records
from monitor.calendar import Minute, Session
from monitor.detect.minute import ALL_METHODS
from monitor.engine import Engine
from monitor.messages import Episode, Event
from monitor.model.model import Model
from monitor.settings import CalendarSettings, Settings
from monitor.status import ClosedMinute
from replay.simulate import Scenario, simulate_days
from replay.validation.methods import method_table
from replay.validation.tasks import TaskMap

# Trades a minute. The liquid stock is the paper's Intesa Sanpaolo. Real thin stocks trade in
# bursts and simulated ones do not, so the illiquid rate is set by the empty minutes it leaves.
STOCKS = {"liquid": 36.0, "illiquid": 1.2}
CALENDAR = "XMIL"
_SYMBOLS, _SCORED_DAYS, _WARM_UP_DAYS = 20, 22, 3
_OWN_RATE = 3.0  # about three jumps a day, as in the paper


class Performance(msgspec.Struct, frozen=True):
    """Size is the share of minutes without a jump that are flagged; power, of those with one."""

    stock: str
    minutes: int
    jumps: int
    untraded_share: float
    size: dict[str, dict[str, float]]
    power: dict[str, dict[str, float]]


class Trial(NamedTuple):
    settings: Settings
    scenario: Scenario


class Outcome(NamedTuple):
    histograms: Ints  # [whether a jump was planted, set of methods that saw one]
    untraded: int


def size_and_power(settings: Settings, days: int, seed: int, run: TaskMap) -> list[Performance]:
    """Score at least `days` days of each stock. Both stocks have the same number of trials."""
    settings = msgspec.structs.replace(settings, calendar=CalendarSettings(name=CALENDAR))
    each = -(-days // (_SYMBOLS * _SCORED_DAYS))
    if not each:
        return []
    seeds = np.random.SeedSequence(seed).generate_state(each).tolist()
    scored = -(-days // (_SYMBOLS * each))
    trials = [
        Trial(settings, _scenario(rate, scored, s)) for rate in STOCKS.values() for s in seeds
    ]
    outcomes = list(run(run_trial, trials))
    return [
        _performance(stock, outcomes[index * each : (index + 1) * each])
        for index, stock in enumerate(STOCKS)
    ]


def run_trial(trial: Trial) -> Outcome:
    log = _Log()
    engine, names = Engine(trial.settings, log), trial.scenario.names
    engine.add_symbols(names)
    planted = []
    for day in simulate_days(trial.scenario):
        engine.feed(day.trades.trades)
        starts = day.jumps["start"].dt.epoch("ns")
        planted += list(zip(starts, map(names.index, day.jumps["symbol"]), strict=True))
    engine.finish()
    scored = {start: cells for start, cells in log.cells.items() if start >= log.scored_from}
    rows = {start: row for row, start in enumerate(scored)}
    cells = np.array(list(scored.values()))
    jumped = np.zeros(cells.shape, np.int64)
    for start, symbol in planted:
        if start in rows:
            jumped[rows[start], symbol] = 1
    histograms = np.zeros((2, ALL_METHODS + 1), np.int64)
    np.add.at(histograms, (jumped, cells["methods"]), 1)
    return Outcome(histograms, int(np.isnan(cells["price"]).sum()))


class _Log:
    """The engine's host."""

    def __init__(self) -> None:
        self.cells: dict[int, Records] = {}
        self.days = self.scored_from = 0

    def model_from(self, start_ns: int) -> Model | None:
        return None

    def announce(self, message: Event | Episode) -> None:
        """Events are not scored here."""

    def minute_closed(self, minute: Minute, closed: ClosedMinute) -> None:
        self.cells[minute.start_ns] = closed.cells

    def day_closed(self, session: Session) -> None:
        self.days += 1
        if self.days == _WARM_UP_DAYS:
            self.scored_from = session.close_ns


def _scenario(trades_per_minute: float, scored_days: int, seed: int) -> Scenario:
    return Scenario(
        symbols=_SYMBOLS,
        days=_WARM_UP_DAYS + scored_days,
        seed=seed,
        calendar=CALENDAR,
        trades_per_minute=trades_per_minute,
        liquidity_spread=0,
        factor_rate=0,
        own_rate=_OWN_RATE,
        smallest_jump=4,  # the paper draws sizes from the jumps that it found
        auctions_per_day=0,
    )


def _performance(stock: str, outcomes: list[Outcome]) -> Performance:
    histograms = np.sum([outcome.histograms for outcome in outcomes], axis=0)
    size, power = (
        {
            row: {column: count / max(int(histogram.sum()), 1) for column, count in counts.items()}
            for row, counts in method_table(histogram).items()
        }
        for histogram in histograms
    )
    minutes, untraded = int(histograms.sum()), sum(outcome.untraded for outcome in outcomes)
    return Performance(stock, minutes, int(histograms[1].sum()), untraded / minutes, size, power)
