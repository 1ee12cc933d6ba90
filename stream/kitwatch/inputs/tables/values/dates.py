"""A table's column of dates. Its spelling is chosen once, from all of its values."""

import shlex
from collections.abc import Collection
from datetime import tzinfo

import numpy as np
import polars as pl

from kitwatch.errors import KitwatchError
from kitwatch.inputs.profiles import folded
from kitwatch.inputs.tables.values.column import Column, Distinct
from kitwatch.inputs.tables.values.instants import NO_TIME, in_range, localize, usual_instants
from kitwatch.inputs.tables.values.spellings import (
    as_clock,
    day_readings,
    is_no_date,
    time_of_day,
    utc_offset,
)
from kitwatch.model.columns import Int64
from kitwatch.model.times import DAY, SECOND
from kitwatch.settings.reading import ANY_COLUMN

_WORDS = {
    "ymd": "year first",
    "dmy": "day first",
    "mdy": "month first",
    "named": "with the month's name",
    "excel": "as Excel serial numbers",
    "epoch": "as time since 1970",
    "julian": "as a year and the day in it",
}
_HALF = r"[ap]\.?\s?m\.?"
_DAY_AND_CLOCK = (
    r"(?i)^(?P<day>.*?[0-9][.日]?)(?:(?:,?\s+(?:at\s+|um\s+|à\s+)?|[T_])"
    rf"(?P<clock>[0-9]{{1,2}}[:h][0-9:]{{2,5}}|[0-9]{{6}}|[0-9]{{1,2}}\s*{_HALF})(?:[.,](?P<fraction>[0-9]+))?"
    rf"\s*(?P<half>{_HALF})?(?:uhr)?\s*(?P<zone>[^0-9\s].*)?)?$"
)
_COMPACT_DAY = r"((?:19[7-9]|2[01][0-9])[0-9][01][0-9][0-3][0-9])"
#: Other ways to write a time, and the usual way for each: compact ones, Oracle's, Db2's and OData's.
_RESPELLED = {
    rf"^{_COMPACT_DAY}([0-9]{{6}})$": "$1 $2",
    rf"^{_COMPACT_DAY}T?([012][0-9][0-5][0-9])$": "$1 ${2}00",
    r"([0-9]{2})[ -]([0-9]{1,2})\.([0-9]{2})\.([0-9]{2})((?:[.,][0-9]+)?(?:\s.*)?)$": "$1 $2:$3:$4$5",
    r"^\\?/Date\((-?[0-9]+)(?:[+-][0-9]{4})?\)\\?/$": "$1",
}
#: Days from Excel's day 0 to 1970, and to 2101.
_EXCEL_1970, _EXCEL_END = 25_569, 73_416


def read_dates(column: Column, clocks: Column | None, zone: tzinfo, *, day_end: bool = False) -> pl.Series:
    """Null where a cell is empty or unreadable, and 0 where it stands for no date.

    `clocks` holds the time of day, if that stands apart.
    """
    instants = pl.Series(_instants(column, clocks, zone, day_end))
    if not (is_missing := instants == NO_TIME).any():
        return instants
    if is_missing.sum() > column.cells.null_count():
        beside = "" if clocks is None else f"(with {clocks.header!r}) "
        fault = f"{beside}needs a date from 1970 to 2100, in the spelling of the rest"
        column.refuse(is_missing & column.texts.is_not_null(), "bad_time", fault, suggest_na=True)
    return instants.set(is_missing, None)


def _instants(column: Column, clocks: Column | None, zone: tzinfo, day_end: bool) -> Int64:
    given = {folded(header) or header: spellings for header, spellings in column.reading.spellings().items()}
    named = given.get(folded(column.header))
    if clocks is None and named is None:
        texts = column.texts if column.reading.na else column.cells
        instants = usual_instants(texts, zone)
        if np.count_nonzero(instants == NO_TIME) == texts.null_count():
            return instants
    distinct = Distinct.of(column.texts)
    parts = _parts(pl.Series(distinct.values, dtype=pl.String))
    days = Distinct.of(parts["day"])
    readings = {day: day_readings(day) for day in days.values}
    parts = parts.with_columns(
        is_null=days.map(lambda day: is_no_date(day, readings[day]), pl.Boolean).fill_null(False)
        | (pl.col("excel") == 0).fill_null(False)
    )
    real = parts.filter(~pl.col("is_null"))
    spellings = named or _spellings(column, real, readings, given.get(ANY_COLUMN))
    column.sheet.account.date_formats[column.header] = spellings
    if spellings and spellings != ["ymd"]:
        column.notes.append(f"{column.header!r} is read {' or '.join(map(_WORDS.__getitem__, spellings))}")
    parts = parts.drop("text", "day").with_columns(
        wall=days.map(lambda day: _pick(readings[day], spellings), pl.Int64),
        **{kind: pl.lit(None, pl.Int64) for kind in ("excel", "epoch") if kind not in spellings},
    )
    parts = parts.select(pl.all().gather(distinct.positions()))
    instants = _combine(parts, clocks, zone, day_end)
    return np.where(parts["is_null"].fill_null(False).to_numpy() & (instants == NO_TIME), 0, instants)


