"""A plant held still, and the questions that the page asks of one."""

import copy
from functools import cached_property
from typing import Annotated, Any, Literal, TypeAlias

from msgspec import Meta, Struct

from kitwatch.indices.blame import Selection
from kitwatch.indices.plant import Attention, Plant
from kitwatch.indices.totals import By, Totals
from kitwatch.indices.trends import Timeline
from kitwatch.model.columns import Vocabulary
from kitwatch.model.times import UNDATED
from kitwatch.reports.json.backlog import OLDEST_KITS
from kitwatch.reports.json.report import ranked

Period: TypeAlias = Literal["window", "all"]
Fields: TypeAlias = dict[str, Any]

#: So that the last window has something to stand against.
WINDOWS_IN_A_TREND = 6


class Query(Struct, frozen=True, forbid_unknown_fields=True):
    """The parameters of the page's routes. Each view reads those that it needs."""

    line: str | None = None
    period: Period = "window"
    by: By = "item"
    #: Of an item, a supplier or a kit; in a search, any part of one.
    name: str = ""
    #: The most rows in a ranking or a backlog. None is all of them.
    limit: Annotated[int, Meta(ge=0)] | None = None
    #: The most open kits in a list.
    kits: Annotated[int, Meta(ge=0, le=10_000)] = OLDEST_KITS


class StaticReport:
    """A copy of what a running pipeline changes in place, so that another thread can read at leisure.

    Columns are never changed and vocabularies only grow, so both are shared.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = still = copy.copy(plant)
        still.totals, still.window = copy.deepcopy((plant.totals, plant.window))
        still.history = copy.copy(plant.history)
        still.history.chunks = list(plant.history.chunks)
        still.alerts, still.rejected = list(plant.alerts), dict(plant.rejected)
        flagged = plant.attention
        still.attention = Attention(
            set(flagged.awaiting_order), dict(flagged.unmatched), dict(flagged.future)
        )
        self._rankings: dict[tuple[By, str | None, Period], list[Fields]] = {}
        self._timelines: dict[tuple[str | None, Period], Timeline | None] = {}

    @cached_property
    def is_dated(self) -> bool:
        """False for tables of ready delays, which have neither a window nor trends."""
        parts = [kits for kits in (self.plant.open, *self.plant.history.parts()) if len(kits)]
        return not parts or any((kits.ordered_at != UNDATED).any() for kits in parts)

    def period(self, query: Query) -> Period:
        return query.period if self.is_dated else "all"

    def vocabulary(self, by: By) -> Vocabulary:
        names = self.plant.names
        return {"item": names.items, "supplier": names.suppliers, "line": names.lines}[by]

    def line(self, query: Query) -> int | None:
        """Its code. A line that was never seen gets one that no kit has."""
        return None if query.line is None else self.plant.names.lines.get(query.line, -1)

    def totals(self, period: Period) -> Totals:
        return self.plant.window if period == "window" else self.plant.totals

    def ranking(self, by: By, query: Query, period: Period) -> list[Fields]:
        key = by, query.line, period
        if key not in self._rankings:
            self._rankings[key] = ranked(self.totals(period), self.plant.names, by, self.line(query))
        return self._rankings[key]

    def kits(self, query: Query, windows: int = 1) -> Selection:
        """The completed kits of the query's line and period, as far as the history holds them."""
        plant = self.plant
        selection = Selection(plant.history.chunks, self.line(query))
        if self.period(query) == "all" or plant.now is None:
            return selection
        return selection._replace(after=plant.now - windows * plant.settings.window, until=plant.now)

    def timeline(self, query: Query) -> Timeline | None:
        """Leaves out what would mislead: future dates, and times of which only some kits are still held."""
        key = query.line, query.period
        if key not in self._timelines:
            plant, kits = self.plant, self.kits(query, WINDOWS_IN_A_TREND)
            after = max(kits.after, plant.history.trimmed_until or -1)
            selection = kits._replace(after=after, until=plant.now or -1, dated_only=True)
            self._timelines[key] = Timeline.of(selection, plant.settings.rules().zone)
        return self._timelines[key]
