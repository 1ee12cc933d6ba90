"""Running sums per series, from which any stretch of ticks is read with two look-ups."""

import numpy as np
from numpy.typing import NDArray

from kitwatch.indices.alerting.ordering import distinct, order_by
from kitwatch.indices.alerting.series import Block
from kitwatch.indices.alerting.ticks import BASELINE
from kitwatch.indices.alerting.watch import Watch
from kitwatch.kits.columns import Int64

# The sums, along the first axis of what `Ledger.between` gives. Times are in microseconds. The tests work
# on square roots, which are far less skewed; the sum of their squares is the plain sum that comes next.
KITS, PENALTY_ROOTS, PENALTY, DELAY_ROOTS, DELAY = range(5)

#: In ticks. A kit with a longer delay most likely has a mistyped year, and would drown all the others.
_LONGEST_DELAY = 10 * BASELINE


class Completions:
    """Per kit: the tick at which it completed, and the penalty of each of its last items."""

    def __init__(self, watch: Watch) -> None:
        kits = watch.kits
        delay = np.maximum(kits.completed_at - kits.clock, 0)
        self.tick = np.where(
            delay > _LONGEST_DELAY * watch.tick, watch.now + 1, watch.ticks(kits.completed_at)
        )
        last = np.flatnonzero(kits.arrived == kits.per_row(kits.completed_at))
        self.penalty = delay // np.diff(np.searchsorted(last, kits.first_row), append=len(last))


class Ledger:
    def __init__(self, watch: Watch, completions: Completions, block: Block) -> None:
        self._block = block
        self._span = watch.now + 2
        tick = completions.tick[block.kit]
        order = order_by(block.series, tick)
        self._keys = (block.series * self._span + tick)[order]
        self._kit = kit = block.kit[order]
        arrived = block.arrived[order]
        penalty = completions.penalty[kit] * (arrived == watch.kits.completed_at[kit])
        delay = np.maximum(arrived - watch.kits.clock[kit], 0)
        # These may wrap round 64 bits, which leaves their differences right.
        self._running = np.zeros((4, len(kit) + 1), np.int64)
        for running, values in zip(
            self._running, (_roots(penalty), penalty, _roots(delay), delay), strict=True
        ):
            np.cumsum(values, out=running[1:])
        series, tick = np.divmod(distinct(self._keys[np.flatnonzero(penalty > 0)]), self._span)
        #: The series and ticks at which an item was the last of a kit.
        self.blamed = series[tick <= watch.now], tick[tick <= watch.now]

    def between(self, series: Int64, edges: Int64, *, all_lines: bool = False, sums: int = 5) -> Int64:
        """`edges` holds rows of rising ticks. The result is by sum, stretch between two rows, and series."""
        if all_lines:
            siblings, position, starts = self._block.on_every_line(series)
            return np.add.reduceat(self.between(siblings, edges[:, position], sums=sums), starts, axis=2)
        places = self.places(series, edges)
        result = np.empty((sums, len(edges) - 1, len(series)), np.int64)
        for at in range(sums):
            running = places if at == KITS else self._running[at - 1].take(places)
            np.subtract(running[1:], running[:-1], out=result[at])
        return result

    def kits(self, series: int, after: int, until: int) -> Int64:
        first, last = self.places(np.array(series), np.array([after, until]))
        return self._kit[first:last]

    def places(self, series: Int64, ticks: Int64) -> NDArray[np.intp]:
        return np.searchsorted(self._keys, series * self._span + np.maximum(ticks, 0), "right")


def _roots(values: Int64) -> Int64:
    return np.sqrt(values).astype(np.int64)
