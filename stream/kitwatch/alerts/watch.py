"""What both detectors know of the plant as a whole."""

import numpy as np

from kitwatch.alerts.closures import Closures
from kitwatch.alerts.ordering import distinct
from kitwatch.alerts.ticks import CYCLE, PERIOD, STEPS, Floats, cycles_before, rounded_up
from kitwatch.alerts.usual import Cycles
from kitwatch.model.columns import Int64, KitColumns, Mask
from kitwatch.model.times import DAY, NEVER
from kitwatch.settings.alerts import AlertSettings

#: A smaller plant needs as much evidence as one with this many kits a cycle: its tests are rougher.
_SMALL_PLANT = 350


def tick_length(settings: AlertSettings) -> int:
    """In microseconds: a whole number of steps."""
    return settings.period // (PERIOD * STEPS) * STEPS


class Watch:
    """The kits on the alerts' clock, and the evidence that an alert needs. One kit must be completed."""

    def __init__(self, kits: KitColumns, now: int, settings: AlertSettings) -> None:
        self.kits = kits
        self.settings = settings
        #: In microseconds.
        self.tick = tick_length(settings)
        self.step = self.tick // STEPS
        #: In ticks.
        self.now = now // self.tick
        ordered, completed = self.ticks(kits.ordered_at), self.ticks(kits.completed_at)
        self.closures = Closures(distinct(np.concatenate([ordered, completed, [self.now + 1]])), self.tick)

        done = np.flatnonzero(kits.completed_at != NEVER)
        cycle = completed[done] // CYCLE
        #: Of whole kits from their order, closures included.
        self.waits = Cycles(cycle, (kits.completed_at[done] - kits.ordered_at[done]) // self.step)
        self._first_order = np.full(len(self.waits.keys), NEVER)
        np.minimum.at(self._first_order, np.searchsorted(self.waits.keys, cycle), ordered[done])

    def ticks(self, times: Int64) -> Int64:
        """All that has yet to happen falls on the tick after `now`."""
        return np.minimum(rounded_up(times, self.tick), self.now + 1)

    def bar(self, ticks: Int64) -> Floats:
        """The evidence, in nats, that an alert needs. Each kit is one more chance of a false one."""
        places, exists = cycles_before(self.waits.keys, ticks // CYCLE)
        kits = (self.waits.count[places] * exists).max(axis=1, initial=_SMALL_PLANT)
        quiet_for = self.settings.false_alert_every or 120 * max(self.settings.period, DAY)
        bar: Floats = np.log(kits * (quiet_for / (CYCLE * self.tick)))
        return bar

    def is_mature(self, ticks: Int64) -> Mask:
        """When a log is young only its quick kits have completed, and they are no measure of the rest."""
        places, exists = cycles_before(self.waits.keys, ticks // CYCLE)
        age = ticks - np.where(exists, self._first_order[places], NEVER).min(axis=1)
        is_mature: Mask = age >= 4 * self.waits.median[places[:, 0]] // STEPS
        return is_mature
