"""The waits that outlasted what is usual for their item, and what they say at any tick."""

import math
from typing import NamedTuple

import numpy as np

from kitwatch.alerts.ordering import distinct
from kitwatch.alerts.series import Block
from kitwatch.alerts.ticks import BASELINE, BASELINE_CYCLES, CYCLE, PERIOD, STEPS, Floats, rounded_up
from kitwatch.alerts.usual import Cycles
from kitwatch.alerts.watch import Watch
from kitwatch.indices.sums import group
from kitwatch.model.columns import Int64, Mask

#: In ticks. An older wait belongs to a forgotten kit, which the backlog shows.
OLDEST = BASELINE
#: With too few past deliveries to go by, an item gets this many times as long as the plant's slow kits.
_UNKNOWN_ITEM = 2
#: In ticks: the longest time between two looks at an overdue wait.
LOOK_AGAIN = 3 * PERIOD
#: Only so many of a series' latest overdue waits are weighed.
_LATEST = 16
#: In nats: the most that one wait can say, however old.
_MOST_PER_WAIT = 8.0
#: Normal supply is weighed against one in which each order has this chance of getting stuck.
_STUCK = 0.5


class Overdue:
    """Sorted by series and by the moment at which each became overdue. Times are in microseconds."""

    def __init__(self, watch: Watch, block: Block) -> None:
        self._watch, self._block = watch, block
        self._span = watch.now * STEPS + 2
        norms = _norms_of(watch, block)
        deadline = watch.closures.after(block.ordered_at, norms.limit.take(norms.of_row))
        # A wait is long forgotten by then, and a later deadline would bear on ticks beyond the lookback.
        latest = block.ordered_at + 2 * OLDEST * watch.tick
        #: Per row of the block.
        self._deadline = deadline = np.minimum(np.maximum(deadline, block.clock), latest)
        rows = np.flatnonzero((block.arrived > deadline) & (deadline <= watch.now * watch.tick))
        keys = self._keys_of(rows)
        order = np.lexsort((watch.kits.key[block.kit[rows]], keys))
        self._rows, self._keys = rows[order], keys[order]
        self._ordered_at = block.ordered_at[self._rows]
        self._rarity = norms.rarity[norms.of_row[self._rows]]
        #: The tick at which the item arrived, or the kit counts as forgotten.
        self._ends = np.minimum(
            rounded_up(block.arrived[self._rows], watch.tick), self._ordered_at // watch.tick + OLDEST
        )

    def moments(self) -> tuple[Int64, Int64]:
        """The series and ticks worth a look: when a wait is first overdue, then at each quarter more."""
        watch, series = self._watch, self._block.series[self._rows]
        rows, at, found = np.arange(len(series)), self._deadline[self._rows], [series[:0]]
        while len(rows):
            tick = rounded_up(at, watch.tick)
            waiting = (tick < self._ends[rows]) & (tick <= watch.now)
            rows, at, tick = rows[waiting], at[waiting], tick[waiting]
            found.append(series[rows] * (watch.now + 1) + tick)
            at = at + np.clip((at - self._ordered_at[rows]) // 4, watch.tick, LOOK_AGAIN * watch.tick)
        return np.divmod(distinct(np.concatenate(found)), watch.now + 1)

    def crowd(self, series: Int64, ticks: Int64) -> Int64:
        """How many overdue waits for the item are open, on all lines together."""
        watch, item = self._watch, self._block.item
        offset = item[self._block.series[self._rows]] * (watch.now + 2)
        begins = rounded_up(self._deadline[self._rows], watch.tick)
        ends = np.clip(self._ends, begins, watch.now + 1)
        keys = item[series] * (watch.now + 2) + ticks
        begun: Int64 = np.searchsorted(np.sort(offset + begins), keys, "right")
        ended: Int64 = np.searchsorted(np.sort(offset + ends), keys, "right")
        return begun - ended

    def evidence(self, series: Int64, ticks: Int64) -> Floats:
        """In nats: the log likelihood ratio of a stall, from whichever start suits it best.

        Each overdue wait speaks for it by how rare one of its age is; each delivery since speaks against.
        """
        rows, present, waiting = self._latest(series, ticks)
        clock = self._watch.closures.clock
        age = clock(ticks * self._watch.tick) - clock(self._ordered_at)[rows]
        rarity = np.minimum(age * self._rarity[rows], _MOST_PER_WAIT) * waiting
        delivered = math.log(1 - _STUCK)
        said = np.where(waiting, np.log(_STUCK * np.exp(rarity) + (1 - _STUCK)), delivered * present)
        on_time = self._on_time(series)
        since = np.searchsorted(on_time, self._key(series, ticks), "right")
        since = since - np.searchsorted(on_time, self._keys)[rows]
        best: Floats = ((said.cumsum(axis=0) + delivered * since) * waiting).max(axis=0, initial=0)
        return best

    def relieved(self, series: Int64, ticks: Int64) -> Int64:
        """The tick by which half of the waits weighed at each moment are over."""
        rows, _, waiting = self._latest(series, ticks)
        ends: Int64 = np.sort(self._ends[rows] * waiting, axis=0)
        middle: Int64 = -(waiting.sum(axis=0) // 2 + 1)
        return ends[middle, np.arange(len(ticks))]

    def at(self, series: int, tick: int) -> tuple[int, int, int | None]:
        """How many overdue waits are open, the longest, and the median wait before that one began."""
        watch, block = self._watch, self._block
        edges = np.searchsorted(self._keys, self._key(series, np.array([tick - OLDEST, tick])), "right")
        waiting = self._ordered_at[slice(*edges)][self._ends[slice(*edges)] > tick]
        began = int(waiting.min())
        rows = slice(*block.bounds[series : series + 2])
        arrived = block.arrived[rows]
        before = (arrived <= began) & (arrived > began - BASELINE * watch.tick)
        waits = np.sort(arrived[before] - block.ordered_at[rows][before])
        return (
            len(waiting),
            tick * watch.tick - began,
            max(int(waits[len(waits) // 2]), 0) if len(waits) else None,
        )

    def _latest(self, series: Int64, ticks: Int64) -> tuple[Int64, Mask, Mask]:
        """By recency and moment: the rows, which of them are the series' own, and which still wait."""
        after = np.searchsorted(self._keys, self._key(series, ticks), "right")
        rows = after - np.arange(1, _LATEST + 1)[:, None]
        present = rows >= np.searchsorted(self._keys, series * self._span)
        rows = np.maximum(rows, 0)
        return rows, present, present & (self._ends[rows] > ticks)

    def _on_time(self, series: Int64) -> Int64:
        """The keys of these series' other waits, rising."""
        wanted = np.zeros(len(self._block.item), bool)
        wanted[series] = True
        rows = np.repeat(wanted, np.diff(self._block.bounds)) & (self._block.arrived <= self._deadline)
        return np.sort(self._keys_of(np.flatnonzero(rows)), kind="stable")

    def _keys_of(self, rows: Int64) -> Int64:
        keys: Int64 = np.minimum(rounded_up(self._deadline[rows], self._watch.step), self._span - 1)
        keys += self._block.series[rows] * self._span
        return keys

    def _key(self, series: Int64 | int, ticks: Int64) -> Int64:
        keys: Int64 = series * self._span + np.maximum(ticks, 0) * STEPS
        return keys


class _Norms(NamedTuple):
    """How long a wait may last, by the baseline before its order: one for each series and cycle with one."""

    #: Which of them each row of the block goes by.
    of_row: Int64
    #: In microseconds of working time.
    limit: Int64
    #: How fast a wait grows rarer, in nats per microsecond.
    rarity: Floats


def _norms_of(watch: Watch, block: Block) -> _Norms:
    ordered = watch.ticks(block.ordered_at) // CYCLE
    first = int(ordered.min())
    ended = np.maximum(watch.ticks(block.arrived) // CYCLE, ordered) - first
    span = int(ended.max()) + 1 + BASELINE_CYCLES
    waits = watch.closures.worked(block.ordered_at, block.arrived) // watch.step
    delivered = Cycles(block.series * span + ended, waits)

    keys, of_row = group(block.series, ordered - first)
    series, cycle = keys >> 32, (keys & 0xFFFFFFFF) + first
    cycles, of_norm = np.unique(cycle, return_inverse=True)
    own, plant = delivered.usual(series * span + cycle - first), watch.waits.usual(cycles)
    known = own.cycles > 1
    unknown_long = _UNKNOWN_ITEM * np.maximum(plant.long[of_norm], own.long * own.cycles)
    long = np.clip(np.where(known, own.long, unknown_long), STEPS, OLDEST * STEPS)
    share = np.where(known, own.long_share, plant.long_share[of_norm])
    limit = np.maximum(long, watch.settings.stall_factor * own.median * known)
    judged = ((plant.cycles > 1) & watch.is_mature(cycles * CYCLE))[of_norm]
    limit = np.where(judged, np.minimum(limit, OLDEST * STEPS), OLDEST * STEPS)
    return _Norms(of_row, limit.astype(np.int64) * watch.step, -np.log(share) / (long * watch.step))
