"""A short cut for the usual kit: one order, then at most one arrival for each item, of the whole need.

`Kit` defines every outcome, and a property test holds this to it.
"""

from operator import attrgetter
from typing import TypeAlias, cast

from kitwatch.model.events import Arrival, Event, Order, Quantity
from kitwatch.model.kit import COMPLETED, Outcome
from kitwatch.model.rules import Rules

#: The need of each item that has not come.
Missing: TypeAlias = dict[str, Quantity]

_item = attrgetter("item")


def missing_after(events: list[Event], rules: Rules) -> Missing | None:
    """Takes all of a kit's events. None if it is not plain."""
    order = events[0]
    if type(order) is not Order:
        return None
    needs = order.items if order.kit_type is None else rules.bill(order.kit_type, order.at).items
    return tick_off(dict(needs), events[1:])


def tick_off(missing: Missing, events: list[Event]) -> Missing | None:
    """Updates and returns `missing`. None if the kit is plain no more, as after a repeated event."""
    for event in events:
        if type(event) is not Arrival or event.order is not None:
            return None
        need = missing.pop(event.item, None)
        if need is None or (event.qty is not None and event.qty < need):
            return None
    return missing


def plain_outcome(kit: str, events: list[Event]) -> Outcome:
    """Takes all the events of a plain kit with nothing missing."""
    order, items, arrived, suppliers = cast("Order", events[0]), [], [], []
    for arrival in sorted(cast("list[Arrival]", events[1:]), key=_item):
        items.append(arrival.item)
        arrived.append(arrival.at)
        suppliers.append(arrival.supplier)
    return Outcome(kit, COMPLETED, order.line, order.at, order.due, items, arrived, suppliers)
