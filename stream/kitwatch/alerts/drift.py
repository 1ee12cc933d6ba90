"""Finds the stretches in which an item's φ stood above its own baseline."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kitwatch.alerts.episodes import Episode, episodes
from kitwatch.alerts.ordering import distinct, ranges
from kitwatch.alerts.rises import clumping, evidence, risen
from kitwatch.alerts.running_sums import DELAY_ROOTS, KITS, PENALTY, PENALTY_ROOTS, RunningSums
from kitwatch.alerts.series import Block
from kitwatch.alerts.ticks import BASELINE, CYCLE, PERIOD, Floats
from kitwatch.alerts.watch import Watch
from kitwatch.model.columns import Int64, Mask

#: In ticks, longest first. The baseline ends where the longest begins.
_WINDOWS = np.array([CYCLE, 3 * PERIOD])
_FEWEST_BASELINE_KITS = 15
_FEWEST_BASELINE_PERIODS = 5

# In nats; n nats are like a z-score of the square root of 2n. benchmarks/alerts.py measures their effect.
#: What φ itself must show when the item's own delays carry the case.
_PHI_EVIDENCE = 2.0
#: What a line must show when the item's case is made by all lines together.
_LINE_EVIDENCE = 6.0

#: Whether φ is back to normal is judged on the latest kits: so many, or a period's if that is more.
_CALM_KITS = 40
_CALM_FOR = PERIOD // 2

#: How long a firing keeps its episode going unless φ is seen to be back.
_HOLD = CYCLE
#: A firing, the ending that may void it, the firing before that, and then its windows and baseline.
LOOKBACK = _HOLD + CYCLE + _HOLD + CYCLE + BASELINE + CYCLE


class Drift(NamedTuple):
    episode: Episode
    #: At its worst: the ticks that bound the baseline and the window, and the running sums for each.
    stretches: tuple[tuple[int, int], tuple[int, int]]
    before: Int64
    recent: Int64


class _Looks(NamedTuple):
    series: Int64
    tick: Int64
    window: Int64

    def where(self, keep: Mask | Int64 | slice) -> "_Looks":
        return _Looks(*(column[keep] for column in self))

    def sums(self, running: RunningSums, all_lines: bool = False) -> tuple[Int64, Int64]:
        """Of the baseline, and of the window."""
        end = self.tick - CYCLE
        edges = np.stack([end - BASELINE, end, self.tick - self.window, self.tick])
        sums = running.between(self.series, edges, all_lines=all_lines)
        return sums[:, 0], sums[:, 2]


def drifts(watch: Watch, block: Block, running: RunningSums) -> Iterator[Drift]:
    looks = _promising(watch, running)
    fires = np.zeros(len(looks.tick), bool)
    for batch in block.batches(len(fires)):
        fires[batch][_firing(watch, running, looks.where(batch))] = True
    if not fires.any():
        return
    firings, end = _with_ends(watch, running, looks.where(fires))
    before, recent = firings.sums(running)
    severity = evidence(before, recent, PENALTY_ROOTS).astype(np.int64)
    for episode in episodes(firings.series, firings.tick, end, np.ones(len(end), bool), severity):
        tick, window = int(firings.tick[episode.worst]), int(firings.window[episode.worst])
        stretches = (tick - CYCLE - BASELINE, tick - CYCLE), (tick - window, tick)
        yield Drift(episode, stretches, before[:, episode.worst], recent[:, episode.worst])


def _firing(watch: Watch, running: RunningSums, looks: _Looks) -> Int64:
    """The positions of the looks whose evidence reaches the bar, on their own line or on all together."""
    kept = np.flatnonzero(_strength(running, looks, all_lines=False, clumped=False) >= _LINE_EVIDENCE)
    kept = kept[watch.is_mature(looks.tick[kept] - CYCLE)]
    # Clumping is dear to measure and can only weaken a case, so it is left until last.
    for clumped in (False, True):
        own, pooled = (
            _strength(running, looks.where(kept), all_lines, clumped) for all_lines in (False, True)
        )
        bar = watch.bar(looks.tick[kept])
        kept = kept[(own >= _LINE_EVIDENCE) & (np.maximum(own, pooled) >= bar)]
    return kept


def _promising(watch: Watch, running: RunningSums) -> _Looks:
    """Where φ is up by enough to matter, and by more than the merest chance."""
    series, tick = running.penalised
    edges = tick - np.array([CYCLE + BASELINE, *_WINDOWS, 0])[:, None]
    sums = running.between(series, edges, sums=PENALTY + 1)
    before, recent = sums[:, 0], sums[:, 1:]
    recent[:, 0] += recent[:, 1]
    enough = before[KITS] >= _FEWEST_BASELINE_KITS
    window, look = np.nonzero(enough & risen(before, recent, watch.settings.min_rise))
    phi = evidence(before.take(look, axis=1), recent[:, window, look], PENALTY_ROOTS)
    return _Looks(series[look], tick[look], _WINDOWS[window]).where(phi >= _PHI_EVIDENCE)


def _strength(running: RunningSums, looks: _Looks, all_lines: bool, clumped: bool) -> Floats:
    """The stronger of the evidence from penalties and that from the item's own delays."""
    before, recent = looks.sums(running, all_lines)
    phi, delay = (evidence(before, recent, roots) for roots in (PENALTY_ROOTS, DELAY_ROOTS))
    if clumped:
        edges = looks.tick - CYCLE + np.arange(-BASELINE, 1, PERIOD)[:, None]
        periods = running.between(looks.series, edges, all_lines=all_lines)
        phi *= np.count_nonzero(periods[KITS], axis=0) >= _FEWEST_BASELINE_PERIODS
        phi /= clumping(periods, before + recent, PENALTY_ROOTS)
        delay /= clumping(periods, before + recent, DELAY_ROOTS)
    return np.where(phi >= _PHI_EVIDENCE, np.maximum(phi, delay), 0)


def _with_ends(watch: Watch, running: RunningSums, firings: _Looks) -> tuple[_Looks, Int64]:
    """The firings that stand, and the tick at which each stops holding its episode open."""
    span = watch.now + 1 + _HOLD + CYCLE
    keys = firings.series * span + firings.tick
    calm = _calm_after(watch, running, distinct(keys), span)
    next_calm = np.append(calm, (keys.max() + span))[np.searchsorted(calm, keys)] - keys
    # A long window stays high after the cause has gone. It must not start the same episode again.
    endings = distinct((keys + next_calm)[(next_calm > 0) & (next_calm <= _HOLD)])
    stale = np.searchsorted(endings, keys, "right") > np.searchsorted(endings, keys - firings.window, "right")
    stands = (next_calm > 0) & ~stale
    return firings.where(stands), (firings.tick + np.minimum(next_calm, _HOLD))[stands]


def _calm_after(watch: Watch, running: RunningSums, keys: Int64, span: int) -> Int64:
    """Of the ticks that these firings would hold, those at which φ has been back to normal for a while."""
    first = np.maximum(keys - _CALM_FOR, np.append(0, keys[:-1] + _HOLD + 1))
    held = ranges(first, keys + _HOLD + 1 - first)
    held = held[held % span <= watch.now]
    series, tick = np.divmod(held, span)
    window = np.clip(running.reach(series, tick, _CALM_KITS), PERIOD, CYCLE)
    before, recent = _Looks(series, tick, window).sums(running)
    held = held[(recent[KITS] > 0) & ~risen(before, recent, watch.settings.min_rise / 2)]
    lasting: Int64 = held[_CALM_FOR:][held[_CALM_FOR:] - held[:-_CALM_FOR] == _CALM_FOR]
    return lasting
