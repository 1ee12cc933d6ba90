"""The values of one column of a table, by its role. The column keeps the faults that are found."""

from datetime import tzinfo

import polars as pl

from kitwatch.inputs.tables.columns import Column
from kitwatch.inputs.tables.dates import read_dates
from kitwatch.inputs.tables.instants import NO_TIME
from kitwatch.inputs.tables.numbers import read_delays, read_numbers
from kitwatch.model import limits
from kitwatch.model.times import END_OF_TIME, UNDATED

#: What a spreadsheet leaves where a formula failed, or a long number lost its last digits.
_SPOILED = r"^(?:#(?:N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|NV|#+)|[0-9][.,][0-9]+E\+[0-9]{2})$"


def names(column: Column, kind: pl.DataType, *, is_vital: bool) -> pl.Series:
    """`kind` is categorical, so that tidy names need be looked at only once each."""
    coded = column.cells.cast(kind)
    distinct = coded.unique().cast(pl.String)
    if (
        _tidy(column.trim(distinct)).equals(distinct)
        and not (_is_long(distinct) | _is_spoiled(distinct)).any()
    ):
        return coded
    texts = _tidy(column.texts)
    column.refuse(_is_long(texts), "too_large", f"has over {limits.MAX_TEXT_LENGTH:,} characters")
    if is_vital:
        column.refuse(_is_spoiled(texts), "bad_value", "has an id that a spreadsheet spoiled")
    return texts.cast(kind)


def dates(column: Column, clocks: Column | None, zone: tzinfo, *, day_end: bool) -> pl.Series:
    instants = pl.Series(read_dates(column, clocks, zone, day_end=day_end))
    if not (is_missing := instants == NO_TIME).any():
        return instants
    beside = "" if clocks is None else f"(with {clocks.header!r}) "
    fault = f"{beside}needs a date from 1970 to 2100, in the spelling of the rest"
    column.refuse(is_missing & column.texts.is_not_null(), "bad_time", fault, suggest_na=True)
    return instants.set(is_missing, None)


def quantities(column: Column, *, is_need: bool) -> pl.Series:
    numbers = _checked(column, read_numbers(column, column.texts))
    column.refuse(numbers.abs() > limits.MAX_QUANTITY, "bad_value", f"is beyond {limits.MAX_QUANTITY:,}")
    if is_need:
        column.refuse(numbers < 0, "bad_value", "has a need below 0")
    return numbers


def arrivals_after_delays(column: Column) -> pl.Series:
    micros = _checked(column, read_delays(column))
    column.refuse(micros >= END_OF_TIME, "bad_value", "has a delay of over 130 years")
    return micros.clip(-END_OF_TIME, END_OF_TIME).round().cast(pl.Int64) + UNDATED


def _checked(column: Column, numbers: pl.Series) -> pl.Series:
    column.refuse(
        numbers.is_null() & column.texts.is_not_null(), "bad_value", "needs a number", suggest_na=True
    )
    return numbers


def _tidy(texts: pl.Series) -> pl.Series:
    """macOS stores an accent apart from its letter."""
    return texts.str.normalize("NFC") if texts.str.contains("[^ -~]").any() else texts


def _is_long(texts: pl.Series) -> pl.Series:
    return texts.str.len_chars() > limits.MAX_TEXT_LENGTH


def _is_spoiled(texts: pl.Series) -> pl.Series:
    return texts.str.contains(_SPOILED)
