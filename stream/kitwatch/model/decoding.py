"""From the bytes of a JSON event to a kit id and an event."""

import base64
import difflib
import re
from datetime import datetime
from itertools import accumulate
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from kitwatch.model import limits
from kitwatch.model.events import Arrival, Cancel, Event, Order, Quantity, Rows
from kitwatch.model.rejects import REASONS, Unusable
from kitwatch.model.rules import Rules
from kitwatch.model.times import END_OF_TIME, EPOCH, MICROSECOND, parse_instant, to_iso

_Text = Annotated[str, Meta(min_length=1, max_length=limits.MAX_TEXT_LENGTH)]
_Instant = Annotated[datetime, Meta(tz=True)]
_Need = Annotated[int, Meta(gt=0, le=limits.MAX_QUANTITY)]


class _UsualArrival(Struct, tag="arrival", gc=False):
    kit: _Text
    item: _Text
    at: _Instant
    supplier: _Text | None = None
    qty: _Need | None = None
    id: _Text | None = None
    ordered_at: None = None


class _UsualOrder(Struct, tag="order", gc=False):
    kit: _Text
    at: _Instant
    items: Annotated[dict[_Text, _Need], Meta(min_length=1)] | Annotated[list[_Text], Meta(min_length=1)]
    line: _Text | None = None
    due: _Instant | None = None


class _Fields(Struct):
    """Every field that some event has, unchecked."""

    type: Any = None
    kit: Any = None
    at: Any = None
    item: Any = None
    items: Any = None
    kit_type: Any = None
    line: Any = None
    due: Any = None
    ordered_at: Any = None
    qty: Any = None
    supplier: Any = None
    id: Any = None


class _PassedOn(Struct):
    reason: str
    detail: str
    place: _Text
    data: str = ""
    data_base64: str = ""


_decode_usual = msgspec.json.Decoder(_UsualArrival | _UsualOrder).decode
_decode_fields = msgspec.json.Decoder(_Fields).decode
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_BRACKET = re.compile(rb"[][{}]")
_BOM = b"\xef\xbb\xbf"
#: A record this short cannot pass a limit on size or nesting.
_SHORT = 2 * limits.MAX_NESTING


class Decoder:
    """Whether a record is usable depends on the record and the rules, never on a clock or on state."""

    def __init__(self, rules: Rules, *, check_kit_types: bool = True) -> None:
        self._rules = rules
        self._zone = rules.zone
        self._check_kit_types = check_kit_types

    def decode(self, record: bytes) -> tuple[str, Event]:
        """Raises Unusable."""
        if len(record) > _SHORT:
            return self.decode_carefully(record)
        try:
            usual = _decode_usual(record)
        except (ValueError, msgspec.DecodeError):
            return self.decode_carefully(record)
        at = (usual.at - EPOCH) // MICROSECOND
        if 0 <= at < END_OF_TIME:
            if isinstance(usual, _UsualArrival):
                return usual.kit, Arrival(at, usual.item, usual.supplier, usual.qty, usual.id)
            due = None if usual.due is None else (usual.due - EPOCH) // MICROSECOND
            if due is None or 0 <= due < END_OF_TIME:
                needs = usual.items if type(usual.items) is dict else dict.fromkeys(usual.items, 1)
                return usual.kit, Order(at, tuple(sorted(needs.items())), usual.line, due)
        return self.decode_carefully(record)

    def decode_carefully(self, record: bytes) -> tuple[str, Event]:
        """The definition of what is usable. `decode` is a short cut to it for the usual shapes."""
        record = record.removeprefix(_BOM)
        fields = _parse(record)
        if fields.type == "rejected":
            raise _passed_on(record)
        if fields.type not in ("order", "arrival", "cancel", "rows"):
            said = "has no type" if fields.type is None else f"has the type {_show(fields.type)}"
            raise Unusable("bad_type", f"the event {said}; use order, arrival or cancel")
        kit = _optional_id(fields.kit, "kit")
        if kit is None:
            raise Unusable("no_kit", f"the {fields.type} names no kit; give the kit's id in `kit`")
        if fields.type == "rows":
            return kit, self._rows(fields)
        at = self._instant(fields.at, "at")
        if fields.type == "order":
            return kit, self._order(fields, at)
        if fields.type == "arrival":
            return kit, self._arrival(fields, at)
        return kit, Cancel(at, None if fields.item is None else _id(fields.item, "item"))

    def _arrival(self, fields: _Fields, at: int) -> Arrival:
        implies_order = fields.ordered_at is not None and (fields.items, fields.kit_type) != (None, None)
        return Arrival(
            at,
            _id(fields.item, "item"),
            _optional_id(fields.supplier, "supplier"),
            None if fields.qty is None else _quantity(fields.qty, "qty"),
            _optional_id(fields.id, "id"),
            self._order(fields, self._instant(fields.ordered_at, "ordered_at")) if implies_order else None,
        )

    def _order(self, fields: _Fields, at: int) -> Order:
        line, due = _optional_id(fields.line, "line"), self._due(fields.due)
        if fields.items is not None:
            return Order(at, _needs(fields.items), line, due)
        if fields.kit_type is None:
            raise Unusable("missing_field", "the order needs `items` or a `kit_type`")
        kit_type = _id(fields.kit_type, "kit_type")
        if self._check_kit_types:
            self._check_bill(kit_type, at)
        return Order(at, (), line, due, kit_type)

    def _check_bill(self, kit_type: str, at: int) -> None:
        versions = self._rules.bills.get(kit_type)
        if versions is None:
            near = difflib.get_close_matches(kit_type, self._rules.bills, n=1)
            advice = f"did you mean {near[0]!r}?" if near else "add it to `kit_types` in the config"
            raise Unusable("unknown_kit_type", f"kit_type {_show(kit_type)} has no bill; {advice}")
        if at < versions[0].valid_from:
            first = to_iso(versions[0].valid_from)
            raise Unusable("unknown_kit_type", f"kit_type {_show(kit_type)} has no bill valid before {first}")

    def _rows(self, fields: _Fields) -> Rows:
        if type(fields.items) is not list or not all(type(row) is dict for row in fields.items):
            raise Unusable("bad_value", "`items` must be a list of {item, arrived_at, supplier}")
        _check_item_count(fields.items)
        items = {}
        for row in fields.items:
            item, arrived = _id(row.get("item"), "item"), row.get("arrived_at")
            if item in items:
                raise Unusable("bad_value", f"`items` lists {_show(item)} twice")
            at = None if arrived is None else self._instant(arrived, "arrived_at")
            items[item] = (item, at, _optional_id(row.get("supplier"), "supplier"))
        return Rows(
            self._instant(fields.ordered_at, "ordered_at"),
            tuple(items[item] for item in sorted(items)),
            _optional_id(fields.line, "line"),
            self._due(fields.due),
        )

    def _due(self, value: Any) -> int | None:
        return None if value in (None, "") else self._instant(value, "due", day_end=True)

    def _instant(self, value: Any, name: str, *, day_end: bool = False) -> int:
        if value is None:
            raise Unusable("missing_field", f"`{name}` is missing")
        if type(value) is not str:
            detail = f'`{name}` must be text such as "2026-01-05T08:00:00Z", not {_show(value)}'
            raise Unusable("bad_time", detail)
        try:
            return parse_instant(value, self._zone, day_end=day_end)
        except ValueError as error:
            raise Unusable("bad_time", f"`{name}` {_show(value)} {error}") from None


