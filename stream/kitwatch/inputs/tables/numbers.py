"""A table's column of quantities or delays. Its decimal mark is settled once, from all of its values."""

import re
import unicodedata
from collections.abc import Callable

import polars as pl

from kitwatch.errors import KitwatchError
from kitwatch.inputs.tables.columns import Column, Distinct
from kitwatch.inputs.tables.roles import plain
from kitwatch.settings.values import UNITS

_UNIT_WORDS = {
    "ms": "ms|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
    "w": "wks?|weeks?",
}
_WITH_UNIT = r"^(.*?[0-9])\s*([a-zA-Z]*)$"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"  # noqa: RUF001
    return re.compile(rf"([+-]?)\s?({whole})?(?:[{decimal}](\d*))?(e[+-]?\d+)?(-?)", re.IGNORECASE)


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def read_numbers(column: Column, texts: pl.Series) -> pl.Series:
    """`texts` has the number in each of the column's cells. Null where it is missing or unreadable."""
    if column.reading.decimal != "comma" and column.usual_mark == "point":
        numbers = texts.cast(pl.Float64, strict=False)
        if numbers.null_count() == texts.null_count() and numbers.is_finite().all():
            return numbers
    distinct = Distinct.of(texts)
    mark = column.reading.decimal or _settle(column, distinct)
    return distinct.map(_reader(mark), pl.Float64)


def read_delays(column: Column) -> pl.Series:
    """In microseconds, as floats. A value may name its own unit."""
    in_header = re.sub("^.*?(delay|leadtime|waitingtime|wait|duration)(in)?", "", plain(column.header))
    unit = column.reading.delay_unit or _unit(in_header) or "s"
    advice = "" if column.reading.delay_unit else "; --delay-unit changes that"
    column.notes.append(f"{column.header!r} is read in the unit {unit!r}{advice}")
    if not column.texts.str.contains("[a-zA-Z]$").any():
        return read_numbers(column, column.texts) * UNITS[unit]
    amounts, words = column.texts.str.extract_groups(_WITH_UNIT).struct.unnest()
    factors = Distinct.of(words).map(lambda word: UNITS.get(_unit(word.lower()) if word else unit), pl.Int64)
    return read_numbers(column, amounts) * factors


def _unit(word: str) -> str:
    return next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, word)), "")


def _settle(column: Column, distinct: Distinct) -> str:
    # The first value that needs a decimal point, that needs a comma, and that takes either.
    firsts: dict[str, str] = {}
    with_point, with_comma = _reader("point"), _reader("comma")
    for text in distinct.values:
        point, comma = with_point(text), with_comma(text)
        if point != comma:
            firsts.setdefault("point" if comma is None else "comma" if point is None else "either", text)
    shown = {mark: column.example(distinct.first_row(text)) for mark, text in firsts.items()}
    remedy = "add --decimal point or --decimal comma"
    if "point" in firsts and "comma" in firsts:
        raise KitwatchError(
            f"{column.label} mixes decimal marks: {shown['point']} and {shown['comma']}; {remedy}"
        )
    if firsts.keys() == {"either"}:
        if ("." if column.usual_mark == "point" else ",") not in firsts["either"]:
            raise KitwatchError(
                f"{column.label} has {shown['either']}, which may be thousands or a fraction; {remedy}"
            )
        mark = column.usual_mark
    else:
        mark = "comma" if "comma" in firsts else "point"
    if mark == "comma":
        column.notes.append(f"{column.header!r} is read with a decimal comma")
    return mark


def _reader(mark: str) -> Callable[[str], float | None]:
    def read(text: str) -> float | None:
        found = _PATTERNS[mark].fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-"))
        if found is None or not (found[2] or found[3]) or (found[1] and found[5]):
            return None
        whole = re.sub(r"\D", "", found[2] or "0")
        return float(f"{found[1] or found[5]}{whole}.{found[3] or 0}{found[4] or ''}")

    return read
