"""A table's column of quantities or delays. Its decimal mark is chosen once, from all of its values."""

import re
import unicodedata
from functools import partial
from typing import NamedTuple

import polars as pl

from kitwatch.errors import KitwatchError
from kitwatch.inputs.formats.sheets import Mark, Sheet
from kitwatch.inputs.profiles import folded
from kitwatch.inputs.tables.values.column import Column, Distinct
from kitwatch.model.times import END_OF_TIME, UNDATED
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
#: As in "20 PC", if every value has one.
_UNIT_OF_MEASURE = r"\s+\p{L}{1,6}\.?$"
_REMEDY = "add --decimal point or --decimal comma"
_MARKS: dict[Mark, str] = {"point": ".", "comma": ","}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"  # noqa: RUF001
    return re.compile(rf"([+-]?)\s?({whole})?(?:[{decimal}](\d*))?(e[+-]?\d+)?\s?(-?)", re.IGNORECASE)


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


class Numbers(NamedTuple):
    """One way to read a column. Null where a cell is empty or unreadable."""

    values: pl.Series
    #: None if it makes no difference.
    mark: Mark | None = None
    #: Why the command stops, unless other columns bear this reading out.
    doubt: str | None = None


def read_numbers(column: Column, texts: pl.Series | None = None) -> list[Numbers]:
    """Values like `2.000` have two readings, the likelier first. `texts` may stand in for the cells."""
    whole = column.cells.cast(pl.Int64, strict=False)
    if whole.null_count() == column.cells.null_count() and not column.reading.na:
        return [Numbers(whole.cast(pl.Float64))]
    if texts is None:
        has_units = column.texts.head(100).str.contains(_UNIT_OF_MEASURE).all()
        texts = column.texts.str.replace(_UNIT_OF_MEASURE, "") if has_units else column.texts
    if column.reading.decimal != "comma" and not texts.str.contains(r"\.[0-9]{3}$").any():
        values = texts.cast(pl.Float64, strict=False)
        if values.null_count() == texts.null_count() and values.is_finite().all():
            return [Numbers(values, "point" if (values != values.floor()).any() else None)]
    distinct = Distinct.of(texts)
    marks, doubt = (
        ([column.reading.decimal], None) if column.reading.decimal else _marks(column, distinct.values)
    )
    return [
        Numbers(distinct.map(partial(_number, mark or "point"), pl.Float64), mark, doubt) for mark in marks
    ]


def accept(column: Column, numbers: Numbers) -> pl.Series:
    """Refuses the cells that this reading cannot read."""
    if numbers.doubt:
        raise KitwatchError(numbers.doubt)
    if numbers.mark:
        column.sheet.account.decimals.add(numbers.mark)
    if numbers.mark == "comma":
        column.notes.append(f"{column.header!r} is read with a decimal comma")
    if numbers.values.has_nulls():
        is_unread = numbers.values.is_null() & column.texts.is_not_null()
        column.refuse(is_unread, "bad_value", "needs a number", suggest_na=True)
    return numbers.values


def arrivals_after_delays(column: Column) -> pl.Series:
    """A value may name its own unit."""
    in_header = re.sub("^.*?(delay|leadtime|waitingtime|wait|duration)(in)?", "", folded(column.header))
    unit = column.reading.delay_unit or _unit(in_header) or "s"
    advice = "" if column.reading.delay_unit else "; --delay-unit changes that"
    column.notes.append(f"{column.header!r} is read in the unit {unit!r}{advice}")
    amounts, factors = column.texts, pl.Series([UNITS[unit]])
    if column.texts.str.contains("[a-zA-Z]$").any():
        amounts, words = column.texts.str.extract_groups(_WITH_UNIT).struct.unnest()
        factors = Distinct.of(words).map(
            lambda word: UNITS.get(_unit(word.lower()) if word else unit), pl.Int64
        )
    numbers = read_numbers(column, amounts)[0]
    micros = accept(column, numbers._replace(values=numbers.values * factors))
    column.refuse(micros >= END_OF_TIME, "bad_value", "has a delay of over 130 years")
    return micros.clip(-END_OF_TIME, END_OF_TIME).round().cast(pl.Int64) + UNDATED


def _unit(word: str) -> str:
    return next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, word)), "")


def _marks(column: Column, texts: list[str]) -> tuple[list[Mark | None], str | None]:
    # The values that need a decimal point, that need a comma, that take either, and that have neither.
    groups: dict[str, list[str]] = {}
    for text in texts:
        point, comma = _number("point", text), _number("comma", text)
        if point is not None or comma is not None:
            differs = "point" if comma is None else "comma" if point is None else "either"
            groups.setdefault("neither" if point == comma else differs, []).append(text)
    if "point" in groups and "comma" in groups:
        shown = " and ".join(column.example(groups[mark][0]) for mark in _MARKS)
        return [None], f"{column.label} mixes decimal marks: {shown}; {_REMEDY}"
    shown_mark = next((mark for mark in _MARKS if mark in groups), None)
    if shown_mark or "either" not in groups:
        return [shown_mark], None
    either, usual = groups["either"], column.sheet.decimal
    as_fraction, as_thousands = sorted(_MARKS, key=lambda mark: _MARKS[mark] not in either[0])
    if usual != as_fraction and (beside := _mark_beside(column.sheet)):
        return [beside], None
    # Who writes 4 for four does not write 2.000 for two.
    has_zeros = any(text.rstrip("-) ").endswith("0") for text in either)
    if usual == as_fraction and not has_zeros:
        return [usual], None
    is_doubtful = (usual or "point") != as_fraction or (not usual and has_zeros and "neither" in groups)
    doubt = f"{column.label} has {column.example(either[0])}, which may be thousands or a fraction; {_REMEDY}"
    return [as_fraction, as_thousands], doubt if is_doubtful else None


def _mark_beside(sheet: Sheet) -> Mark | None:
    """The one mark that other numbers in the sheet show, such as prices."""
    cells = {cell.strip() for row in sheet.sample for cell in row}
    shown = [
        mark
        for mark, sign in _MARKS.items()
        if any(re.fullmatch(rf"\d+[{sign}]\d\d|\d+[^\d{sign}/-]\d{{3}}[{sign}]\d+", cell) for cell in cells)
    ]
    return shown[0] if len(shown) == 1 else None


def _number(mark: Mark, text: str) -> float | None:
    text = re.sub(r"^\(\s*(.*?)\s*\)$", r"-\1", unicodedata.normalize("NFKC", text))
    found = _PATTERNS[mark].fullmatch(re.sub("[−–]", "-", text))
    if found is None or not (found[2] or found[3]) or (found[1] and found[5]):
        return None
    whole = re.sub(r"\D", "", found[2] or "0")
    return float(f"{found[1] or found[5]}{whole}.{found[3] or 0}{found[4] or ''}")
