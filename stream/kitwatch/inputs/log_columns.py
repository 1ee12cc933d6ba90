"""Reads a log of JSON events into columns, a block of lines at a time.

The decoder alone says what is usable. The structs here admit a part of what it accepts, where they are sure
to read it as it does, and leave the times and the names to be converted as whole columns. Every other line
goes to the decoder, which rejects it or returns an event for the same columns.
"""

import io
from collections.abc import Iterator, Sequence
from itertools import chain, compress
from typing import Annotated, Any, NamedTuple, TypeAlias

import msgspec
import numpy as np
import polars as pl
from msgspec import Meta, Struct

from kitwatch.inputs.account import placeholder_warnings
from kitwatch.inputs.events import NAMES, ORIGIN, Events, Numbered, kit_name, rows_by_kit
from kitwatch.inputs.formats.threads import side_by_side
from kitwatch.inputs.logs import EventLog
from kitwatch.inputs.tables.instants import NO_TIME, event_instants
from kitwatch.model import limits
from kitwatch.model.columns import Int64
from kitwatch.model.decoding import Decoder
from kitwatch.model.rejects import Unusable
from kitwatch.model.rules import Rules
from kitwatch.model.times import NEVER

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


class _Fields(Struct, gc=False, kw_only=True):
    """Every field that the decoder looks at, whether or not the event's type has a use for it."""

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


class _Order(_Fields, tag="order"):
    def __post_init__(self) -> None:
        if self.items is None and self.kit_type is None:
            raise ValueError("the order lists nothing")


class _Arrival(_Fields, tag="arrival", kw_only=True):
    item: _Id


class _Cancel(_Fields, tag="cancel"):
    pass


_parse = msgspec.json.Decoder(_Order | _Arrival | _Cancel).decode
_KINDS = {type(None): 0, _Order: 1, _Arrival: 2, _Cancel: 3}


class _Parsed(NamedTuple):
    """The events of one kind in a block."""

    numbers: Int64
    events: list[Any]

    def frame(self, **columns: pl.Series | pl.Expr) -> pl.DataFrame:
        kits = _texts([each.kit for each in self.events]).cast(NAMES["kit"])
        return pl.DataFrame({"event": self.numbers, "kit": kits}).with_columns(**columns)

    def implying_orders(self) -> "_Parsed":
        dated = [at for at, each in enumerate(self.events) if each.ordered_at is not None]
        implying = [at for at in dated if self.events[at].items or self.events[at].kit_type is not None]
        return _Parsed(self.numbers[implying], [self.events[at] for at in implying])


class Fault(NamedTuple):
    number: int
    record: bytes
    error: Unusable


def read_log(log: EventLog, rules: Rules) -> tuple[Events, list[Fault]]:
    """Also fills in the log's account."""
    blocks, faults, first = [], [], 0
    for events, found in side_by_side(_BlockReader(rules).read, log.blocks()):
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


