"""How long waits usually are, summed up by cycle so that one bad stretch does not become the norm."""

from typing import NamedTuple

import numpy as np

from kitwatch.alerts.ordering import order_by, run_starts
from kitwatch.alerts.ticks import Floats, cycles_before
from kitwatch.model.columns import Int64
from kitwatch.model.times import NEVER

_DROPPED_BITS = 13


class Usual(NamedTuple):
    """Waits are in steps."""

    #: How many of the baseline's cycles had any wait end. Where none had, the rest means nothing.
    cycles: Int64
    median: Int64
    #: About the longest wait of an ordinary cycle, and the share of that cycle's waits that were as long.
    long: Int64
    long_share: Floats


class Cycles:
    """A summary of the waits that ended in each cycle. A key is a cycle, or that plus a series' offset."""

    def __init__(self, keys: Int64, waits: Int64) -> None:
        # A float's leading bits sort as it does, and give a wait to within 0.1% in one 16-bit digit.
        rough = np.maximum(waits, 1).astype(np.float32).view(np.int32) >> _DROPPED_BITS
        order = order_by(keys, rough)
        first = run_starts(keys[order])
        self.keys = keys[order[first]]
        self.count = np.diff(first, append=len(keys))
        # The longest of a few waits, the third longest of dozens, the top hundredth of hundreds.
        rank = np.maximum(np.clip(self.count // 20, 1, 3), self.count // 100)
        picked = rough[order[first + np.stack([self.count // 2, self.count - rank])]]
        self.median, self._long = (picked << _DROPPED_BITS).view(np.float32).astype(np.int64)
        self._long_share = rank / (self.count + 1)

    def usual(self, keys: Int64) -> Usual:
        """From the baseline before each key: its second quickest cycle, which two bad ones do not move."""
        places, exists = cycles_before(self.keys, keys)
        cycles = exists.sum(axis=1)
        by_speed = np.argsort(np.where(exists, self._long[places], NEVER), axis=1, kind="stable")
        rows = np.arange(len(keys))
        chosen = places[rows, by_speed[rows, (cycles > 1).astype(int)]]
        return Usual(cycles, self.median[chosen], self._long[chosen], self._long_share[chosen])
