"""Running sums per series, from which any stretch of ticks is read with two look-ups."""

import numpy as np

from kitwatch.alerts.ordering import distinct
from kitwatch.alerts.series import Block
from kitwatch.alerts.ticks import BASELINE, CYCLE
from kitwatch.alerts.watch import Watch
from kitwatch.model.columns import Int64, KitColumns

# The sums, along the first axis of what `RunningSums.between` gives, in microseconds of working time. The
# tests work on square roots, which are far less skewed; the sum of their squares is the sum that comes next.
KITS, PENALTY_ROOTS, PENALTY, DELAY_ROOTS, DELAY = range(5)

#: In ticks. A kit with a longer delay most likely has a mistyped year, and would drown all the others.
_LONGEST_DELAY = 10 * BASELINE
#: In ticks. Closures stay in the delay of an item that came so long before its kit's last, as the kits that
#: would show them lie beyond the lookback.
_EARLY = 3 * CYCLE


def ties(kits: KitColumns) -> Int64:
    """Per kit, how many items came last."""
    last = np.flatnonzero(kits.arrived == kits.per_row(kits.completed_at))
    if len(last) == len(kits):
        return np.ones(len(kits), np.int64)
    return np.diff(np.searchsorted(last, kits.first_row), append=len(last))


class RunningSums:
    """What the tests weigh, which no report shows.

    Its penalties are in working time, so they cannot be `attribute`'s, which leave closures in. To scale
    those instead would take five times as long as `ties`, and four times the memory.
    """

    def __init__(self, watch: Watch, tied: Int64, block: Block) -> None:
        self._block = block
        self._span = watch.now + 1
        plausible = block.completed_at - block.clock <= _LONGEST_DELAY * watch.tick
        self._rows = rows = np.flatnonzero(plausible & (block.completed <= watch.now))
        self._keys = (block.series * self._span + block.completed).take(rows)
        delay = watch.closures.worked(block.clock, block.arrived)
        if watch.closures:
            is_early = block.completed_at - block.arrived > _EARLY * watch.tick
            delay = np.where(is_early, (block.arrived - block.clock).clip(min=0), delay)
        delay = delay.take(rows)
        last = np.flatnonzero((block.arrived == block.completed_at).take(rows))
        penalty = delay.take(last) // tied.take(block.kit.take(rows.take(last)))
        self._running = np.zeros((4, len(rows) + 1), np.int64)
        self._running[0, last + 1], self._running[1, last + 1] = roots(penalty), penalty
        self._running[2, 1:], self._running[3, 1:] = roots(delay), delay
        # These may wrap round 64 bits, which leaves their differences right.
        self._running.cumsum(axis=1, out=self._running)
        #: The series and ticks at which an item was the last of a kit.
        self.penalised = np.divmod(distinct(self._keys.take(last[penalty > 0])), self._span)

    def between(self, series: Int64, edges: Int64, *, all_lines: bool = False, sums: int = 5) -> Int64:
        """`edges` holds rows of rising ticks. The result is by sum, stretch between two rows, and series."""
        if all_lines:
            siblings, position, starts = self._block.on_every_line(series)
            return np.add.reduceat(self.between(siblings, edges[:, position], sums=sums), starts, axis=2)
        places = self._places(series, edges)
        result = np.empty((sums, len(edges) - 1, len(series)), np.int64)
        for at in range(sums):
            running = places if at == KITS else self._running[at - 1].take(places)
            np.subtract(running[1:], running[:-1], out=result[at])
        return result

    def reach(self, series: Int64, ticks: Int64, kits: int) -> Int64:
        """How many ticks a window that ends at each must span to hold so many kits; too many if none can."""
        first = self._places(series, ticks) - kits
        ago = series * self._span + ticks - self._keys[np.maximum(first, 0)] + 1
        return np.where((first >= 0) & (ago <= ticks), ago, self._span)

    def kits(self, series: int, ticks: tuple[int, int]) -> Int64:
        """The series' kits that completed after the first tick and by the second."""
        return self._block.kit[self._rows[slice(*self._places(series, np.array(ticks)))]]

    def _places(self, series: Int64 | int, ticks: Int64) -> Int64:
        return np.searchsorted(self._keys, series * self._span + np.maximum(ticks, 0), "right")


def roots(values: Int64) -> Int64:
    return np.sqrt(values.astype(np.float32)).astype(np.int64)
