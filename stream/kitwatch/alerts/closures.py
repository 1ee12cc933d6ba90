"""A clock that stands still while the plant is closed, so that a weekend is no item's fault."""

import numpy as np

from kitwatch.alerts.ticks import CYCLE
from kitwatch.model.columns import Int64

#: The plant counts as closed once no kit has been ordered or completed for this many ticks.
_SILENCE = 4
#: Only closures in a finished wait's last so many ticks are taken off it, which bounds the history needed.
_REMEMBERED = 2 * CYCLE
#: If the plant worked less than one part in so many of those, it was shut down, and so before them too.
_SHUT_DOWN = 8
LOOKBACK = _REMEMBERED + _SILENCE


class Closures:
    """`busy` holds the ticks with an event, rising, and then one in the future. Times are microseconds."""

    def __init__(self, busy: Int64, tick: int) -> None:
        begins, ends = (busy[:-1] + _SILENCE) * tick, (busy[1:] - 1) * tick
        self._begins = begins[begins < ends]
        self._ends = np.append(0, ends[begins < ends])
        self._closed = np.append(0, np.cumsum(self._ends[1:] - self._begins))
        self._remembered = _REMEMBERED * tick

    def __bool__(self) -> bool:
        return len(self._begins) > 0

    def clock(self, times: Int64) -> Int64:
        if self:
            begun = np.searchsorted(self._begins, times)
            times = np.maximum(times, self._ends[begun]) - self._closed[begun]
        return times

    def worked(self, since: Int64, until: Int64) -> Int64:
        """The length of each wait, less the closures in it; never below 0."""
        length = until - since
        if self:
            counted = np.maximum(since, until - self._remembered)
            length = self.clock(until) - self.clock(counted)
            length += (counted - since) * (length >= self._remembered // _SHUT_DOWN)
        return length.clip(min=0)

    def after(self, since: Int64, working: Int64) -> Int64:
        """The instant by which so much working time has passed."""
        instant = self.clock(since) + working
        if self:
            instant += self._closed[np.searchsorted(self._begins - self._closed[:-1], instant)]
        return instant