def _parts(texts: pl.Series) -> pl.DataFrame:
    """Each `text` as a `day`, a `clock` and an `offset`, or as a number. `is_sound` unless a part is not."""
    usual = texts
    for pattern, spelling in _RESPELLED.items():
        usual = usual.str.replace(pattern, spelling)
    split = usual.str.extract_groups(_DAY_AND_CLOCK).struct.unnest()
    clock = Distinct.of(split["clock"] + split["half"].fill_null("")).map(time_of_day, pl.Int64)
    offset = Distinct.of(split["zone"]).map(utc_offset, pl.Int64)
    number = pl.lit(usual.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False))
    is_serial, is_epoch = number.is_between(_EXCEL_1970, _EXCEL_END), number.is_between(1e8, 1e19)
    per_unit = (
        pl.when(number < 1e11)
        .then(1e6)
        .when(number < 1e14)
        .then(1e3)
        .when(number < 1e17)
        .then(1.0)
        .otherwise(1e-3)
    )
    return split.select(
        text=texts,
        day=pl.when(~(is_serial | is_epoch).fill_null(False)).then(pl.coalesce("day", usual)),
        clock=clock + pl.col("fraction").str.head(6).str.pad_end(6, "0").cast(pl.Int64).fill_null(0),
        offset=offset,
        is_sound=(pl.col("clock").is_null() | clock.is_not_null())
        & (pl.col("zone").is_null() | offset.is_not_null()),
        # A serial number is too coarse for fractions of a second.
        excel=pl.when(is_serial).then(((number - _EXCEL_1970) * 86_400).round() * SECOND).cast(pl.Int64),
        epoch=pl.when(is_epoch).then((number * per_unit).round()).cast(pl.Int64),
    )


def _spellings(
    column: Column, parts: pl.DataFrame, readings: dict[str, dict[str, int]], given: list[str] | None
) -> list[str]:
    firsts = dict(
        parts.drop_nulls("day").unique("day", keep="first", maintain_order=True)["day", "text"].rows()
    )
    # For each set of spellings that some value allows, the first such value.
    evidence: dict[frozenset[str], str] = {}
    for day, text in firsts.items():
        if options := frozenset(readings[day]) - {"ymd?"}:
            evidence.setdefault(options, text)
    for kind in ("excel", "epoch"):
        if len(texts := parts.drop_nulls(kind)["text"]):
            evidence[frozenset([kind])] = texts[0]
    if not evidence:
        return given or []
    fitting = [spelling for spelling in _WORDS if all(spelling in options for options in evidence)]
    if given and (not fitting or any(options & {"dmy", "mdy"} for options in evidence)):
        return given
    if not fitting:
        raise _mixed(column, evidence)
    doubtful = [day for day in firsts if len({readings[day].get(each) for each in fitting}) > 1]
    # Nobody writes the month first with dots.
    if doubtful and not (fitting == ["dmy", "mdy"] and all("." in day for day in doubtful)):
        raise KitwatchError(
            f"{column.label} could be {' or '.join(_WORDS[each] for each in fitting)}, as in "
            f"{column.example(firsts[doubtful[0]])}; "
            f"add {' or '.join(f'--date-format {each}' for each in fitting)}"
        )
    return fitting[:1]


def _mixed(column: Column, evidence: dict[frozenset[str], str]) -> KitwatchError:
    found: dict[str, str] = {}
    for options, text in sorted(
        evidence.items(), key=lambda each: (len(each[0]), column.texts.index_of(each[1]))
    ):
        if options.isdisjoint(found):
            found[min(options)] = text
    examples = " and ".join(
        f"{column.example(text)} ({_WORDS[spelling]})" for spelling, text in found.items()
    )
    remedy = (
        f"add {' or '.join(_flag(column, [each]) for each in found)} to keep one spelling and reject the rest"
    )
    if not {"dmy", "mdy"} <= found.keys():
        remedy += f", or {_flag(column, found)} if all are right"
    return KitwatchError(
        f"{column.label} mixes spellings of dates: {examples}. A spreadsheet may have turned some into "
        f"wrong dates. Export it again, or {remedy}"
    )


def _flag(column: Column, spellings: Collection[str]) -> str:
    return "--date-format " + shlex.quote(f"{column.header}={','.join(spellings)}")


def _pick(readings: dict[str, int], spellings: list[str]) -> int | None:
    """The year comes first only if no other order fits."""
    for spelling in ("dmy", "mdy", "named", "julian", "ymd"):
        if spelling in spellings and spelling in readings:
            return readings[spelling]
    return readings.get("ymd?") if spellings == ["ymd"] else None


def _combine(parts: pl.DataFrame, clocks: Column | None, zone: tzinfo, day_end: bool) -> Int64:
    serial, clock, offset = pl.col("excel"), pl.col("clock"), pl.col("offset")
    parts = parts.with_columns(
        wall=pl.coalesce("wall", serial - serial % DAY),
        clock=pl.coalesce(clock, pl.when(serial % DAY > 0).then(serial % DAY)),
    )
    if clocks is not None:
        apart = _parts("2000-01-01 " + Distinct.of(clocks.texts).map(as_clock, pl.String))
        parts = parts.with_columns(
            clock=pl.coalesce(apart["clock"], clock),
            offset=pl.coalesce(apart["offset"], offset),
            is_sound=pl.col("is_sound")
            & (clocks.texts.is_null() | (apart["is_sound"] & apart["clock"].is_not_null())),
        )
    wall = pl.when("is_sound").then(pl.col("wall") + clock.fill_null(DAY if day_end else 0))
    naive, fixed = parts.select(
        naive=pl.when(offset.is_null()).then(wall), fixed=pl.coalesce(wall - offset, "epoch")
    )
    local = localize(naive.fill_null(NO_TIME).to_numpy(), zone)
    return in_range(np.where(fixed.is_null().to_numpy(), local, fixed.fill_null(0).to_numpy()))
