"""Whether a drifting item got slower itself, or only inherited another's penalty."""

from typing import NamedTuple

import numpy as np

from kitwatch.alerts.drift import Drift
from kitwatch.alerts.rises import evidence
from kitwatch.alerts.running_sums import DELAY_ROOTS, PENALTY_ROOTS, roots
from kitwatch.indices.totals import Totals
from kitwatch.model.attribution import attribute
from kitwatch.model.columns import Int64, KitColumns, Names

#: Another item is named as the cause only if its mean delay fell below this share of what it was.
_FASTER = 0.85


class Inherited(NamedTuple):
    """The mean delay in microseconds, before and lately, of the item that got faster."""

    #: None when no one item did, as after a change of mix. The delays are then those of the kits' rest.
    item: str | None
    before: float
    recent: float


def inherited(
    drift: Drift, item: int, before: KitColumns, recent: KitColumns, names: Names
) -> Inherited | None:
    """None if the item's own delays rose by more than those of the rest of its kits fell."""
    own, phi = (evidence(drift.before, drift.recent, sums) for sums in (DELAY_ROOTS, PENALTY_ROOTS))
    if own >= phi:
        return None
    rest_before, rest_recent = _rest(before, item), _rest(recent, item)
    if own >= evidence(rest_recent, rest_before, 1):
        return None
    was, now = _by_item(before), _by_item(recent)
    faster = [
        (now[code][1] - was[code][1], names.items.names[code], was[code][0], now[code][0])
        for code in (was.keys() & now.keys()) - {item}
        if now[code][0] < _FASTER * was[code][0]
    ]
    if faster:
        return Inherited(*min(faster)[1:])
    return Inherited(None, rest_before[2] / rest_before[0], rest_recent[2] / rest_recent[0])


def _rest(kits: KitColumns, item: int) -> Int64:
    """Of the wait for everything but the item: the kits, the sum of roots, and the sum."""
    rest = kits.per_kit(np.maximum, attribute(kits).delay * (kits.item != item))
    return np.array([len(rest), roots(rest).sum(), rest.sum()])


def _by_item(kits: KitColumns) -> dict[int, tuple[float, float]]:
    """Each item's mean delay, and its part of the mean kit delay."""
    figures = Totals(kits).figures("item")
    return {code: (one.delay_sum / one.kits, one.penalty / len(kits)) for code, one in figures.items()}
