"""Reads history files, in whatever layout they come, as trades in time order."""

import importlib
from typing import TYPE_CHECKING, Any

from replay.files.options import ReadOptions

if TYPE_CHECKING:
    from replay.files.history import History, Part, frame_trades, open_history, read_range

__all__ = ["History", "Part", "ReadOptions", "frame_trades", "open_history", "read_range"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `cojump --help` does not wait for polars.
    if name not in __all__:
        raise AttributeError(name)
    return getattr(importlib.import_module("replay.files.history"), name)
