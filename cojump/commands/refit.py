"""`cojump refit`."""

import os

from cojump.commands.common import Directory
from monitor.errors import CojumpError
from monitor.text import counted


def refit(directory: Directory) -> None:
    """Fit a model to the minute log now. A running monitor takes it up at its next minute."""
    os.nice(19)  # a monitor on this machine comes first
    from monitor.model.parameters import FitError
    from monitor.refit import Refitter
    from monitor.store.directory import DataDirectory

    store = DataDirectory.existing(directory)
    if not os.access(directory, os.W_OK):
        raise CojumpError(f"cannot write to {directory}")
    try:
        fitted = Refitter(store, store.settings()).refit()
    except FitError as error:
        raise CojumpError(f"the refit failed, and the model is unchanged: {error}") from None
    store.models.request(fitted)
    window = fitted.window
    print(
        f"Fitted model {fitted.id} to {counted(len(fitted.factor.symbols), 'symbol')} over "
        f"{counted(window.days, 'day')}, {window.first_day} to {window.last_day}."
    )
