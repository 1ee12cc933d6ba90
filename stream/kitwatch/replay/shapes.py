"""Reads the plain orders and arrivals in a block of JSON Lines into columns.

A producer writes nearly all of its lines in a few shapes. A shape is the text of one line with its values
left open, as a pattern that admits only what the decoder would read in the same way. A general JSON reader
would not do: it turns numbers into text, and overlooks repeated keys.
"""

import re
from datetime import tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from kitwatch.inputs.tables.instants import NO_TIME, Form, event_instants
from kitwatch.model.columns import Int64

#: Short enough that no plain kit can come near one of the engine's limits.
_LONGEST_LINE, _LONGEST_TEXT = 16_000, 250
_MOST_SHAPES = 16
_SAMPLED_LINES = 100

_CHARACTERS = r'[^"\\\x00-\x1f]'
_WHOLE = "0|[1-9][0-9]{0,14}"
#: At most 15 digits, so that comparing floats is the same as comparing decimals.
_AMOUNT = r"(?:0|[1-9][0-9]{0,8})(?:\.[0-9]{1,6})?"
_IGNORED = rf'(?:"{_CHARACTERS}*"|-?{_AMOUNT}|-?(?:{_WHOLE})|true|false|null)'
_MEMBER = re.compile(
    rf'([{{,] ?"({_CHARACTERS}*)" ?: ?)("{_CHARACTERS}*"|[-.0-9]+|true|false|null|\{{[^{{}}]*\}}|\[[^][]*\])'
)
_ENTRY = re.compile(rf'({_CHARACTERS}{{1,{_LONGEST_TEXT}}})"(?: ?: ?({_AMOUNT}))?')
_FIELDS = {
    '"order"': ({"kit", "at", "items"}, {"line", "due"}),
    '"arrival"': ({"kit", "at", "item"}, {"supplier", "qty", "id"}),
}
_IDS = {"kit", "item", "line", "supplier", "id"}
_MEANINGFUL = _IDS | {"at", "due", "items", "qty", "kit_type", "ordered_at"}


class Shape(NamedTuple):
    #: What a line of this shape starts with, and the pattern of the rest. Comparing is quicker than matching.
    prefix: str
    pattern: str
    #: The form of `at`, if the pattern admits no other.
    time: Form | None
    #: Of an order: what stands between two of its items, and whether they have quantities.
    between_items: str = ""
    has_needs: bool = False


def match_shapes(lines: pl.Series, zone: tzinfo) -> list[tuple[Shape, pl.DataFrame]]:
    """The fields of the lines of each shape, with their `position`. Lines that fit none are left out."""
    lengths = lines.str.len_bytes().to_numpy()
    is_left = lengths <= _LONGEST_LINE
    ids = _IDS if lengths.max(initial=0) > _LONGEST_TEXT else set()
    matched: dict[Shape, pl.DataFrame] = {}
    while len(matched) < _MOST_SHAPES and (shape := _next_shape(lines, np.flatnonzero(is_left), matched)):
        is_tried = is_left & lines.str.starts_with(shape.prefix).to_numpy()
        rests = lines.filter(pl.Series(is_tried)).str.slice(len(shape.prefix))
        fields = rests.str.extract_groups(shape.pattern).struct.unnest()
        fields.hstack([pl.Series("position", np.flatnonzero(is_tried))], in_place=True)
        matched[shape] = fields = fields.drop_nulls("kit") if fields["kit"].has_nulls() else fields
        is_left[fields["position"].to_numpy()] = False
    checked = {shape: _checked(fields, shape, zone, ids) for shape, fields in matched.items() if len(fields)}
    return [(shape, fields) for shape, fields in checked.items() if len(fields)]


def read_entry(text: str, shape: Shape) -> tuple[str, float] | None:
    """An item and its need, from what stands between two of an order's items."""
    found = _ENTRY.fullmatch(text)
    if found is None or (found[2] is not None) != shape.has_needs or not (need := float(found[2] or 1)):
        return None
    return found[1], need


def _next_shape(lines: pl.Series, left: Int64, tried: dict[Shape, pl.DataFrame]) -> Shape | None:
    sample = map(lines.__getitem__, left[:: len(left) // _SAMPLED_LINES + 1].tolist())
    return next((shape for line in sample if (shape := _shape_of(line)) and shape not in tried), None)


def _shape_of(line: str) -> Shape | None:
    members = _MEMBER.findall(line)
    values = {key: value for _, key, value in members}
    body = "".join(lead + value for lead, _, value in members)
    if not line.startswith(body) or line[len(body) :].strip(" ") != "}" or len(values) < len(members):
        return None
    if values.get("type") not in _FIELDS or "".join(lead[0] for lead, _, _ in members).rstrip(",") != "{":
        return None
    items = values.get("items", "")
    between = ', "' if ', "' in items or '": ' in line else ',"'
    starts = tuple((lead, key, value if key == "type" else value[0]) for lead, key, value in members)
    return _shape(starts, between, Form.of(values.get("at", "")[1:-1]))


@lru_cache(maxsize=1024)
def _shape(members: tuple[tuple[str, str, str], ...], between: str, time: Form | None) -> Shape | None:
    """Each member is the text before a value, its key, and the value's first character."""
    starts = {key: start for _, key, start in members}
    needed, optional = _FIELDS[starts["type"]]
    given = {key for key in _MEANINGFUL & starts.keys() if starts[key] != "n"}
    if not needed <= given <= needed | optional:
        return None
    values = [_value_pattern(key, start, time) for _, key, start in members]
    if None in values:
        return None
    parts = [part for (lead, _, _), value in zip(members, values, strict=True) for part in (lead, str(value))]
    fixed = 3 if members[0][1] == "type" else 1
    pattern = "".join(part if at % 2 else _literal(part) for at, part in enumerate(parts) if at >= fixed)
    return Shape(
        "".join(parts[:fixed]),
        rf"^{pattern} *\}} *$",
        time,
        between if "items" in given else "",
        starts.get("items") == "{",
    )


def _value_pattern(key: str, start: str, time: Form | None) -> str | None:
    if key == "type":
        return start
    if key not in _MEANINGFUL:
        return _IGNORED
    if start == "n":
        return "null"
    if key == "items":
        return {"{": r'\{"(?P<items>[^}]+)\}', "[": r'\["(?P<items>[^\]]+)\]'}.get(start)
    if key == "qty":
        return f"(?P<qty>{_AMOUNT})"
    if key == "at" and time and start == '"':
        return f'"(?P<at>{time.pattern})"'
    if start == '"':
        return f'"(?P<{key}>{_CHARACTERS}+)"'
    return f"(?P<{key}>{_WHOLE})" if key in _IDS else None


def _literal(text: str) -> str:
    return "".join(each if each.isalnum() else f"\\x{{{ord(each):x}}}" for each in text)


def _checked(fields: pl.DataFrame, shape: Shape, zone: tzinfo, ids: set[str]) -> pl.DataFrame:
    """Times become numbers. Lines are dropped if a time is not plain, or one of these `ids` is too long."""
    times = {"at": (shape.time.read if shape.time else event_instants)(fields["at"], zone)}
    if "due" in fields:
        times["due"] = event_instants(fields["due"], zone, day_end=True)
    checks = [fields[name].str.len_bytes().to_numpy() <= _LONGEST_TEXT for name in ids if name in fields]
    is_plain = np.logical_and.reduce([*checks, *(instants != NO_TIME for instants in times.values())])
    fields = pl.DataFrame(fields.to_dict() | times)
    return fields if is_plain.all() else fields.filter(is_plain)
