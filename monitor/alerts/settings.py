"""Settings of delivery."""

from monitor.section import Section


class AlertSettings(Section, frozen=True):
    page_on_replay: bool = False
