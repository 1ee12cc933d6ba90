"""What a kit needs, once its orders, amendments and cancellations are taken together."""

from collections.abc import Iterable, Sequence
from operator import attrgetter

from msgspec import Struct

from kitwatch.model.events import Cancel, Order, Quantity, Rows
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
    if len(orders) == 1:
        order = orders[0]
        latest = order.at
        plan = Plan(order.at, order.due, order.line, dict(_items(order, order.at, rules)))
    else:
        latest = max(order.at for order in orders)
        plan = _amended(orders, latest, rules)
    for cancel in cancels:
        if cancel.at < latest:
            continue  # a strictly later order lists the target again, or leaves it out anyway
        if cancel.item is None:
            plan.needs.clear()
        else:
            plan.needs.pop(cancel.item, None)
    return plan


def order_from_tables(tables: Sequence[Rows]) -> Order:
    """Overlapping exports merge as if their rows stood in one table."""
    items = sorted({item for rows in tables for item, _, _ in rows.items})
    return Order(
        min(rows.at for rows in tables),
        tuple((item, 1) for item in items),
        min((rows.line for rows in tables if rows.line is not None), default=None),
        min((rows.due for rows in tables if rows.due is not None), default=None),
    )


def _amended(orders: Sequence[Order], latest: int, rules: Rules) -> Plan:
    start = min(order.at for order in orders)
    due = min((order.due for order in orders if order.at == start and order.due is not None), default=None)
    needs: dict[str, Quantity] = {}
    for order in orders:
        if order.at == latest:
            for item, need in _items(order, start, rules):
                needs[item] = max(need, needs.get(item, 0))
    by_name = sorted((order for order in orders if order.line is not None), key=attrgetter("line"))
    line = max(by_name, key=attrgetter("at")).line if by_name else None
    return Plan(start, due, line, dict(sorted(needs.items())))


def _items(order: Order, start: int, rules: Rules) -> Iterable[tuple[str, Quantity]]:
    return order.items if order.kit_type is None else rules.bill(order.kit_type, start).items
