"""Compiles every kernel of the engine, by running one over a small made-up market."""

import numpy as np

from monitor.calendar import Minute, Session
from monitor.engine import Engine
from monitor.messages import Episode, Event
from monitor.settings import CalendarSettings, JumpSettings, Settings
from monitor.status import ClosedMinute
from monitor.times import EARLIEST_NS, MINUTE_NS
from monitor.trades import Trades

_SYMBOLS, _MINUTES, _TRADES_A_MINUTE = 12, 8, 240


class _Nobody:
    def model_from(self, start_ns: int) -> None:
        pass

    def announce(self, message: Event | Episode) -> None:
        pass

    def minute_closed(self, minute: Minute, closed: ClosedMinute) -> None:
        pass

    def day_closed(self, session: Session, days: int) -> None:
        pass


def warm_up(calendar: CalendarSettings) -> None:
    """The last minute holds a cojump, so that the paths of warnings and events run too."""
    engine = Engine(Settings(calendar=calendar, jumps=JumpSettings(warm_up_returns=3)), _Nobody())
    engine.add_symbols([str(number) for number in range(_SYMBOLS)])
    opens = engine.calendar.session_after(EARLIEST_NS + 43 * 525_600 * MINUTE_NS).open_ns
    row = np.arange(_MINUTES * _TRADES_A_MINUTE)
    price = 100 + np.sin(row * row) / 100 + 2 * (row >= (_MINUTES - 1) * _TRADES_A_MINUTE)
    ts_ns = opens + row * (MINUTE_NS // _TRADES_A_MINUTE)
    engine.feed(Trades(ts_ns, (row % _SYMBOLS).astype(np.int32), price, price))
    engine.finish()
