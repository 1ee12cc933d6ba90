"""How long a wait may last before it is overdue, going by the baseline before its order."""

from typing import NamedTuple

import numpy as np

from kitwatch.alerts.series import Block
from kitwatch.alerts.ticks import BASELINE, BASELINE_CYCLES, CYCLE, STEPS, Floats
from kitwatch.alerts.usual import Cycles
from kitwatch.alerts.watch import Watch
from kitwatch.indices.sums import group
from kitwatch.model.columns import Int64

#: In ticks. An older wait belongs to a forgotten kit, which the backlog shows.
OLDEST = BASELINE
#: With too few past deliveries to go by, an item gets this many times as long as the plant's slow kits.
_UNKNOWN_ITEM = 2


class Norms(NamedTuple):
    """One for each series and cycle with an order."""

    #: Which of them each row of the block goes by.
    of_row: Int64
    #: In microseconds of working time.
    limit: Int64
    #: How fast a wait grows rarer, in nats per microsecond.
    rarity: Floats


def norms_of(watch: Watch, block: Block) -> Norms:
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
    judged = ((plant.cycles > 1) & watch.settled(cycles * CYCLE))[of_norm]
    limit = np.where(judged, np.minimum(limit, OLDEST * STEPS), OLDEST * STEPS)
    return Norms(of_row, limit.astype(np.int64) * watch.step, -np.log(share) / (long * watch.step))
