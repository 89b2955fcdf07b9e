"""`cojump refit`."""

import os

from cojump.commands.common import Directory
from monitor.errors import CojumpError


def refit(directory: Directory) -> None:
    """Fit a model to the minute log now. A running monitor takes it up at its next minute."""
    os.nice(19)  # a monitor on this machine comes first
    from monitor.model.parameters import FitError
    from monitor.refit import Refitter
    from monitor.store.directory import DataDirectory

    store = DataDirectory(directory)
    try:
        fitted = Refitter(store, store.settings()).refit()
    except FitError as error:
        raise CojumpError(f"the refit failed, and the last good model stays: {error}") from None
    store.models.request(fitted)
    window = fitted.window
    print(
        f"Fitted model {fitted.id} to {len(fitted.factor.symbols):,} symbols over "
        f"{window.days:,} days, {window.first_day} to {window.last_day}."
    )
