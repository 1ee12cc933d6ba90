"""Kinds of value that settings have beyond the built-in ones."""

import re
from decimal import Decimal
from typing import Self

from kitwatch.model.times import DAY, HOUR, MINUTE, SECOND

UNITS = {"ms": 1000, "s": SECOND, "min": MINUTE, "m": MINUTE, "h": HOUR, "d": DAY, "w": 7 * DAY}
_SPELLED = {"sec": "s", "second": "s", "minute": "min", "hr": "h", "hour": "h", "day": "d", "week": "w"}
_DURATION = re.compile(r"(\d+(?:\.\d+)?)\s*([a-z]*)")


class Duration(int):
    """A length of time above zero, in microseconds."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """`90s`, `15min`, `6h`, `7d`, `2 weeks`; a bare number is seconds."""
        found = _DURATION.fullmatch(text.strip().lower())
        name = (found[2] or "s") if found else ""
        unit = UNITS.get(name) or UNITS.get(_SPELLED.get(name.removesuffix("s"), ""))
        if not found or not unit or not 0 < (micros := int(Decimal(found[1]) * unit)) < 100 * 365 * DAY:
            raise ValueError("expected a duration above zero, such as 90s, 15min, 6h or 7d")
        return cls(micros)

    @property
    def seconds(self) -> float:
        return self / SECOND


class Secret(str):
    """Text that no message or log may show."""

    @classmethod
    def parse(cls, text: str) -> Self:
        return cls(text)

    def __repr__(self) -> str:
        return "'***'"
