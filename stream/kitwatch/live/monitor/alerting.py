"""Keeps a live plant's alerts equal to replay's, in whatever order kits come and whenever they are trimmed.

Each cycle of event time has a digest of what happened in it. Where digests differ from those on which the
alerts were found, the alerts of that cycle and of the lookback after it are found again. The kits for that
come from the history or, if they were trimmed, from the sections of the record that mention their cycles.
"""

import asyncio
from collections.abc import Sequence
from contextlib import aclosing
from itertools import groupby
from typing import TypeAlias

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from kitwatch.alerts.finding import find_alerts, lookback, watched
from kitwatch.alerts.ticks import CYCLE
from kitwatch.alerts.watch import tick_length
from kitwatch.indices.history import History, completed_between
from kitwatch.indices.plant import Alert, Plant
from kitwatch.indices.revised import Revised
from kitwatch.indices.sums import Sums
from kitwatch.live.monitor.record import Positions, ReadExcerpts
from kitwatch.model.columns import Int32, Int64, KitColumns
from kitwatch.model.times import NEVER

#: A section of the record is closed once it has this many events.
_SECTION_EVENTS = 10_000

#: By cycle. Each is a sum of hashes, so neither the order of kits nor a retraction leaves a trace.
Digests: TypeAlias = dict[int, int]


class Section(Struct, frozen=True):
    """A part of the record, and the cycles in which its outcomes have an order or an arrival."""

    start: Positions = {}
    end: Positions = {}
    events: int = 0
    cycles: frozenset[int] = frozenset()


class Basis(Struct):
    """What must be saved with the alerts."""

    #: Of all completed kits, trimmed or not.
    completed: Digests = {}
    sections: list[Section] = []
    #: The digests, open kits included, and the `now` with which the alerts were last found.
    found_on: Digests = {}
    found_until: int = 0