class _BlockReader:
    def __init__(self, rules: Rules) -> None:
        self._zone, self._decode = rules.zone, Decoder(rules).decode
        self._valid_from = {kit_type: versions[0].valid_from for kit_type, versions in rules.bills.items()}

    def read(self, block: bytes) -> tuple[Events, list[Fault]]:
        """Events are numbered from the block's first line."""
        lines = io.BytesIO(block).readlines()
        unparsed, orders, arrivals, cancels = _by_kind(_parse_all(lines))
        events = self._columns(len(lines), orders, arrivals, cancels)
        doubtful = self._doubtful(events)
        decoded, faults = [], []
        for number in sorted({*unparsed.numbers.tolist(), *doubtful}):
            record = lines[number].removesuffix(b"\n")
            try:
                decoded.append(Numbered(number, *self._decode(record)))
            except Unusable as error:
                if record.strip():
                    faults.append(
                        Fault(number, record, Unusable(error.reason, error.detail, error.place, error.data))
                    )
        events = events.without(doubtful)
        return events.plus(Events.from_decoded(len(lines), decoded)) if decoded else events, faults

    def _columns(self, span: int, sent: _Parsed, arrivals: _Parsed, cancels: _Parsed) -> Events:
        implying = arrivals.implying_orders()
        orders = _Parsed(np.append(sent.numbers, implying.numbers), sent.events + implying.events)
        listed = [
            each.items if type(each.items) is dict else dict.fromkeys(map(str, each.items or ()), 1.0)
            for each in orders.events
        ]
        heads = orders.frame(
            at=self._times([each.at for each in sent.events] + [each.ordered_at for each in implying.events]),
            line=_optional([each.line for each in orders.events]),
            due=self._times([each.due or None for each in orders.events], day_end=True),
            kit_type=_texts([None if each.items else each.kit_type for each in orders.events]),
            origin=pl.Series(["sent"] * len(sent.events) + ["implied"] * len(implying.events), dtype=ORIGIN),
        )
        return Events.of(
            span,
            orders=heads,
            needs=heads.select("event", "kit")[
                np.repeat(np.arange(len(listed)), list(map(len, listed)))
            ].with_columns(
                item=_texts(list(chain.from_iterable(listed))),
                need=_quantities(list(chain.from_iterable(map(dict.values, listed)))),
            ),
            arrivals=arrivals.frame(
                item=_texts([each.item for each in arrivals.events]),
                at=self._times([each.at for each in arrivals.events]),
                supplier=_optional([each.supplier for each in arrivals.events]),
                qty=_quantities([each.qty for each in arrivals.events]),
                id=_optional([each.id for each in arrivals.events]),
            ),
            cancels=cancels.frame(
                item=_texts([each.item for each in cancels.events]),
                at=self._times([each.at for each in cancels.events]),
            ),
        )

    def _times(self, texts: list[str | None], *, day_end: bool = False) -> pl.Series:
        return event_instants(_texts(texts), self._zone, day_end=day_end)

    def _doubtful(self, events: Events) -> list[int]:
        """The events with a time that could not be read, or with a kit type that has no bill by then."""
        at, kit_type = pl.col("at"), pl.col("kit_type")
        valid_from = kit_type.replace_strict(self._valid_from, default=NEVER, return_dtype=pl.Int64)
        lacks_bill = kit_type.is_not_null() & (at < valid_from)
        doubtful = [
            events.orders.lazy().filter((at == NO_TIME) | (pl.col("due") == NO_TIME) | lacks_bill),
            events.arrivals.lazy().filter(at == NO_TIME),
            events.cancels.lazy().filter(at == NO_TIME),
        ]
        return pl.concat(frame.select("event") for frame in doubtful).collect()["event"].to_list()


def _parse_all(lines: list[bytes]) -> list[Any]:
    """None for each line that the structs do not admit."""
    if max(map(len, lines), default=0) > 2 * limits.MAX_NESTING:
        lines = [b"" if _may_pass_a_limit(line) else line for line in lines]
    parsed: list[Any] = []
    unread = iter(lines)
    while len(parsed) < len(lines):
        try:
            parsed.extend(map(_parse, unread))  # it keeps what came before a fault
        except (ValueError, msgspec.DecodeError):
            parsed.append(None)
    return parsed


def _may_pass_a_limit(line: bytes) -> bool:
    return len(line) > 2 * limits.MAX_NESTING and (
        len(line) > limits.MAX_EVENT_BYTES or line.count(b"{") + line.count(b"[") > limits.MAX_NESTING
    )


def _by_kind(parsed: list[Any]) -> Iterator[_Parsed]:
    kinds = np.frombuffer(bytes(map(_KINDS.__getitem__, map(type, parsed))), np.uint8)
    for kind in _KINDS.values():
        is_of_kind = kinds == kind
        yield _Parsed(np.flatnonzero(is_of_kind), list(compress(parsed, is_of_kind.tobytes())))


def _texts(values: Sequence[str | int | None]) -> pl.Series:
    """A whole number becomes its digits."""
    return pl.Series(values, dtype=pl.String, strict=False)


def _optional(values: Sequence[str | int | None]) -> pl.Expr:
    return pl.lit(_texts(values)).replace("", None)


def _quantities(values: Sequence[float | str | None]) -> pl.Series:
    """Text becomes its number."""
    return pl.Series(values, dtype=pl.Float64, strict=False)
