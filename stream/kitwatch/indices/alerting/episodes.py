"""From the many ticks at which a detector fires to one episode."""

from collections.abc import Iterator

import numpy as np

from kitwatch.indices.alerting.ticks import CYCLE
from kitwatch.kits.columns import Int64, Mask

#: Weak evidence keeps an episode going for at most this long after the last strong evidence.
WEAK_FOR = 2 * CYCLE


def episodes(series: Int64, start: Int64, end: Int64, strong: Mask) -> Iterator[tuple[int, int]]:
    """Joins overlapping spans of ticks. Yields the position of each episode's first span, and its end.

    Only a strong span starts an episode. Of those that start together, the earliest position is the first.
    """
    order = np.lexsort((~strong, start, series))
    first, current, until, last_strong = -1, -1, 0, 0
    columns = (column.tolist() for column in (order, series[order], start[order], end[order], strong[order]))
    for position, number, begins, ends, is_strong in zip(*columns, strict=True):
        if number == current and begins <= until:
            last_strong = begins if is_strong else last_strong
            if begins <= last_strong + WEAK_FOR:
                until = max(until, ends)
        elif is_strong:
            if first >= 0:
                yield first, until
            first, current, until, last_strong = position, number, ends, begins
    if first >= 0:
        yield first, until
