"""Trouble with the monitor itself: each is told once when it begins, and once when it ends."""

import logging
import threading
from collections.abc import Callable
from datetime import UTC, datetime

from msgspec.structs import replace

from monitor.messages import Alarm, Severity

log = logging.getLogger(__name__)


class Alarms:
    """Any thread may use it."""

    def __init__(self, monitor: str, send: Callable[[Alarm], None]) -> None:
        self._monitor, self._send = monitor, send
        self._active: dict[tuple[str, str], Alarm] = {}
        self._raised = 0
        self._lock = threading.RLock()

    def active(self) -> list[Alarm]:
        return list(self._active.values())

    def set(self, name: str, text: str | None, severity: Severity, subject: str = "") -> None:
        """A `text` of None says that the trouble is over."""
        with self._lock:
            alarm = self._active.get((name, subject))
            if alarm and text is None:
                del self._active[name, subject]
                log.info("over: %s", alarm.text, extra={"alarm": name})
                self._send(replace(alarm, active=False))
            elif text is not None and not alarm:
                now = datetime.now(UTC)
                self._raised += 1
                self._active[name, subject] = alarm = Alarm(
                    id=f"{self._monitor}-{name}-{now:%Y%m%dT%H%M%SZ}-{self._raised}",
                    name=name,
                    subject=subject,
                    active=True,
                    severity=severity,
                    start=now,
                    text=text,
                )
                level = logging.ERROR if severity == "critical" else logging.WARNING
                log.log(level, "%s", text, extra={"alarm": name})
                self._send(alarm)