class Alerting:
    """Holds about twice `horizon` of event time at once, however much has changed."""

    def __init__(self, plant: Plant, basis: Basis, read: ReadExcerpts, horizon: int) -> None:
        self._plant, self._basis, self._read, self._horizon = plant, basis, read, horizon
        self._tick = tick_length(plant.settings.alerts)
        self._cycle = CYCLE * self._tick
        self._lookback = lookback(plant.settings.alerts)

    def note(self, revised: Revised, events: int, end: Positions) -> None:
        """Call for each fold, with the number of its events and the positions after it."""
        added, retracted = _digests(revised.added, self._cycle), _digests(revised.retracted, self._cycle)
        _add(self._basis.completed, added, 1)
        _add(self._basis.completed, retracted, -1)
        sections = self._basis.sections
        if not sections or sections[-1].events >= _SECTION_EVENTS:
            sections.append(Section(sections[-1].end if sections else {}))
        last = sections[-1]
        sections[-1] = Section(last.start, end, last.events + events, last.cycles.union(added, retracted))

    async def update(self, now: int) -> None:
        """One call at a time. It works on the plant as it is now, and changes nothing if it is cancelled."""
        plant, basis, cycle = self._plant, self._basis, self._cycle
        trimmed_until = plant.history.trimmed_until
        held = [*plant.history.parts(after=trimmed_until or -1), plant.open]
        trimmed = _TrimmedKits(plant, self._read, list(basis.sections), cycle)
        digests = dict(basis.completed)
        _add(digests, await asyncio.to_thread(_digests, plant.open, cycle), 1)
        digests = {number: digest for number, digest in digests.items() if number <= now // cycle}

        changed = {number for number, _ in digests.items() ^ basis.found_on.items()}
        changed.add(basis.found_until // cycle)
        reach = range(self._lookback // cycle + 2)
        stale = {(number + later) * cycle for number in changed for later in reach}
        # With every kit at hand there is no memory to save, and one stretch does it all.
        longest = NEVER if trimmed_until is None else self._horizon
        alerts = plant.alerts
        while (first := min(stale, default=NEVER)) <= now:
            # An episode is taken whole, as its figures are those of its worst moment.
            running = [alert.fired_at for alert in alerts if _runs_at(alert, first - self._tick)]
            since = min([first, *(time for time in running if first - time <= longest)]) - self._tick
            until = min(now, (first + longest // 2) // cycle * cycle + cycle)
            kits = [*await trimmed.bearing_on(since - self._lookback, until), *held]
            found = await asyncio.to_thread(self._find, kits, since, until)
            alerts = _splice(alerts, found, since, until)
            if until == now:
                break
            stale = {time for time in stale if time >= until}
            if any(alert.until is None for alert in found):
                stale.add(until)
        plant.alerts, basis.found_on, basis.found_until = alerts, digests, now

    def _find(self, kits: Sequence[KitColumns], since: int, until: int) -> list[Alert]:
        after, plant = since - self._lookback, self._plant
        needed = [part.select((part.completed_at > after) & (part.ordered_at <= until)) for part in kits]
        return find_alerts(needed, plant.names, until, plant.settings.alerts)


class _TrimmedKits:
    """Reads them from the record again, for one stretch of time after another."""

    def __init__(self, plant: Plant, read: ReadExcerpts, sections: Sequence[Section], cycle: int) -> None:
        self._plant, self._read, self._sections, self._cycle = plant, read, sections, cycle
        self._trimmed_until = plant.history.trimmed_until or -1
        #: Those that were ordered up to here have been read.
        self._ordered_until = -1
        self._kits: list[KitColumns] = []

    async def bearing_on(self, completed_after: int, ordered_until: int) -> list[KitColumns]:
        """Neither bound may fall from one call to the next."""
        ordered, completed = (self._ordered_until, ordered_until), (completed_after, self._trimmed_until)
        self._ordered_until = ordered_until
        self._kits = [completed_between(kits, *completed) for kits in self._kits if len(kits)]

        def wanted(kits: KitColumns) -> KitColumns:
            kits = kits.select((kits.ordered_at > ordered[0]) & (kits.ordered_at <= ordered[1]))
            return completed_between(kits, *completed)

        def may_hold_some(section: Section) -> bool:
            return self._mentions(section, *ordered) and self._mentions(section, *completed)

        plant, history = self._plant, History()
        for is_needed, group in groupby(self._sections, may_hold_some):
            if is_needed:
                adjacent = list(group)  # in one reading, as each may take a new connection
                async with aclosing(self._read(adjacent[0].start, adjacent[-1].end)) as excerpts:
                    async for excerpt in excerpts:
                        revised = Revised.by(excerpt.events, plant.names, plant.settings.measure_from)
                        history.remove(wanted(revised.retracted))
                        history.add(wanted(watched(revised.standing)), received_at=0)
        self._kits += history.parts()
        return self._kits

    def _mentions(self, section: Section, after: int, until: int) -> bool:
        first, last = after // self._cycle, until // self._cycle
        return after < until and any(first <= number <= last for number in section.cycles)


def _digests(kits: KitColumns, cycle: int) -> Digests:
    """An open kit and its later outcome have the same digest of all that both know."""
    kits = watched(kits)
    kit = _hash(kits.key.view(np.int64), kits.line, kits.ordered_at, kits.clock)
    needs = _hash(kits.per_row(kit), kits.item)
    arrivals = _hash(needs, kits.arrived)
    times = np.concatenate([kits.ordered_at, kits.arrived, kits.completed_at])
    hashes = np.concatenate([kits.per_kit(np.add, needs), arrivals, kits.per_kit(np.add, arrivals)])
    cycles, hashes = times[times != NEVER] // cycle, hashes[times != NEVER]
    sums = Sums.of(np.zeros_like(cycles), cycles, [hashes & 0xFFFF_FFFF])
    return {number: digest for number, (digest,) in sums.grouped(sums.names).items()}


def _hash(hashes: Int64, *columns: Int32 | Int64) -> Int64:
    for column in columns:
        hashes = (hashes ^ column) * 0x2545_F491_4F6C_DD1D
        hashes ^= hashes >> 32
    return hashes


def _add(digests: Digests, others: Digests, sign: int) -> None:
    for number, digest in others.items():
        if total := digests.pop(number, 0) + sign * digest:
            digests[number] = total


def _splice(known: Sequence[Alert], found: Sequence[Alert], since: int, until: int) -> list[Alert]:
    """`found` is sound from `since` to `until`. An earlier episode takes only its end from it."""
    ends = {(alert.kind, alert.line, alert.item): alert.until for alert in found if _runs_at(alert, since)}
    earlier = [
        replace(alert, until=ends.get((alert.kind, alert.line, alert.item), since))
        if _runs_at(alert, since)
        else alert
        for alert in known
        if alert.fired_at <= since
    ]
    later = [alert for alert in known if alert.fired_at > until]
    return [*earlier, *(alert for alert in found if alert.fired_at > since), *later]


def _runs_at(alert: Alert, instant: int) -> bool:
    return alert.fired_at <= instant < (alert.until or NEVER)
