"""The rule, for one kit at a time: a set of events, and the outcome that is a pure function of that set.

`replay` has the same rule on whole columns, and a property test holds the two equal.
"""

from collections.abc import Iterable
from typing import Final

from msgspec import Struct

from kitwatch.model.events import Arrival, Cancel, Event, Order, Rows, event_times
from kitwatch.model.plans import Plan, make_plan, merge_tables
from kitwatch.model.receipts import Receipts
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
    """Adding an arrival costs the same however large the kit is. Any other event works it out afresh."""

    __slots__ = (
        "_implied",
        "_missing",
        "_plan",
        "_receipts",
        "_rules",
        "events",
        "id",
        "latest",
        "unmatched",
    )

    def __init__(self, kit: str, rules: Rules) -> None:
        self.id = kit
        self.events: set[Event] = set()
        #: The latest of the events' times.
        self.latest = -1
        #: The items that have arrived although the kit does not list them.
        self.unmatched: set[str] = set()
        self._rules = rules
        #: The orders that arrivals imply. Like tables, they stand in until a real order comes.
        self._implied: set[Order] = set()
        self._plan: Plan | None = None
        #: For each item that the plan needs, in its order.
        self._receipts: dict[str, Receipts] = {}
        self._missing: set[str] = set()

    @property
    def status(self) -> int:
        if self._plan is None:
            return AWAITING_ORDER
        return OPEN if self._missing else COMPLETED if self._receipts else CANCELLED

    def add(self, events: Iterable[Event]) -> list[Event]:
        """Returns those of the events that were new."""
        new: list[Event] = []
        arrivals: list[Arrival] = []
        alters_plan = False
        for event in events:
            if event in self.events:
                continue
            self.events.add(event)
            new.append(event)
            if type(event) is Arrival and (event.order is None or event.order in self._implied):
                arrivals.append(event)
                latest = event.at
            else:
                alters_plan, latest = True, max(event_times(event))
            if latest > self.latest:
                self.latest = latest
        self._receive(self._replan() if alters_plan else arrivals)
        return new

    def outcome(self) -> Outcome:
        plan = self._plan or Plan(None, None, None, {})
        outcome = Outcome(self.id, self.status, plan.line, plan.start, plan.due, list(plan.needs), [], [])
        for receipts in self._receipts.values():
            arrival = receipts.completing()
            outcome.arrived.append(NEVER if arrival is None else arrival.at)
            outcome.suppliers.append(None if arrival is None else arrival.supplier)
        return outcome

    def _replan(self) -> list[Arrival]:
        """Makes the plan, with nothing received yet. Returns all that there is to receive."""
        orders: list[Order] = []
        arrivals: list[Arrival] = []
        cancels: list[Cancel] = []
        tables: list[Rows] = []
        for event in self.events:
            if type(event) is Arrival:
                arrivals.append(event)
                if event.order is not None:
                    self._implied.add(event.order)
            elif type(event) is Order:
                orders.append(event)
            elif type(event) is Cancel:
                cancels.append(event)
            elif type(event) is Rows:
                tables.append(event)
        stand_ins = list(self._implied)
        if tables:
            order, tabled = merge_tables(tables)
            stand_ins.append(order)
            arrivals += tabled
        self._plan = plan = make_plan(orders or stand_ins, cancels, self._rules)
        self._receipts = {item: Receipts(need) for item, need in plan.needs.items()} if plan else {}
        self._missing, self.unmatched = set(self._receipts), set()
        return arrivals

    def _receive(self, arrivals: list[Arrival]) -> None:
        if not self._receipts:
            return
        for arrival in arrivals:
            receipts = self._receipts.get(arrival.item)
            if receipts is None:
                self.unmatched.add(arrival.item)
            elif receipts.add(arrival):
                self._missing.discard(arrival.item)
            else:
                self._missing.add(arrival.item)
