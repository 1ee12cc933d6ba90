"""The alerts' own units of time. A period is a day by default, so a tick is an hour and a cycle a week."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from kitwatch.model.columns import Int64, Mask

Floats: TypeAlias = NDArray[np.float64]

#: In ticks.
PERIOD = 24
CYCLE = 7 * PERIOD
#: What is normal is learnt from this many cycles.
BASELINE_CYCLES = 4
BASELINE = BASELINE_CYCLES * CYCLE
#: Waits are measured in steps, of which a tick has this many.
STEPS = 256


def rounded_up(times: Int64, unit: int) -> Int64:
    """The first tick, or step, at which each instant has happened."""
    return (times + (unit - 1)) // unit


def cycles_before(known: Int64, wanted: Int64) -> tuple[Int64, Mask]:
    """For each wanted cycle, the places in `known` (rising) of its baseline's cycles, and which exist."""
    places = np.searchsorted(known, wanted)[:, None] - np.arange(1, BASELINE_CYCLES + 1)
    exists = places >= np.searchsorted(known, wanted - BASELINE_CYCLES)[:, None]
    return np.maximum(places, 0), exists
