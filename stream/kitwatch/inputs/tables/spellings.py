"""The ways in which one day, or one time of day, is written."""

import re
from datetime import date

from kitwatch.model.times import DAY, EPOCH, HOUR, MINUTE, SECOND

#: The first letters of each month in English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = (
    "jan jän ene gen",
    "feb fév fev",
    "mar mär mrz mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aoû ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic",
)
_NUMERIC = re.compile(r"(\d{1,4})\s?([-./年])\s?(\d{1,2})\s?(?:\2|月)\s?(\d{1,4})[.日]?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_MONTH, _DAY, _YEAR, _GAP = (
    r"(?P<m>[^\W\d_]{3,})",
    r"(?P<d>\d\d?)(?:st|nd|rd|th)?",
    r"(?P<y>\d{4}|\d\d)",
    r"[-./, ]*",
)
_NAMED = [
    re.compile(_GAP.join(parts))
    for parts in ((_DAY, _MONTH, _YEAR), (_MONTH, _DAY + r"\b", _YEAR), (r"(?P<y>\d{4})", _MONTH, _DAY))
]
_CLOCK = re.compile(r"(\d\d?)(?::(\d\d)(?::(\d\d))?|(\d\d)(\d\d)?)?\s*(?:([ap])\.?m\.?)?")
_OFFSET = re.compile(r"(?:utc|gmt|z)?\s*(?:([+-])(\d\d?):?(\d\d)?)?")


def day_readings(text: str) -> dict[str, int]:
    """For each spelling in which the text is a real day, that day's start on the wall clock."""
    text = text.lower().rstrip(", ")
    readings: dict[str, tuple[str, str | int, str]] = {}
    if found := _COMPACT.fullmatch(text):
        readings["ymd"] = found[1], found[2], found[3]
    elif found := _NUMERIC.fullmatch(text):
        first, mark, middle, last = found.groups()
        # 26-01-05 may well start with its year; with slashes or dots that is rare, but can be asked for.
        if len(last) <= 2 and len(first) in (2, 4):
            is_likely = len(first) == 4 or (mark == "-" and len(middle + last) == 4)
            readings["ymd" if is_likely else "ymd?"] = first, middle, last
        if len(first) <= 2 and len(last) in (2, 4):
            readings |= {"dmy": (last, middle, first), "mdy": (last, first, middle)}
    else:
        text = _WEEKDAY.sub("", text, count=1)
        if found := next(filter(None, (pattern.fullmatch(text) for pattern in _NAMED)), None):
            readings["named"] = found["y"], _month(found["m"]), found["d"]
    return {spelling: start for spelling, parts in readings.items() if (start := _start(*parts)) is not None}


def time_of_day(text: str) -> int | None:
    """`8:05`, `08:05:30`, `080530`, `8:05 PM` or `24:00`."""
    found = _CLOCK.fullmatch(text.lower())
    if found is None or not (found[2] or found[4] or found[6]):
        return None
    hour, minute, second = int(found[1]), int(found[2] or found[4] or 0), int(found[3] or found[5] or 0)
    if found[6]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found[6] == "p")
    clock = hour * HOUR + minute * MINUTE + second * SECOND
    return clock if minute < 60 and second < 60 and clock <= DAY else None


def utc_offset(text: str) -> int | None:
    """`Z`, `UTC`, `+01:00` or `GMT-5`. Names such as CST stand for several offsets, and are not read."""
    found = _OFFSET.fullmatch(text.lower())
    if found is None or int(found[2] or 0) > 23 or int(found[3] or 0) > 59:
        return None
    return (-1 if found[1] == "-" else 1) * (int(found[2] or 0) * HOUR + int(found[3] or 0) * MINUTE)


def _month(name: str) -> int:
    return next((at for at, starts in enumerate(_MONTHS, 1) if name.startswith(tuple(starts.split()))), 0)


def _start(year: str, month: str | int, day: str) -> int | None:
    number = int(year)
    if len(year) == 2:
        number += 2000 if number < 70 else 1900
    try:
        return (date(number, int(month), int(day)) - EPOCH.date()).days * DAY
    except ValueError:
        return None
