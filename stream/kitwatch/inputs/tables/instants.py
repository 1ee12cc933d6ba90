"""Whole columns of ISO 8601 times, read exactly as `parse_instant` reads one."""

import re
from datetime import UTC, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
import polars as pl

from kitwatch.inputs.arrays import to_array
from kitwatch.model.columns import Int64
from kitwatch.model.times import DAY, END_OF_TIME, MICROSECOND, MINUTE, parse_instant, to_datetime

#: Stands for a value that is missing or cannot be read. Instants are never negative.
NO_TIME = -1

# Polars by itself would take a 60th second, or a space for a digit.
_SECONDS = "[12][0-9]{3}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-5][0-9]"
_FRACTION_AND_ZONE = r"(?:\.[0-9]{1,6})?(?:Z|[+-](?:[01][0-9]|2[0-3]):[0-5][0-9])?$"
_SAMPLE = 1_000
#: Reading takes several times the memory of its result, so a longer column is read in slices.
_SLICE = 1 << 20
_COMMONEST = re.compile(_SECONDS + "Z?")


class Form(NamedTuple):
    """One of the four commonest ways to write a time: whole seconds, in UTC or with no zone."""

    between: str
    suffix: str

    @classmethod
    def of(cls, text: str) -> "Form | None":
        return cls(text[10], text[19:]) if _COMMONEST.fullmatch(text) else None

    @property
    def pattern(self) -> str:
        return _SECONDS.replace("[T ]", self.between) + self.suffix

    def read(self, texts: pl.Series, zone: tzinfo) -> Int64:
        """All of them must match the pattern."""
        wall = _wall_clock(texts, f"%Y-%m-%d{self.between}%H:%M:%S{self.suffix}")
        return in_range(wall if self.suffix else localize(wall, zone))


def usual_instants(texts: pl.Series, zone: tzinfo) -> Int64:
    """Reads `2026-01-05T08:00:00`, with or without a fraction and a zone. The rest is NO_TIME."""
    if len(texts) > _SLICE:
        instants = np.empty(len(texts), np.int64)
        for start in range(0, len(texts), _SLICE):
            instants[start : start + _SLICE] = usual_instants(texts.slice(start, _SLICE), zone)
        return instants
    first = texts.first(ignore_nulls=True)
    if not isinstance(first, str) or not re.match(_SECONDS, first):
        return np.full(len(texts), NO_TIME)
    if len(texts) > _SAMPLE and len(texts.head(_SAMPLE).rle()) < _SAMPLE // 2:
        # Such as the order's date, on every row of its kit.
        lengths, values = texts.rle().struct.unnest()
        return np.repeat(usual_instants(values, zone), lengths.to_numpy())
    if (form := Form.of(first)) and texts.str.contains(f"^{form.pattern}$").all():
        return form.read(texts, zone)
    return in_range(_with_fraction_and_zone(texts, zone))


def event_instants(texts: pl.Series, zone: tzinfo, *, day_end: bool = False) -> pl.Series:
    """Any time that an event may have. Null stays null, and what cannot be read is NO_TIME."""
    instants = pl.Series(usual_instants(texts, zone))
    if len(left := (instants == NO_TIME).arg_true()):
        rest = texts.gather(left)
        known = {text: _instant(text, zone, day_end) for text in rest.drop_nulls().unique()}
        instants = instants.scatter(left, rest.replace_strict(known, default=None, return_dtype=pl.Int64))
    return instants


def localize(wall: Int64, zone: tzinfo) -> Int64:
    """From a wall clock in `zone` to UTC. An hour that repeats or is skipped has the earlier offset."""
    if zone is UTC:
        return wall
    known = np.flatnonzero((wall >= -DAY) & (wall != NO_TIME) & (wall < END_OF_TIME + DAY))
    days, day = np.unique(wall[known] // DAY, return_inverse=True)
    offset = _offsets(days * DAY, zone)[day]
    changing = np.flatnonzero(offset != _offsets((days + 1) * DAY, zone)[day])
    offset[changing] = _offsets(wall[known[changing]], zone)
    instants = np.full(len(wall), NO_TIME)
    instants[known] = wall[known] - offset
    return instants


def in_range(instants: Int64) -> Int64:
    if instants.min(initial=0) >= 0 and instants.max(initial=0) < END_OF_TIME:
        return instants
    return np.where((instants >= 0) & (instants < END_OF_TIME), instants, NO_TIME)


def _with_fraction_and_zone(texts: pl.Series, zone: tzinfo) -> Int64:
    rows = np.flatnonzero(texts.str.contains(f"^{_SECONDS}{_FRACTION_AND_ZONE}").fill_null(False).to_numpy())
    sound, text = texts.gather(rows).alias("text"), pl.col("text")
    offset = text.str.tail(6)
    hours, minutes = (offset.str.slice(at, 2).cast(pl.Int64, strict=False) for at in (1, 4))
    size = hours * 60 + minutes
    parts = sound.to_frame().select(
        micros=text.str.extract(r"\.([0-9]+)").str.pad_end(6, "0").cast(pl.Int64).fill_null(0),
        minutes=pl.when(text.str.ends_with("Z"))
        .then(0)
        .when(offset.str.starts_with("+"))
        .then(size)
        .when(offset.str.starts_with("-"))
        .then(-size),
    )
    seconds = _wall_clock(sound.str.head(19).str.replace(" ", "T", literal=True), "%Y-%m-%dT%H:%M:%S")
    wall = seconds + parts["micros"].to_numpy()
    is_naive = parts["minutes"].is_null().to_numpy()
    found = wall - parts["minutes"].fill_null(0).to_numpy() * MINUTE
    found[is_naive] = localize(wall[is_naive], zone)
    instants = np.full(len(texts), NO_TIME)
    instants[rows] = np.where(seconds == NO_TIME, NO_TIME, found)
    return instants


def _wall_clock(texts: pl.Series, layout: str) -> Int64:
    moments = texts.str.to_datetime(layout, time_unit="us", strict=False, cache=False)
    return to_array(moments.to_physical(), NO_TIME)


def _offsets(walls: Int64, zone: tzinfo) -> Int64:
    offsets = (to_datetime(wall).replace(tzinfo=zone).utcoffset() or timedelta() for wall in walls.tolist())
    return np.fromiter((offset // MICROSECOND for offset in offsets), np.int64)


def _instant(text: str, zone: tzinfo, day_end: bool) -> int:
    try:
        return parse_instant(text, zone, day_end=day_end)
    except ValueError:
        return NO_TIME
