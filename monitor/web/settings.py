"""Settings of the HTTP port."""

from monitor.section import Section


class HttpSettings(Section, frozen=True):
    address: str = "127.0.0.1:9557"
