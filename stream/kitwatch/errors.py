"""Failures that the user can act on. The command line prints them as one line, without a traceback."""


class KitwatchError(Exception):
    """The work could not be done (exit 1). The message gives the cause, the place and the remedy."""


class UsageError(KitwatchError):
    """The call or the configuration is wrong (exit 2)."""
