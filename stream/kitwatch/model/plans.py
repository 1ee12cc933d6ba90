"""What a kit needs, once its orders, amendments, cancellations and tables are taken together."""

from collections.abc import Iterable, Sequence
from operator import attrgetter

from msgspec import Struct

from kitwatch.model.events import Arrival, Cancel, Order, Quantity, Rows
from kitwatch.model.receipts import by_name
from kitwatch.model.rules import Rules


class Plan(Struct, gc=False):
    start: int | None
    due: int | None
    line: str | None
    #: Sorted by item. Empty for a cancelled kit.
    needs: dict[str, Quantity]


def make_plan(orders: Sequence[Order], cancels: Sequence[Cancel], rules: Rules) -> Plan | None:
    """None while the kit has no order and has not been cancelled."""
    if not orders:
        return Plan(None, None, None, {}) if any(cancel.item is None for cancel in cancels) else None
    order = orders[0] if len(orders) == 1 else _amended(orders, rules)
    plan = Plan(order.at, order.due, order.line, dict(_items(order, order.at, rules)))
    latest = max(order.at for order in orders) if cancels else 0
    for cancel in cancels:
        if cancel.at < latest:
            continue  # the later order lists the target again, or leaves it out anyway
        if cancel.item is None:
            plan.needs.clear()
        else:
            plan.needs.pop(cancel.item, None)
    return plan


def merge_tables(tables: Sequence[Rows]) -> tuple[Order, list[Arrival]]:
    """The order that overlapping exports stand for, and for each item that is in, its latest arrival."""
    rows = [row for table in tables for row in table.items]
    arrived = [Arrival(at, item, supplier) for item, at, supplier in rows if at is not None]
    arrived.sort(key=lambda arrival: (-arrival.at, by_name(arrival.supplier)))
    order = Order(
        min(table.at for table in tables),
        tuple(sorted({(item, 1) for item, _, _ in rows})),
        min((table.line for table in tables if table.line is not None), default=None),
        min((table.due for table in tables if table.due is not None), default=None),
    )
    return order, list({arrival.item: arrival for arrival in reversed(arrived)}.values())


def _amended(orders: Sequence[Order], rules: Rules) -> Order:
    """One order with the start and due date of the earliest, and the items and line of the latest."""
    start, latest = min(order.at for order in orders), max(order.at for order in orders)
    due = min((order.due for order in orders if order.at == start and order.due is not None), default=None)
    needs: dict[str, Quantity] = {}
    for order in orders:
        if order.at == latest:
            for item, need in _items(order, start, rules):
                needs[item] = max(need, needs.get(item, 0))
    by_line = sorted((order for order in orders if order.line is not None), key=attrgetter("line"))
    line = max(by_line, key=attrgetter("at")).line if by_line else None
    return Order(start, tuple(sorted(needs.items())), line, due)


def _items(order: Order, start: int, rules: Rules) -> Iterable[tuple[str, Quantity]]:
    return order.items if order.kit_type is None else rules.bill(order.kit_type, start).items
