"""`cojump alert-test`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from monitor.errors import CojumpError


def alert_test(
    config: Annotated[
        Path | None, Option(help="The settings that list the destinations.", metavar="FILE")
    ] = None,
) -> None:
    """Send a test message to every alert destination."""
    from monitor.alerts.trial import try_destinations
    from monitor.calendar import Calendar
    from monitor.config import load_settings
    from monitor.logs import printable

    settings = load_settings(config)
    if not settings.alerts.destinations:
        raise CojumpError(
            "there is no destination to try; give --config a file with [[alerts.destinations]]"
        )
    failures = try_destinations(settings, Calendar(settings.calendar).zone)
    for name, failure in failures.items():
        print(printable(f"{name}: FAILED, {failure}" if failure else f"{name}: delivered"))
    if failed := sum(map(bool, failures.values())):
        raise CojumpError(f"{failed} of {len(failures)} destinations failed")
