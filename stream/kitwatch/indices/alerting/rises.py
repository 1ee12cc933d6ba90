"""Whether a window's penalties or delays are higher than the baseline's by more than chance explains."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from kitwatch.indices.alerting.ledger import KITS, PENALTY
from kitwatch.kits.columns import Int64, Mask

Floats: TypeAlias = NDArray[np.float64]

#: Of a baseline's 27 steps from one period to the next, the largest two may be one freak period's.
_FREAK_STEPS = 2
#: What leaving those out does to the mean square of normal steps.
_TRIMMED_SHARE = 0.73


def risen(before: Int64, recent: Int64, share: float) -> Mask:
    """Whether φ is up by more than this share."""
    was = before[PENALTY] * ((1 + share) / np.maximum(before[KITS], 1))
    return recent[PENALTY] > was * recent[KITS]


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
    steps = np.sort(np.diff(residuals, axis=0) ** 2, axis=0)[:-_FREAK_STEPS]
    variance = steps.cumsum(axis=0)[-1] / (2 * len(steps) * _TRIMMED_SHARE)
    return np.maximum(variance / _dispersion(both, roots), 1)


def _dispersion(sums: Int64, roots: int) -> Floats:
    """The variance of the roots over their mean."""
    total = np.maximum(sums[roots], 1)
    return np.maximum(sums[roots + 1] / total - total / np.maximum(sums[KITS], 1), 1.0)


def _log_ratio(observed: Int64, expected: Floats) -> Floats:
    return observed * np.log(np.maximum(observed, 1) / np.maximum(expected, 1))