def _parse(record: bytes) -> _Fields:
    if len(record) > limits.MAX_EVENT_BYTES:
        detail = f"the event has {len(record):,} bytes; the limit is {limits.MAX_EVENT_BYTES:,}"
        raise Unusable("too_large", detail)
    if _nests_too_deep(record):
        raise Unusable("too_large", f"the event nests deeper than {limits.MAX_NESTING} levels")
    try:
        return _decode_fields(record)
    except msgspec.ValidationError as error:
        if record.lstrip().startswith(b"{"):
            raise Unusable("bad_value", str(error)) from None
        raise Unusable("bad_json", "an event must be a JSON object") from None
    except (ValueError, msgspec.DecodeError) as error:
        raise Unusable("bad_json", f"not valid JSON: {error}") from None


def _nests_too_deep(record: bytes) -> bool:
    if record.count(b"[") + record.count(b"{") <= limits.MAX_NESTING:
        return False
    steps = (1 if found[0] in b"[{" else -1 for found in _BRACKET.finditer(_STRING.sub(b"", record)))
    return any(depth > limits.MAX_NESTING for depth in accumulate(steps))


def _passed_on(record: bytes) -> Unusable:
    try:
        sent = msgspec.json.decode(record, type=_PassedOn)
        data = sent.data.encode() or base64.b64decode(sent.data_base64)
    except (ValueError, msgspec.DecodeError) as error:
        return Unusable("bad_value", f"not a usable `rejected` event: {error}")
    return Unusable(sent.reason if sent.reason in REASONS else "bad_value", sent.detail, sent.place, data)


def _needs(items: Any) -> tuple[tuple[str, Quantity], ...]:
    if type(items) not in (list, dict):
        raise Unusable("bad_value", f"`items` must be a list or an object, not {_show(items)}")
    _check_item_count(items)
    if type(items) is list:
        return tuple(sorted({(_id(item, "items"), 1) for item in items}))
    needs = {_id(item, "items"): _quantity(need, f"items.{item[:60]}") for item, need in items.items()}
    for item, need in needs.items():
        if need <= 0:
            raise Unusable("bad_value", f"the need for {_show(item)} must be above 0, not {need}")
    return tuple(sorted(needs.items()))


def _check_item_count(items: list[Any] | dict[str, Any]) -> None:
    if not items:
        raise Unusable("bad_value", "`items` is empty; to withdraw a kit, send a cancel")
    if len(items) > limits.MAX_ITEMS_PER_EVENT:
        detail = f"the event lists {len(items):,} items; the limit is {limits.MAX_ITEMS_PER_EVENT:,}"
        raise Unusable("too_large", detail)


def _quantity(value: Any, name: str) -> Quantity:
    if type(value) not in (int, float):
        raise Unusable("bad_value", f"`{name}` must be a number, not {_show(value)}")
    if not abs(value) <= limits.MAX_QUANTITY:
        raise Unusable("bad_value", f"`{name}` is beyond {limits.MAX_QUANTITY:,}")
    return int(value) if value == int(value) else float(value)


def _id(value: Any, name: str) -> str:
    text = _optional_id(value, name)
    if text is None:
        raise Unusable("missing_field", f"`{name}` is missing or empty")
    return text


def _optional_id(value: Any, name: str) -> str | None:
    if value is None:
        return None
    if type(value) is int or (type(value) is float and value.is_integer() and abs(value) < 2**53):
        value = str(int(value))
    if type(value) is not str:
        raise Unusable("bad_value", f"`{name}` must be text or a whole number, not {_show(value)}")
    if len(value) > limits.MAX_TEXT_LENGTH:
        raise Unusable("too_large", f"`{name}` is longer than {limits.MAX_TEXT_LENGTH:,} characters")
    return value or None


def _show(value: Any) -> str:
    text = msgspec.json.encode(value).decode()
    return text if len(text) <= 60 else text[:57] + "..."
