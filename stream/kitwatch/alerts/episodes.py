"""From the many ticks at which a detector fires to one episode."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kitwatch.alerts.ticks import CYCLE
from kitwatch.model.columns import Int64, Mask

#: Weak evidence keeps an episode going for at most this long after the last strong evidence.
WEAK_FOR = 2 * CYCLE


class Episode(NamedTuple):
    series: int
    #: In ticks. `until` may lie ahead.
    fired: int
    until: int
    #: The position of its worst firing so far, which gives an alert its figures.
    worst: int


def episodes(series: Int64, start: Int64, end: Int64, strong: Mask, severity: Int64) -> Iterator[Episode]:
    """Joins the firings whose spans of ticks overlap. Only a strong one starts an episode."""
    order = np.lexsort((start, series))
    columns = (column[order].tolist() for column in (series, start, end, strong, severity))
    current, fired, until, worst, peak, last_strong = -1, 0, 0, 0, 0, 0
    for position, number, begins, ends, is_strong, size in zip(order.tolist(), *columns, strict=True):
        if number != current or begins > until:
            if not is_strong:
                continue
            if current >= 0:
                yield Episode(current, fired, until, worst)
            current, fired, until, peak = number, begins, ends, size
        if is_strong:
            last_strong = begins
        if begins <= last_strong + WEAK_FOR:
            until = max(until, ends)
            if size >= peak:
                worst, peak = position, size
    if current >= 0:
        yield Episode(current, fired, until, worst)
