"""Finds the stretches in which kits waited for an item far longer than it normally takes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kitwatch.indices.alerting.episodes import WEAK_FOR, episodes
from kitwatch.indices.alerting.overdue import OLDEST, Overdue
from kitwatch.indices.alerting.series import Block
from kitwatch.indices.alerting.ticks import BASELINE, CYCLE, PERIOD
from kitwatch.indices.alerting.watch import Watch

# In nats. benchmarks/alerts.py measures their effect.
#: What a line must show when all lines together make the case, and what keeps an episode going.
_LINE_EVIDENCE = 5.0
#: What a line must show before it adds to the case of the others.
_LINE_CHANCE = 1.0
#: Added to the plant's bar.
_MARGIN = 6.0

#: A firing holds until most of its waits are over, but no longer than it takes to look at them again.
_HOLD = 3 * PERIOD
_QUIET_FOR = PERIOD
LOOKBACK = WEAK_FOR + _HOLD + _QUIET_FOR + OLDEST + CYCLE + BASELINE


class Stall(NamedTuple):
    series: int
    #: In ticks.
    fired: int
    until: int
    #: When it fired: the overdue waits, the longest, and the median of normal ones, in microseconds.
    kits: int
    longest: int
    usual: int | None


def stalls(watch: Watch, block: Block) -> Iterator[Stall]:
    overdue = Overdue(watch, block)
    series, tick = overdue.moments()
    if not len(tick):
        return
    own = overdue.evidence(series, tick)
    series, tick, own = (column[own >= _LINE_EVIDENCE] for column in (series, tick, own))
    if not len(tick):
        return
    siblings, position, starts = block.on_every_line(series)
    each = np.maximum(overdue.evidence(siblings, tick[position]) - _LINE_CHANCE, 0)
    pooled = np.add.reduceat((each * 1000).astype(np.int64), starts) / 1000 + _LINE_CHANCE
    end = np.minimum(overdue.relieved(series, tick), tick + _HOLD) + _QUIET_FOR
    for at, until in episodes(series, tick, end, pooled >= watch.bar(tick) + _MARGIN):
        number, fired = int(series[at]), int(tick[at])
        yield Stall(number, fired, until, *overdue.at(number, fired))
