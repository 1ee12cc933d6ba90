"""One kit: a set of events, and the outcome that is a pure function of that set."""

from collections.abc import Iterable
from typing import Final

from msgspec import Struct

from kitwatch.model.events import Arrival, Cancel, Event, Order, Rows
from kitwatch.model.plans import Plan, make_plan, order_from_tables
from kitwatch.model.receipts import by_name, completing_arrival
from kitwatch.model.rules import Rules
from kitwatch.model.times import NEVER

# A kit's status. The numbers are part of the stored format.
AWAITING_ORDER: Final = 0
OPEN: Final = 1
COMPLETED: Final = 2
CANCELLED: Final = 3


class Outcome(Struct, gc=False):
    """Where a kit stands. The three lists run in parallel, sorted by item."""

    kit: str
    status: int
    line: str | None
    ordered_at: int | None
    due: int | None
    items: list[str]
    #: NEVER for an item that is still missing.
    arrived: list[int]
    suppliers: list[str | None]


class Kit:
    """Adding an arrival costs the same however large the kit is: only its own item is looked at again."""

    def __init__(self, kit: str, rules: Rules) -> None:
        self.id = kit
        self.events: set[Event] = set()
        #: How many items have arrived that the kit does not list.
        self.unmatched = 0
        self._rules = rules
        self._orders: list[Order] = []
        self._cancels: list[Cancel] = []
        #: What stands in for an order until a real one comes: tables, and orders implied by arrivals.
        self._stand_ins: set[Order | Rows] = set()
        self._plan: Plan | None = None
        self._arrivals: dict[str, list[Arrival]] = {}
        #: Per item, the one arrival that tables show, which counts as a delivery of the whole need.
        self._tabled: dict[str, Arrival] = {}
        #: Per needed item that is wholly in, the arrival that completed it.
        self._in: dict[str, Arrival] = {}

    @property
    def status(self) -> int:
        if self._plan is None:
            return AWAITING_ORDER
        if not self._plan.needs:
            return CANCELLED
        return COMPLETED if len(self._in) == len(self._plan.needs) else OPEN

    def add(self, events: Iterable[Event]) -> list[Event]:
        """Returns those of the events that were new."""
        seen, arrivals = self.events, self._arrivals
        held = len(seen)
        new: list[Event] = []
        #: Per item with a new arrival, whether it had none before.
        touched: dict[str, bool] = {}
        replan = False
        for event in events:
            seen.add(event)  # asking first would hash it twice
            if len(seen) == held:
                continue
            held += 1
            new.append(event)
            if type(event) is Arrival:
                item = event.item
                if item in arrivals:
                    arrivals[item].append(event)
                    touched.setdefault(item, False)
                else:
                    arrivals[item] = [event]
                    touched[item] = True
                if event.order is not None and event.order not in self._stand_ins:
                    self._stand_ins.add(event.order)
                    replan = True
                continue
            replan = True
            if isinstance(event, Order):
                self._orders.append(event)
            elif isinstance(event, Cancel):
                self._cancels.append(event)
            elif isinstance(event, Rows):
                self._stand_ins.add(event)
                self._merge_table(event)
        if replan:
            self._replan()
            touched = dict.fromkeys(arrivals, True)
        self._receive(touched)
        return new

    def outcome(self) -> Outcome:
        plan = self._plan or Plan(None, None, None, {})
        completing = list(map(self._in.get, plan.needs))
        return Outcome(
            self.id,
            self.status,
            plan.line,
            plan.start,
            plan.due,
            list(plan.needs),
            [NEVER if arrival is None else arrival.at for arrival in completing],
            [None if arrival is None else arrival.supplier for arrival in completing],
        )

    def unmatched_items(self) -> list[str]:
        if self._plan is None or not self._plan.needs:
            return []
        return sorted(self._arrivals.keys() - self._plan.needs.keys())

    def _merge_table(self, rows: Rows) -> None:
        for item, at, supplier in rows.items:
            if at is None:
                continue
            held = self._tabled.get(item)
            if held is not None and (-held.at, by_name(held.supplier)) <= (-at, by_name(supplier)):
                continue
            arrivals = self._arrivals.setdefault(item, [])
            if held is not None:
                arrivals.remove(held)
            self._tabled[item] = Arrival(at, item, supplier)
            arrivals.append(self._tabled[item])

    def _replan(self) -> None:
        orders = self._orders
        if not orders:
            orders = [order for order in self._stand_ins if isinstance(order, Order)]
            if tables := [rows for rows in self._stand_ins if isinstance(rows, Rows)]:
                orders.append(order_from_tables(tables))
        self._plan = make_plan(orders, self._cancels, self._rules)
        self._in = {}
        self.unmatched = 0

    def _receive(self, touched: dict[str, bool]) -> None:
        if self._plan is None or not self._plan.needs:
            return
        needs, wholly_in = self._plan.needs, self._in
        for item, is_first in touched.items():
            need = needs.get(item)
            if need is None:
                self.unmatched += is_first
                continue
            arrivals = self._arrivals[item]
            first = arrivals[0]
            if len(arrivals) == 1 and (first.qty is None or first.qty >= need):
                wholly_in[item] = first
            elif completing := completing_arrival(arrivals, need):
                wholly_in[item] = completing
            else:
                wholly_in.pop(item, None)


def settle(kit: str, events: Iterable[Event], rules: Rules) -> Outcome:
    state = Kit(kit, rules)
    state.add(events)
    return state.outcome()
