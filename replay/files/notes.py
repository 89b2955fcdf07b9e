"""What the reader has to tell the user: assumptions made, and rows left out."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from monitor.errors import CojumpError

_EXAMPLES = 3


class NoTradesError(CojumpError):
    """The file holds something else. It is passed over when it merely lies in a folder."""


@dataclass
class SetAside:
    count: int = 0
    lines: list[str] = field(default_factory=list)  # the first few, as FILE:LINE

    def __str__(self) -> str:
        more = ", ..." if self.count > len(self.lines) else ""
        return f"{self.count:,} ({', '.join(self.lines)}{more})"


@dataclass
class Notes:
    assumptions: list[str] = field(default_factory=list)
    set_aside: dict[str, SetAside] = field(default_factory=dict)

    def assume(self, assumption: str) -> None:
        if assumption not in self.assumptions:
            self.assumptions.append(assumption)

    def leave_out(self, reason: str, count: int, lines: Iterable[str]) -> None:
        if count:
            entry = self.set_aside.setdefault(reason, SetAside())
            entry.count += count
            entry.lines += islice(lines, _EXAMPLES - len(entry.lines))


def first_few(names: Iterable[str], limit: int = 6) -> str:
    listed = list(names)
    more = f" and {len(listed) - limit:,} more" if len(listed) > limit else ""
    return ", ".join(listed[:limit]) + more
