"""Kit-delay events: the permanent record, from which every index can be rebuilt."""

from datetime import datetime
from typing import Literal

import msgspec
from msgspec import Struct

from kitwatch.errors import KitwatchError
from kitwatch.kits.attribution import penalties
from kitwatch.kits.kit import CANCELLED, COMPLETED, OPEN, Outcome
from kitwatch.kits.rules import MeasureFrom
from kitwatch.kits.times import EPOCH, MICROSECOND, NEVER, SECOND, to_datetime, to_micros

FORMAT_VERSION = 1


class Revision(Struct, gc=False):
    """A kit was completed, cancelled or reopened, or its outcome changed."""

    number: int
    outcome: Outcome
    #: The completed or cancelled outcome that no longer holds.
    replaces: Outcome | None = None


class _Item(Struct, gc=False):
    item: str
    supplier: str | None
    arrived_at: datetime | None
    delay: float | None
    penalty: float | None


class _KitDelay(Struct, gc=False):
    version: int
    kit: str
    line: str | None
    revision: int
    status: Literal["completed", "reopened", "cancelled"]
    measure_from: MeasureFrom
    ordered_at: datetime | None
    due: datetime | None
    completed_at: datetime | None
    delay: float | None
    items: list[_Item]
    replaces: "_KitDelay | None"


_STATUS_NAMES: dict[int, Literal["completed", "reopened", "cancelled"]] = {
    COMPLETED: "completed",
    CANCELLED: "cancelled",
    OPEN: "reopened",
}
_STATUSES = {name: status for status, name in _STATUS_NAMES.items()}
_encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(_KitDelay).decode


def encode_revision(revision: Revision, measure_from: MeasureFrom) -> bytes:
    event = _describe(revision.outcome, revision.number, measure_from)
    if revision.replaces is not None:
        event.replaces = _describe(revision.replaces, revision.number - 1, measure_from)
    return _encode(event)


def decode_revision(record: bytes) -> Revision:
    """Reads the times and not the delays: whole microseconds survive as text, but not always as floats."""
    try:
        event = _decode(record)
    except (ValueError, msgspec.DecodeError) as error:
        raise KitwatchError(f"not a kit-delay event of format {FORMAT_VERSION}: {error}") from None
    if event.version != FORMAT_VERSION:
        raise KitwatchError(f"a kit-delay event has format {event.version}; upgrade kitwatch to read it")
    replaces = None if event.replaces is None else _outcome(event.replaces)
    return Revision(event.revision, _outcome(event), replaces)


def _describe(outcome: Outcome, number: int, measure_from: MeasureFrom) -> _KitDelay:
    clock = outcome.ordered_at if measure_from == "order" else outcome.due
    arrived = outcome.arrived
    delay = None
    if outcome.status == COMPLETED and clock is not None:
        delays = [at - clock if at > clock else 0 for at in arrived]
        delay = max(delays) / SECOND
        items = [
            _Item(item, supplier, EPOCH + MICROSECOND * at, own / SECOND, penalty / SECOND)
            for item, supplier, at, own, penalty in zip(
                outcome.items, outcome.suppliers, arrived, delays, penalties(delays), strict=True
            )
        ]
    else:
        items = [
            _Item(item, supplier, None if at == NEVER else to_datetime(at), None, None)
            for item, supplier, at in zip(outcome.items, outcome.suppliers, arrived, strict=True)
        ]
    return _KitDelay(
        FORMAT_VERSION,
        outcome.kit,
        outcome.line,
        number,
        _STATUS_NAMES[outcome.status],
        measure_from,
        None if outcome.ordered_at is None else to_datetime(outcome.ordered_at),
        None if outcome.due is None else to_datetime(outcome.due),
        items[arrived.index(max(arrived))].arrived_at if outcome.status == COMPLETED else None,
        delay,
        items,
        None,
    )


def _outcome(event: _KitDelay) -> Outcome:
    items = event.items
    return Outcome(
        event.kit,
        _STATUSES[event.status],
        event.line,
        None if event.ordered_at is None else to_micros(event.ordered_at),
        None if event.due is None else to_micros(event.due),
        [item.item for item in items],
        [NEVER if item.arrived_at is None else (item.arrived_at - EPOCH) // MICROSECOND for item in items],
        [item.supplier for item in items],
    )
