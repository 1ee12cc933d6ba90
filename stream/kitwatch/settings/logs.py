"""The log of a live run and of its child processes: one stamped line for each message, on standard error."""

import logging
import os
import time
from typing import Literal, TypeAlias

LogLevel: TypeAlias = Literal["debug", "info", "warning", "error"]

#: The setting's own variable, through which child processes inherit the level.
_VARIABLE = "KITWATCH_LOG_LEVEL"


def start_log(level: LogLevel | None = None) -> None:
    """With no level, as the process that started this one did."""
    os.environ[_VARIABLE] = level or os.environ.get(_VARIABLE) or "info"
    number = logging.getLevelNamesMapping()[os.environ[_VARIABLE].upper()]
    stamped = logging.Formatter("%(asctime)s %(levelname)s kitwatch: %(message)s")
    stamped.converter = time.gmtime
    stamped.default_time_format, stamped.default_msec_format = "%Y-%m-%dT%H:%M:%S", "%s.%03dZ"
    handler = logging.StreamHandler()
    handler.setFormatter(stamped)
    # Below warnings, libraries tell of every retry, and some of what they send.
    logging.basicConfig(handlers=[handler], level=max(number, logging.WARNING), force=True)
    logging.getLogger("kitwatch").setLevel(number)
