"""The desk page and the JSON that feeds it."""

from pathlib import Path

from monitor.settings import Settings
from monitor.status import View
from monitor.web.listener import Response


class Desk:
    def __init__(self, settings: Settings, view: View, folder: Path) -> None:
        self._view = view

    def respond(self, path: str, query: dict[str, list[str]]) -> Response | None:
        """None for a path that is not the desk's."""
        return None
