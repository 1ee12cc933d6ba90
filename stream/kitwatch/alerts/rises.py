"""Whether a window's penalties or delays are higher than the baseline's by more than chance explains."""

import numpy as np

from kitwatch.alerts.running_sums import KITS, PENALTY
from kitwatch.alerts.ticks import Floats
from kitwatch.model.columns import Int64, Mask

#: Periods are compared with the next but one, as neighbours share the kits that run over.
_APART = 2
#: One in so many of these steps is left out, largest first: an earlier episode may have begun or ended there.
_FREAK_STEPS = 6
#: What that leaves of the sum of squares of normal steps.
_TRIMMED_SHARE = 0.46
#: So few steps give a rough estimate. Raising it to this power allows for the times when it is too low.
_CAUTION = 1.75


def risen(before: Int64, recent: Int64, share: float) -> Mask:
    """Whether φ is up by more than this share."""
    was = before[PENALTY] * ((1 + share) / np.maximum(before[KITS], 1))
    higher: Mask = recent[PENALTY] > was * recent[KITS]
    return higher


def evidence(before: Int64, recent: Int64, roots: int) -> Floats:
    """In nats: half the quasi-Poisson deviance of a rise in the sums numbered `roots`; 0 for a fall.

    The dispersion comes from both stretches together, so one freak kit counts as one event however late.
    """
    both = before + recent
    expected = both[roots] * (recent[KITS] / np.maximum(both[KITS], 1))
    deviance = _log_ratio(recent[roots], expected) + _log_ratio(before[roots], both[roots] - expected)
    return np.where(recent[roots] > expected, deviance / _dispersion(both, roots), 0)


def clumping(periods: Int64, both: Int64, roots: int) -> Floats:
    """How many times more the baseline's periods differ than they would if kits were independent.

    Kits are not when they share a lorry or a weekend. `both` is the baseline and the window together.
    """
    kits, sums = periods[KITS], periods[roots]
    mean = np.maximum(sums.sum(axis=0), 1) / np.maximum(kits.sum(axis=0), 1)
    # Each period weighs by its kits, as it does in a window.
    residuals = (sums - kits * mean) / np.sqrt(np.maximum(kits.mean(axis=0), 1e-9) * mean)
    steps = np.sort((residuals[_APART:] - residuals[:-_APART]) ** 2, axis=0)
    freaks = np.count_nonzero(kits[_APART:] * kits[:-_APART], axis=0) // _FREAK_STEPS
    variance = steps.cumsum(axis=0)[-1 - freaks, np.arange(len(freaks))] / (2 * len(steps) * _TRIMMED_SHARE)
    ratio: Floats = np.maximum(variance / _dispersion(both, roots), 1)
    return ratio**_CAUTION


def _dispersion(sums: Int64, roots: int) -> Floats:
    """The variance of the roots over their mean."""
    total = np.maximum(sums[roots], 1)
    dispersion: Floats = sums[roots + 1] / total - total / np.maximum(sums[KITS], 1)
    return np.maximum(dispersion, 1.0)


def _log_ratio(observed: Int64, expected: Floats) -> Floats:
    return np.log(np.maximum(observed, 1) / np.maximum(expected, 1.0)) * observed
