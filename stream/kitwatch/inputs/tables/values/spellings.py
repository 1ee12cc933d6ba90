"""The ways in which one day, or one time of day, is written."""

import re
from calendar import isleap
from datetime import date
from functools import cache

from kitwatch.inputs.profiles import null_days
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
_SHORT = re.compile(r"(\d\d)(\d\d)(\d\d)")
#: With the year in full, or as JD Edwards and IBM i count it, from 1900.
_JULIAN, _CENTURY = re.compile(r"(20\d\d|1\d\d)(\d{3})"), re.compile(r"1(\d\d)(\d\d)(\d\d)")
#: A weekday, and the "de" of Spanish and Portuguese.
_FILLER = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|[^\W\d]+(?=\W+\d+\D+\w{3}\D+\d))\W+|\bdel?\b"
)
#: Zeros or an empty mask; the days 0, 1 and 2958465 of Excel; and years 1, 1753 and 1900 as time since 1970.
_NO_DATE = re.compile(
    r"[0\W]*(?:[ T][0:.]+Z?)?|[01]{1,2}\W[01]{1,2}\W1900|1900-01-00|1|2958465|-(?:621355|68478|22089)\d+"
)
_MONTH, _DAY, _YEAR, _GAP = (
    r"(?P<m>[^\W\d_]{3,})",
    r"(?P<d>\d\d?)(?:st|nd|rd|th|er)?",
    r"(?P<y>\d{4}|\d\d)",
    r"[-./, ]*",
)
_NAMED = [
    re.compile(_GAP.join(parts))
    for parts in ((_DAY, _MONTH, _YEAR), (_MONTH, _DAY + r"\b", _YEAR), (r"(?P<y>\d{4})", _MONTH, _DAY))
]
_CLOCK = re.compile(r"(\d\d?)(?:[:h](\d\d)(?::(\d\d))?|(\d\d)(\d\d)?)?\s*(?:([ap])\.?\s?m\.?)?")
_OFFSET = re.compile(r"(?:utc|gmt|z)?\s*(?:([+-])(\d\d?):?(\d\d)?)?")


def day_readings(text: str) -> dict[str, int]:
    """For each spelling in which the text is a real day, that day's start on the wall clock."""
    text = text.lower().rstrip(", ")
    readings: dict[str, tuple[str, str | int, str]] = {}
    starts: dict[str, int | None] = {}
    if found := _JULIAN.fullmatch(text):
        year, day = int(found[1]) + 1900 * (len(text) == 6), int(found[2])
        starts["julian"] = (
            _midnight(date(year, 1, 1)) + (day - 1) * DAY if 0 < day <= 365 + isleap(year) else None
        )
    if found := _COMPACT.fullmatch(text) or _CENTURY.fullmatch(text):
        readings["ymd"] = found[1], found[2], found[3]
    elif found := _SHORT.fullmatch(text):
        first, middle, last = found.groups()
        readings = {"ymd": (first, middle, last), "dmy": (last, middle, first), "mdy": (last, first, middle)}
    elif found := _NUMERIC.fullmatch(text):
        first, mark, middle, last = found.groups()
        # 26-01-05 may well start with its year; with slashes or dots that is rare, but can be asked for.
        if len(last) <= 2 and len(first) in (2, 4):
            is_likely = len(first) == 4 or (mark == "-" and len(middle + last) == 4)
            readings["ymd" if is_likely else "ymd?"] = first, middle, last
        if len(first) <= 2 and len(last) in (2, 4):
            readings |= {"dmy": (last, middle, first), "mdy": (last, first, middle)}
    else:
        text = _FILLER.sub("", text)
        if found := next(filter(None, (pattern.fullmatch(text) for pattern in _NAMED)), None):
            readings["named"] = found["y"], _month(found["m"]), found["d"]
    starts |= {spelling: _start(*parts) for spelling, parts in readings.items()}
    return {spelling: start for spelling, start in starts.items() if start is not None}


def is_no_date(text: str, readings: dict[str, int]) -> bool:
    """Whether this is how some system writes that there is no date."""
    return bool(_NO_DATE.fullmatch(text)) or not _null_starts().isdisjoint(readings.values())


def as_clock(text: str) -> str:
    """A column of times may hold hhmmss without its leading zeros, Excel's share of a day, or PT8H5M0S."""
    if text.isdecimal() and (len(text) > 4 or text == "0"):
        return text.zfill(6)
    if text.isdecimal() and len(text) > 2:
        return text.zfill(4) + "00"
    if text[:2] in ("0.", "0,") and text[2:].isdecimal():
        minutes, seconds = divmod(round(float("0." + text[2:]) * 86_400), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if found := re.fullmatch(r"PT(\d+)H(\d+)M(\d+)S", text):
        return ":".join(part.zfill(2) for part in found.groups())
    return text.rpartition("T")[2] if text[:4].isdecimal() and "-" in text[:5] else text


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
        return _midnight(date(number, int(month), int(day)))
    except ValueError:
        return None


def _midnight(day: date) -> int:
    return (day - EPOCH.date()).days * DAY


@cache
def _null_starts() -> frozenset[int]:
    return frozenset(_midnight(date.fromisoformat(day)) for day in null_days())
