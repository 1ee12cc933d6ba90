"""Instants and durations are whole microseconds (instants: since 1970, UTC), so sums are exact."""

import contextlib
import re
from datetime import UTC, datetime, timedelta, tzinfo

import msgspec

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)

#: The first instant that is refused: events lie in the years 1970 to 2100.
END_OF_TIME = (datetime(2101, 1, 1, tzinfo=UTC) - EPOCH) // MICROSECOND
#: Stands for an arrival that has not happened, or a date that was not given. Later than any instant.
NEVER = 1 << 62
#: Where the kits of a table of ready delays start. They have no real dates, and raise no alerts.
UNDATED = 0

_DATE_ALONE = re.compile(r"\d{4}-?\d\d-?\d\d")


def to_micros(moment: datetime) -> int:
    return (moment - EPOCH) // MICROSECOND


def to_datetime(micros: int) -> datetime:
    return EPOCH + MICROSECOND * micros


def to_iso(micros: int) -> str:
    return to_datetime(micros).isoformat().replace("+00:00", "Z")


def parse_instant(text: str, zone: tzinfo, day_end: bool = False) -> int:
    """Read an ISO 8601 time, in `zone` if it names none.

    A date alone is that day's start, or with `day_end` the midnight that ends it. Raises ValueError.
    """
    try:
        moment = _parse_loosely(text) if "." in text else datetime.fromisoformat(text)
    except ValueError:
        moment = _parse_loosely(text)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
    micros = (moment - EPOCH) // MICROSECOND
    if not 0 <= micros < END_OF_TIME:
        raise ValueError("is outside the years 1970 to 2100")
    if day_end and _DATE_ALONE.fullmatch(text.strip()):
        return to_micros(moment + timedelta(days=1))  # wall-clock arithmetic: right when clocks change
    return micros


def _parse_loosely(text: str) -> datetime:
    """msgspec goes first, because it rounds nanoseconds where Python would cut them off."""
    try:
        return msgspec.convert(text.strip(), datetime)
    except msgspec.ValidationError:
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(text.strip())
    raise ValueError("is not an ISO 8601 time such as 2026-01-05T08:00:00Z")
