"""The waits that outlasted what is usual for their item, and what they say at any tick."""

import math

import numpy as np

from kitwatch.indices.alerting.ordering import distinct, order_by
from kitwatch.indices.alerting.series import Block
from kitwatch.indices.alerting.ticks import BASELINE, BASELINE_CYCLES, CYCLE, PERIOD, STEPS, rounded_up
from kitwatch.indices.alerting.usual import Cycles
from kitwatch.indices.alerting.watch import Watch
from kitwatch.indices.sums import _group
from kitwatch.kits.columns import Int64, Mask

#: In ticks. An older wait belongs to a forgotten kit, which the backlog shows.
OLDEST = BASELINE
#: A wait is overdue at this multiple of the longest wait of an ordinary cycle.
_BEYOND_LONG = 1.2
#: With too few past deliveries to go by, an item gets this many times as long as the plant's slow kits.
_UNKNOWN_ITEM = 2
#: Only so many of a series' latest overdue waits are weighed.
_LATEST = 16
#: In nats: the most that one wait can say, however old.
_MOST_PER_WAIT = 8.0
#: Normal supply is weighed against one in which each order has this chance of getting stuck.
_STUCK = 0.5


class Overdue:
    """Sorted by series and by the moment at which each became overdue. Times are in microseconds."""

    def __init__(self, watch: Watch, block: Block) -> None:
        self._watch = watch
        ordered_at = watch.kits.ordered_at[block.kit]
        norm, limit, self._surprise, self._median = _norms(watch, block, ordered_at)
        deadline = np.maximum(ordered_at + limit[norm], watch.kits.clock[block.kit])
        late = block.arrived > deadline
        self._step = watch.tick // STEPS
        self._span = watch.now * watch.tick // self._step + 2
        keys = block.series * self._span + np.minimum(rounded_up(deadline, self._step), self._span - 1)
        rows = np.flatnonzero(late & (deadline <= watch.now * watch.tick))
        rows = rows[np.lexsort((watch.kits.key[block.kit[rows]], keys[rows]))]
        self._keys, self._norm = keys[rows], norm[rows]
        self.series, self.ordered_at, self._deadline = block.series[rows], ordered_at[rows], deadline[rows]
        #: The tick at which the item arrived, or the kit counts as forgotten.
        self.ends = np.minimum(
            rounded_up(block.arrived[rows], watch.tick), self.ordered_at // watch.tick + OLDEST
        )
        # Rows come nearly in order of time, which a merge sort makes good use of once they are by series.
        by_series = order_by(block.series, block.series[:1])
        self._on_time = np.sort(keys[by_series][~late[by_series]], kind="stable")

    def moments(self) -> tuple[Int64, Int64]:
        """The series and ticks worth a look: as a wait becomes overdue, and each time it is a quarter older."""
        watch = self._watch
        rows, at, found = np.arange(len(self.series)), self._deadline, [self._keys[:0]]
        while len(rows):
            tick = rounded_up(at, watch.tick)
            waiting = (tick < self.ends[rows]) & (tick <= watch.now)
            rows, at, tick = rows[waiting], at[waiting], tick[waiting]
            found.append(self.series[rows] * (watch.now + 1) + tick)
            at = at + np.clip((at - self.ordered_at[rows]) // 4, watch.tick, 3 * PERIOD * watch.tick)
        return np.divmod(distinct(np.sort(np.concatenate(found), kind="stable")), watch.now + 1)

    def evidence(self, series: Int64, ticks: Int64) -> np.ndarray:
        """In nats: the log likelihood ratio of a stall, from whichever start suits it best.

        Each overdue wait speaks for it by how rare one of its age is; each delivery since speaks against.
        """
        rows, present, waiting = self._latest(series, ticks)
        age = ticks * self._watch.tick - self.ordered_at[rows]
        rarity = np.minimum(age * self._surprise[self._norm[rows]], _MOST_PER_WAIT) * waiting
        delivered = math.log(1 - _STUCK)
        said = np.where(waiting, np.log(_STUCK * np.exp(rarity) + (1 - _STUCK)), delivered * present)
        on_time = np.searchsorted(self._on_time, self._key(series, ticks), "right")
        on_time = on_time - np.searchsorted(self._on_time, self._keys)[rows]
        return ((said.cumsum(axis=0) + delivered * on_time) * waiting).max(axis=0, initial=0)

    def relieved(self, series: Int64, ticks: Int64) -> Int64:
        """The tick by which most of the waits weighed at each moment are over."""
        rows, _, waiting = self._latest(series, ticks)
        ends = np.sort(np.where(waiting, self.ends[rows], 0), axis=0)
        return ends[-(waiting.sum(axis=0) + 1) // 2, np.arange(len(ticks))]

    def at(self, series: int, tick: int) -> tuple[int, int, int | None]:
        """How many overdue waits are open, the longest, and the item's median wait if it is known."""
        since, until = np.searchsorted(
            self._keys, self._key(series, np.array([tick - OLDEST, tick])), "right"
        )
        rows = since + np.flatnonzero(self.ends[since:until] > tick)
        oldest = rows[self.ordered_at[rows].argmin()]
        median = int(self._median[self._norm[oldest]])
        return (
            len(rows),
            tick * self._watch.tick - int(self.ordered_at[oldest]),
            None if median < 0 else median,
        )

    def _latest(self, series: Int64, ticks: Int64) -> tuple[Int64, Mask, Mask]:
        """By recency and moment: the rows, which of them are the series' own, and which still wait."""
        rows = (
            np.searchsorted(self._keys, self._key(series, ticks), "right")
            - np.arange(1, _LATEST + 1)[:, None]
        )
        present = rows >= np.searchsorted(self._keys, series * self._span)
        rows = np.maximum(rows, 0)
        return rows, present, present & (self.ends[rows] > ticks)

    def _key(self, series: Int64 | int, ticks: Int64) -> Int64:
        return series * self._span + np.maximum(ticks, 0) * self._watch.tick // self._step


def _norms(watch: Watch, block: Block, ordered_at: Int64) -> tuple[Int64, Int64, np.ndarray, Int64]:
    """Each row's norm, set by the baseline before its order; and per norm the limit, surprise and median."""
    ordered = watch.cycle(ordered_at)
    first = int(ordered.min())
    ended = watch.cycle(np.maximum(block.arrived, ordered_at)) - first
    span = int(ended.max()) + 1 + BASELINE_CYCLES
    delivered = Cycles(block.series * span + ended, watch.steps(block.arrived - ordered_at))
    keys, norm = _group(block.series, ordered - first)
    series, cycle = keys >> 32, (keys & 0xFFFFFFFF) + first
    own, plant = delivered.usual(series * span + cycle - first), watch.waits.usual(cycle)
    known = own.cycles > 1
    long = np.where(known, own.long, _UNKNOWN_ITEM * np.maximum(plant.long, own.long * own.cycles))
    long = np.maximum(long, STEPS)
    share = np.where(known, own.long_share, plant.long_share)
    limit = np.maximum(_BEYOND_LONG * long, watch.settings.stall_factor * own.median * known)
    judged = (known | (plant.cycles > 1)) & watch.settled(cycle * CYCLE) & (limit < OLDEST * STEPS)
    limit = np.where(judged, watch.micros(limit.astype(np.int64)), 1 << 61)
    return norm, limit, -np.log(share) / watch.micros(long), np.where(known, watch.micros(own.median), -1)
