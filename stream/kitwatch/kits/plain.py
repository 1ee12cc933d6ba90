"""A short cut for the usual kit: one order, then at most one arrival for each item, of the whole need.

`Kit` defines every outcome, and a property test holds this to it.
"""

from operator import attrgetter

from msgspec import Struct

from kitwatch.kits.events import Arrival, Event, Order, Quantity
from kitwatch.kits.kit import COMPLETED, Outcome
from kitwatch.kits.rules import Rules

_item = attrgetter("item")


class PlainKit(Struct, gc=False):
    order: Order
    arrivals: list[Arrival]
    #: The need of each item that has not come.
    missing: dict[str, Quantity]

    def add(self, events: list[Event]) -> "PlainKit | None":
        """Itself, or None if it is plain no more, as after a repeated event. It is then of no further use."""
        for event in events:
            if type(event) is not Arrival or event.order is not None:
                return None
            need = self.missing.pop(event.item, None)
            if need is None or (event.qty is not None and event.qty < need):
                return None
            self.arrivals.append(event)
        return self

    def outcome(self, kit: str) -> Outcome:
        """For a kit with nothing missing."""
        order, items, arrived, suppliers = self.order, [], [], []
        for arrival in sorted(self.arrivals, key=_item):
            items.append(arrival.item)
            arrived.append(arrival.at)
            suppliers.append(arrival.supplier)
        return Outcome(kit, COMPLETED, order.line, order.at, order.due, items, arrived, suppliers)


def plain_kit(events: list[Event], rules: Rules) -> PlainKit | None:
    order = events[0]
    if type(order) is not Order:
        return None
    needs = order.items if order.kit_type is None else rules.bill(order.kit_type, order.at).items
    return PlainKit(order, [], dict(needs)).add(events[1:])
