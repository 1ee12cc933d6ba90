"""A table's column of dates. Its spelling is settled once, from all of its values."""

import shlex
from collections.abc import Collection
from datetime import tzinfo

import numpy as np
import polars as pl

from kitwatch.errors import KitwatchError
from kitwatch.inputs.tables.columns import Column, Distinct
from kitwatch.inputs.tables.instants import NO_TIME, in_range, localize, usual_instants
from kitwatch.inputs.tables.roles import plain
from kitwatch.inputs.tables.spellings import day_readings, time_of_day, utc_offset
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
}
_DAY_AND_CLOCK = (
    r"(?i)^(?P<day>.*?[0-9][.日]?)(?:(?:,?\s+(?:at\s+)?|[T_])"
    r"(?P<clock>[0-9]{1,2}:[0-9:]{2,5}|[0-9]{6}|[0-9]{1,2}\s*[ap]\.?m\.?)(?:[.,](?P<fraction>[0-9]+))?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?P<zone>[^0-9\s].*)?)?$"
)
_COMPACT = r"^((?:19[7-9]|2[01][0-9])[0-9][01][0-9][0-3][0-9])([0-9]{6})$"
_COMPACT_MINUTES = r"^((?:19[7-9]|2[01][0-9])[0-9][01][0-9][0-3][0-9])T?([012][0-9][0-5][0-9])$"
#: Days from Excel's day 0 to 1970, and to 2101.
_EXCEL_1970, _EXCEL_END = 25_569, 73_416


def read_dates(column: Column, clocks: Column | None, zone: tzinfo, *, day_end: bool = False) -> Int64:
    """NO_TIME where a cell is empty or unreadable. `clocks` holds the time of day, if that stands apart."""
    given = {plain(header) or header: spellings for header, spellings in column.reading.spellings().items()}
    named = given.get(plain(column.header))
    if clocks is None and named is None:
        texts = column.texts if column.reading.na else column.cells
        instants = usual_instants(texts, zone)
        if np.count_nonzero(instants == NO_TIME) == texts.null_count():
            return instants
    parts = _parts(column.texts)
    days = Distinct.of(parts["day"])
    readings = {day: day_readings(day) for day in days.values}
    spellings = named or _settle(column, _evidence(parts, days, readings), readings, given.get(ANY_COLUMN))
    if spellings and spellings != ["ymd"]:
        column.notes.append(f"{column.header!r} is read {' or '.join(map(_WORDS.__getitem__, spellings))}")
    wall = days.map(lambda day: _pick(readings[day], spellings), pl.Int64)
    parts = parts.with_columns(
        wall=wall, **{kind: pl.lit(None, pl.Int64) for kind in ("excel", "epoch") if kind not in spellings}
    )
    return _combine(parts, clocks, zone, day_end)


def _parts(texts: pl.Series) -> pl.DataFrame:
    """Each value as a `day`, a `clock` and an `offset`, or as a number. `is_sound` unless a part is not."""
    spaced = texts.str.replace(_COMPACT, "$1 $2").str.replace(_COMPACT_MINUTES, "$1 ${2}00")
    split = spaced.str.extract_groups(_DAY_AND_CLOCK).struct.unnest()
    clock = Distinct.of(split["clock"] + split["half"].fill_null("")).map(time_of_day, pl.Int64)
    offset = Distinct.of(split["zone"]).map(utc_offset, pl.Int64)
    number = pl.lit(spaced.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False))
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
        day=pl.when(~(is_serial | is_epoch).fill_null(False)).then("day"),
        clock=clock + pl.col("fraction").str.head(6).str.pad_end(6, "0").cast(pl.Int64).fill_null(0),
        offset=offset,
        is_sound=(pl.col("clock").is_null() | clock.is_not_null())
        & (pl.col("zone").is_null() | offset.is_not_null()),
        # A serial number is too coarse for fractions of a second.
        excel=pl.when(is_serial).then(((number - _EXCEL_1970) * 86_400).round() * SECOND).cast(pl.Int64),
        epoch=pl.when(is_epoch).then((number * per_unit).round()).cast(pl.Int64),
    )


def _evidence(
    parts: pl.DataFrame, days: Distinct, readings: dict[str, dict[str, int]]
) -> dict[frozenset[str], int]:
    """For each set of spellings that some value allows, the first row of such a value."""
    firsts: dict[frozenset[str], str] = {}
    for day, options in readings.items():
        firsts.setdefault(frozenset(options) - {"ymd?"}, day)
    rows = {options: days.first_row(day) for options, day in firsts.items() if options}
    for kind in ("excel", "epoch"):
        if len(found := parts[kind].is_not_null().arg_true()):
            rows[frozenset([kind])] = found[0]
    return rows


def _settle(
    column: Column,
    evidence: dict[frozenset[str], int],
    readings: dict[str, dict[str, int]],
    given: list[str] | None,
) -> list[str]:
    if not evidence:
        return given or []
    fitting = [spelling for spelling in _WORDS if all(spelling in options for options in evidence)]
    if given and (not fitting or any(options & {"dmy", "mdy"} for options in evidence)):
        return given
    if not fitting:
        raise _mixed(column, evidence)
    doubtful = [day for day, options in readings.items() if len({options.get(each) for each in fitting}) > 1]
    # Nobody writes the month first with dots.
    if doubtful and not (fitting == ["dmy", "mdy"] and all("." in day for day in doubtful)):
        row = column.texts.str.starts_with(doubtful[0]).arg_true()[0]
        raise KitwatchError(
            f"{column.label} could be {' or '.join(_WORDS[each] for each in fitting)}, as in "
            f"{column.example(row)}; add {' or '.join(f'--date-format {each}' for each in fitting)}"
        )
    return fitting[:1]


def _mixed(column: Column, evidence: dict[frozenset[str], int]) -> KitwatchError:
    found: dict[str, int] = {}
    for options, row in sorted(evidence.items(), key=lambda entry: (len(entry[0]), entry[1])):
        if options.isdisjoint(found):
            found[min(options)] = row
    examples = " and ".join(f"{column.example(row)} ({_WORDS[spelling]})" for spelling, row in found.items())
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
    for spelling in ("dmy", "mdy", "named", "ymd"):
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
        apart = _parts("2000-01-01 " + Distinct.of(clocks.texts).map(_as_clock, pl.String))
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


def _as_clock(text: str) -> str:
    """A column of times may hold hhmmss without its leading zeros, or Excel's share of a day."""
    if text.isdecimal() and (len(text) > 4 or text == "0"):
        return text.zfill(6)
    if text.isdecimal() and len(text) > 2:
        return text.zfill(4) + "00"
    if text[:2] in ("0.", "0,") and text[2:].isdecimal():
        minutes, seconds = divmod(round(float("0." + text[2:]) * 86_400), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return text.rpartition("T")[2] if text[:4].isdecimal() and "-" in text[:5] else text
