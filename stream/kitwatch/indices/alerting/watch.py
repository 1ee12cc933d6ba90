"""What both detectors know of the plant as a whole."""

import numpy as np
from numpy.typing import NDArray

from kitwatch.indices.alerting.ticks import CYCLE, PERIOD, STEPS, cycles_before, rounded_up
from kitwatch.indices.alerting.usual import Cycles
from kitwatch.kits.columns import Int64, KitColumns, Mask
from kitwatch.kits.times import NEVER
from kitwatch.settings.alerts import AlertSettings

#: However few kits a plant has, an alert needs the evidence that this many looks would call for.
_FEWEST_LOOKS = 5_000


def tick_length(settings: AlertSettings) -> int:
    """In microseconds."""
    return settings.period // PERIOD


class Watch:
    """At least one of the kits must be completed."""

    def __init__(self, kits: KitColumns, now: int, settings: AlertSettings) -> None:
        self.kits = kits
        self.settings = settings
        self.tick = tick_length(settings)
        self.now = now // self.tick
        completed = kits.completed_at != NEVER
        ordered_at, completed_at = kits.ordered_at[completed], kits.completed_at[completed]
        cycle = self.cycle(completed_at)
        #: Of whole kits, from their order.
        self.waits = Cycles(cycle, self.steps(completed_at - ordered_at))
        self._first_order = np.full(len(self.waits.keys), NEVER)
        np.minimum.at(self._first_order, np.searchsorted(self.waits.keys, cycle), self.ticks(ordered_at))

    def ticks(self, times: Int64) -> Int64:
        """All that has yet to happen falls on the tick after `now`."""
        return np.minimum(rounded_up(times, self.tick), self.now + 1)

    def cycle(self, times: Int64) -> Int64:
        return self.ticks(times) // CYCLE

    def steps(self, micros: Int64) -> Int64:
        return micros // (self.tick // STEPS)

    def micros(self, steps: Int64) -> Int64:
        return steps * (self.tick // STEPS)

    def bar(self, ticks: Int64) -> NDArray[np.float64]:
        """The evidence, in nats, that an alert needs. Each kit is one more chance of a false one."""
        places, exists = cycles_before(self.waits.keys, ticks // CYCLE)
        kits_a_cycle = (self.waits.count[places] * exists).max(axis=1)
        looks = kits_a_cycle * (self.settings.false_alert_every / (CYCLE * self.tick))
        return np.log(np.maximum(looks, _FEWEST_LOOKS * self.settings.false_alert_every / (120 * 86400e6)))

    def settled(self, ticks: Int64) -> Mask:
        """When a log is young only its quick kits have completed, and they are no measure of the rest."""
        places, exists = cycles_before(self.waits.keys, ticks // CYCLE)
        age = ticks - np.where(exists, self._first_order[places], NEVER).min(axis=1)
        return exists.any(axis=1) & (age >= 3 * self.waits.median[places[:, 0]] // STEPS)
