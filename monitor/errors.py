"""The error that users see."""


class CojumpError(Exception):
    """A problem the user can fix. The message is one line that names the cause."""
