"""Reads a log of JSON events into columns, a block of lines at a time.

The decoder alone says what is usable. The struct here admits a part of what it accepts, where it is sure to
read it alike, and times and names are then converted as whole columns. Every other line goes to the decoder,
which rejects it or returns an event for the same columns.
"""

import io
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

import msgspec
import numpy as np
import polars as pl
from msgspec import Meta, Struct

from kitwatch.inputs.account import placeholder_warnings
from kitwatch.inputs.events import NAMES, Events, Numbered, kit_name, rows_by_kit
from kitwatch.inputs.formats.threads import side_by_side
from kitwatch.inputs.logs import EventLog
from kitwatch.inputs.tables.instants import NO_TIME, event_instants
from kitwatch.model import limits
from kitwatch.model.decoding import Decoder
from kitwatch.model.rejects import Unusable
from kitwatch.model.rules import Rules
from kitwatch.model.times import NEVER

#: Lines are parsed this many bytes at a time, so that their Python objects stay in the processor's cache.
_SLICE_BYTES = 384 << 10

_Number: TypeAlias = Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]
_Name: TypeAlias = Annotated[str, Meta(min_length=1, max_length=limits.MAX_TEXT_LENGTH)]
_Id: TypeAlias = _Name | _Number
_OptionalId: TypeAlias = Annotated[str, Meta(max_length=limits.MAX_TEXT_LENGTH)] | _Number | None
_Quantity: TypeAlias = (
    Annotated[float, Meta(ge=-limits.MAX_QUANTITY, le=limits.MAX_QUANTITY)]
    | Annotated[str, Meta(pattern=r"\A-?[0-9]{1,15}(?:\.[0-9]{1,15})?\Z")]
)
_Need: TypeAlias = (
    Annotated[float, Meta(gt=0, le=limits.MAX_QUANTITY)]
    | Annotated[str, Meta(pattern=r"\A(?=.*[1-9])[0-9]{1,15}(?:\.[0-9]{1,15})?\Z")]
)
_COUNT = Meta(min_length=1, max_length=limits.MAX_ITEMS_PER_EVENT)


class _Fields(Struct, gc=False):
    """Every field that the decoder looks at, whether or not the event's type has a use for it."""

    type: Literal["order", "arrival", "cancel"]
    kit: _Id
    at: str
    item: _Id | None = None
    items: Annotated[dict[_Name, _Need], _COUNT] | Annotated[list[_Id], _COUNT] | None = None
    kit_type: _Id | None = None
    line: _OptionalId = None
    due: str | None = None
    ordered_at: str | None = None
    qty: _Quantity | None = None
    supplier: _OptionalId = None
    id: _OptionalId = None


_parse = msgspec.json.Decoder(_Fields).decode
#: Stands in for a line that the struct does not admit. Its time cannot be read, so the decoder gets the line.
_UNPARSED = _Fields("cancel", "", "")


class _Parsed(NamedTuple):
    """A block's fields, still as text. `event` is a line's position in it."""

    block: bytes
    #: One row for each line.
    lines: pl.DataFrame
    #: One for each line that is an order or may imply one.
    terms: pl.DataFrame
    needs: pl.DataFrame


class Fault(NamedTuple):
    number: int
    record: bytes
    error: Unusable


def read_log(log: EventLog, rules: Rules) -> tuple[Events, list[Fault]]:
    """Also fills in the log's account."""
    blocks, faults, first = [], [], 0
    for events, found in side_by_side(
        _Converter(rules).convert, map(_parse_block, filter(None, log.blocks()))
    ):
        blocks.append(events)
        faults += [fault._replace(number=first + fault.number) for fault in found]
        first += events.span
    events = Events.concatenate(blocks)
    if not log.is_table:
        orders = events.orders.filter(pl.col("origin") != "implied")
        counts = rows_by_kit([orders, events.arrivals, events.cancels])
        log.account.rows = int(counts.sum()) + len(faults)
        log.account.warnings += placeholder_warnings(counts, kit_name, is_table=False)
    return events, faults


def _parse_block(block: bytes) -> _Parsed:
    stream, first, slices = io.BytesIO(block), 0, []
    while lines := stream.readlines(_SLICE_BYTES):
        slices.append(_fields(_parse_lines(lines), first))
        first += len(lines)
    frames = (
        pl.DataFrame({name: pl.concat([each[name] for each in kind]) for name in kind[0]})
        for kind in zip(*slices, strict=True)
    )
    return _Parsed(block, *frames)


def _parse_lines(lines: list[bytes]) -> list[_Fields]:
    if max(map(len, lines)) > 2 * limits.MAX_NESTING:
        lines = [b"" if _may_pass_a_limit(line) else line for line in lines]
    parsed: list[_Fields] = []
    unread = iter(lines)
    while len(parsed) < len(lines):
        try:
            parsed.extend(map(_parse, unread))  # it keeps what came before a fault
        except (ValueError, msgspec.DecodeError):
            parsed.append(_UNPARSED)
    return parsed


def _may_pass_a_limit(line: bytes) -> bool:
    return len(line) > limits.MAX_EVENT_BYTES or line.count(b"{") + line.count(b"[") > limits.MAX_NESTING


