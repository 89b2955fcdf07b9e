"""Settings of the sockets."""

from monitor.section import Count, Positive, Section


class FeedSettings(Section, frozen=True):
    endpoints: tuple[str, ...] = ()
    dead_after_seconds: Positive = 30
    max_symbols: Count = 100_000


class PublishSettings(Section, frozen=True):
    endpoint: str | None = None
