"""Finds the stretches in which kits waited for an item far longer than it normally takes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kitwatch.alerts.episodes import WEAK_FOR, Episode, episodes
from kitwatch.alerts.overdue import LOOK_AGAIN, OLDEST, Overdue
from kitwatch.alerts.series import Block
from kitwatch.alerts.ticks import BASELINE, CYCLE, PERIOD, Floats
from kitwatch.alerts.watch import Watch
from kitwatch.model.columns import Int64, Mask

# In nats. benchmarks/alerts.py measures their effect.
#: What a line must show when all lines together make the case, and what keeps an episode going.
_LINE_EVIDENCE = 5.0
#: What a line must show before it adds to the case of the others.
_LINE_CHANCE = 1.0
#: Added to the plant's bar, as the rarity of a long wait is only estimated.
_MARGIN = 4.0
_FEWEST_WAITS = 3

#: A firing holds until half of its waits are over or they are looked at again, and then this much longer.
_QUIET_FOR = PERIOD
#: For so long after the bar was last reached, it takes twice the evidence to start an episode.
_WARY_FOR = CYCLE
LOOKBACK = WEAK_FOR + LOOK_AGAIN + _QUIET_FOR + _WARY_FOR + OLDEST + CYCLE + BASELINE


class Stall(NamedTuple):
    episode: Episode
    #: At its worst: the overdue waits, the longest, and the median of normal ones, in microseconds.
    kits: int
    longest: int
    usual: int | None


def stalls(watch: Watch, block: Block) -> Iterator[Stall]:
    overdue = Overdue(watch, block)
    series, tick = overdue.moments()
    crowd = overdue.crowd(series, tick)
    series, tick, crowd = (column[crowd >= _FEWEST_WAITS] for column in (series, tick, crowd))
    evidence, relieved = np.zeros(len(tick)), np.zeros_like(tick)
    for batch in block.batches(len(tick)):
        evidence[batch] = _evidence(block, overdue, series[batch], tick[batch])
        relieved[batch] = overdue.relieved(series[batch], tick[batch])
    end = np.minimum(relieved, tick + LOOK_AGAIN) + _QUIET_FOR
    series, tick, end, crowd = (column[evidence > 0] for column in (series, tick, end, crowd))
    for episode in episodes(series, tick, end, _strong(watch, series, tick, evidence[evidence > 0]), crowd):
        yield Stall(episode, *overdue.at(episode.series, int(tick[episode.worst])))


def _evidence(block: Block, overdue: Overdue, series: Int64, tick: Int64) -> Floats:
    """That of all the item's lines together, or 0 where this line has too small a part in it."""
    evidence = np.zeros(len(tick))
    telling = np.flatnonzero(overdue.evidence(series, tick) >= _LINE_EVIDENCE)
    siblings, position, starts = block.on_every_line(series[telling])
    each = np.maximum(overdue.evidence(siblings, tick[telling][position]) - _LINE_CHANCE, 0)
    # Whole thousandths add up the same in any order of lines.
    evidence[telling] = np.add.reduceat(np.floor(each * 1000), starts) / 1000 + _LINE_CHANCE
    return evidence


def _strong(watch: Watch, series: Int64, tick: Int64, evidence: Floats) -> Mask:
    """Evidence that hovers about the bar, as in a mere slowdown, must not raise alert after alert."""
    bar = watch.bar(tick) + _MARGIN
    strong = evidence >= 2 * bar
    reached = np.flatnonzero(evidence >= bar)
    fresh = (np.diff(series[reached], prepend=-1) > 0) | (np.diff(tick[reached], prepend=0) > _WARY_FOR)
    strong[reached[fresh]] = True
    return strong
