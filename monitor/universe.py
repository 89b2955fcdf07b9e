"""Numbers the symbols, in order of first appearance."""

from collections.abc import Sequence

import numpy as np

from monitor.trades import NamedTrades, Trades

_UNSEEN = -1


class Universe:
    def __init__(self) -> None:
        self.names: list[str] = []
        self.ids: dict[str, int] = {}
        # A source may reuse one growing list of names, and then its map is reused too.
        self._source: Sequence[str] = ()
        self._map = np.zeros(0, np.int32)

    def extend(self, names: Sequence[str]) -> None:
        for name in names:
            self.ids[name] = len(self.names)
            self.names.append(name)

    def number(self, batch: NamedTrades) -> tuple[Trades, list[str]]:
        """The trades under this universe's ids, and the names to `extend` it with first."""
        trades, names = batch
        if names is not self._source:
            self._source, self._map = names, self._map[:0]
        if len(names) > len(self._map):
            added = [self.ids.get(name, _UNSEEN) for name in names[len(self._map) :]]
            self._map = np.append(self._map, np.array(added, np.int32))
        ids = self._map.take(trades.symbol)
        new: dict[str, int] = {}
        if trades.rows and ids.min() == _UNSEEN:
            codes, firsts = np.unique(trades.symbol[ids == _UNSEEN], return_index=True)
            for code in codes[firsts.argsort()].tolist():
                self._map[code] = new.setdefault(names[code], len(self.names) + len(new))
            ids = self._map.take(trades.symbol)
        return Trades(trades.ts_ns, ids, trades.price, trades.size), list(new)