def _fields(events: list[_Fields], first: int) -> tuple[dict[str, pl.Series], ...]:
    """The columns of `_Parsed`, for the lines from the number `first`."""
    lines = {
        "type": _texts([each.type for each in events]),
        "kit": _texts([each.kit for each in events]),
        "at": _texts([each.at for each in events]),
        "item": _texts([each.item for each in events]),
        "qty": _quantities([each.qty for each in events]),
        "supplier": _texts([each.supplier for each in events]),
        "id": _texts([each.id for each in events]),
    }
    numbers = [number for number, each in enumerate(events, first) if each.items or each.kit_type is not None]
    orders = [events[number - first] for number in numbers]
    listed: list[dict[str, Any]] = [
        each.items if type(each.items) is dict else dict.fromkeys(map(str, each.items or ()), 1.0)
        for each in orders
    ]
    terms = {
        "event": pl.Series(numbers, dtype=pl.UInt32),
        "ordered_at": _texts([each.ordered_at for each in orders]),
        "line": _texts([each.line for each in orders]),
        "due": _texts([each.due or None for each in orders]),
        "kit_type": _texts([None if each.items else each.kit_type for each in orders]),
    }
    needs = {
        "event": pl.Series(np.repeat(np.array(numbers, np.uint32), list(map(len, listed)))),
        "item": _texts(list(chain.from_iterable(listed))),
        "need": _quantities(list(chain.from_iterable([each.values() for each in listed]))),
    }
    return lines, terms, needs


def _texts(values: Sequence[str | int | None]) -> pl.Series:
    """A whole number becomes its digits."""
    return pl.Series(values, dtype=pl.String, strict=False)


def _quantities(values: Sequence[float | str | None]) -> pl.Series:
    """Text becomes its number."""
    return pl.Series(values, dtype=pl.Float64, strict=False)


def _unless_empty(name: str) -> pl.Expr:
    return pl.when(pl.col(name) != "").then(name)


class _Converter:
    def __init__(self, rules: Rules) -> None:
        self._zone, self._decode = rules.zone, Decoder(rules).decode
        self._valid_from = {kit_type: versions[0].valid_from for kit_type, versions in rules.bills.items()}

    def convert(self, parsed: _Parsed) -> tuple[Events, list[Fault]]:
        """Events are numbered from the block's first line."""
        lines = parsed.lines.rechunk().with_row_index("event")
        lines = lines.with_columns(
            *(pl.col(role).cast(NAMES[role]) for role in ("kit", "item")),
            _unless_empty("supplier").cast(NAMES["supplier"]),
            _unless_empty("id"),
            at=event_instants(lines["at"], self._zone),
        )
        orders = self._orders(parsed.terms.rechunk(), lines)
        needs = parsed.needs.rechunk().filter(pl.col("event").is_in(orders["event"].implode()))
        events = Events.of(
            len(lines),
            orders=orders,
            needs=needs.with_columns(lines["kit"].gather(needs["event"])),
            arrivals=lines.filter(type="arrival"),
            cancels=lines.filter(type="cancel"),
        )
        if not (doubtful := self._doubtful(lines, orders)):
            return events, []
        decoded, faults = self._judge(parsed.block.split(b"\n"), doubtful)
        return events.without(doubtful).plus(Events.from_decoded(len(lines), decoded)), faults

    def _orders(self, terms: pl.DataFrame, lines: pl.DataFrame) -> pl.DataFrame:
        is_sent = pl.col("type") == "order"
        implies_one = (pl.col("type") == "arrival") & pl.col("ordered_at").is_not_null()
        orders = terms.hstack(lines.select("type", "kit", "at")[terms["event"]]).filter(is_sent | implies_one)
        return orders.with_columns(
            _unless_empty("line"),
            at=pl.when(is_sent).then("at").otherwise(event_instants(orders["ordered_at"], self._zone)),
            due=event_instants(orders["due"], self._zone, day_end=True),
            origin=pl.when(is_sent).then(pl.lit("sent")).otherwise(pl.lit("implied")),
        )

    def _doubtful(self, lines: pl.DataFrame, orders: pl.DataFrame) -> list[int]:
        """The events that lack a readable time, an item, anything to order, or a bill for their kit type."""
        number, kind, at, kit_type = map(pl.col, ("event", "type", "at", "kit_type"))
        lacks_item = (kind == "arrival") & pl.col("item").is_null()
        lacks_terms = (kind == "order") & ~number.is_in(orders["event"].implode())
        valid_from = kit_type.replace_strict(self._valid_from, default=NEVER, return_dtype=pl.Int64)
        lacks_bill = kit_type.is_not_null() & (at < valid_from)
        found = [
            lines.select(number.filter((at == NO_TIME) | lacks_item | lacks_terms)),
            orders.select(number.filter((at == NO_TIME) | (pl.col("due") == NO_TIME) | lacks_bill)),
        ]
        return sorted(set(pl.concat(found)["event"]))

    def _judge(self, records: list[bytes], numbers: Iterable[int]) -> tuple[list[Numbered], list[Fault]]:
        decoded, faults = [], []
        for number in numbers:
            try:
                decoded.append(Numbered(number, *self._decode(records[number])))
            except Unusable as error:
                if records[number].strip():
                    error.__traceback__ = error.__context__ = None  # they would keep the block in memory
                    faults.append(Fault(number, records[number], error))
        return decoded, faults
