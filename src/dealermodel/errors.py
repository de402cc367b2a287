"""Errors and warnings that a user can act on. Commands print them without a traceback."""


class DealerModelError(Exception):
    """Something went wrong, and the message says what to do about it."""


class ConfigError(DealerModelError, ValueError):
    """A config or an argument is not valid."""


class FormatError(DealerModelError):
    """A store or a cache file is not in a format that this release reads."""


class DealerModelWarning(UserWarning):
    """The work goes on, but there is something to know before trusting its result."""
