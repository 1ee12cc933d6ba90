"""The receiver's clock, in microseconds since 1970. The demo passes one of its own."""

import time
from collections.abc import Callable
from typing import TypeAlias

from kitwatch.model.times import HOUR, SECOND

Clock: TypeAlias = Callable[[], int]


def wall_clock() -> int:
    return time.time_ns() // 1000


def sweep_interval(revisable_for: int) -> int:
    """How often the stages get to expire rows. A kit may stay revisable this much longer than promised."""
    return min(max(revisable_for // 10, SECOND // 5), HOUR)
