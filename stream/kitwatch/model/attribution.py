"""Charges each kit's delay to the item that came last."""

from typing import NamedTuple

import numpy as np

from kitwatch.model.columns import Int32, Int64, KitColumns


class Attribution(NamedTuple):
    """In microseconds. All but `kit_delay` are per item row."""

    kit_delay: Int64
    delay: Int64
    penalty: Int64
    #: The last item's lead over the runner-up; 0 in a tie.
    recoverable: Int64


def attribute(kits: KitColumns) -> Attribution:
    """For completed kits."""
    return attribute_times(kits.size, kits.clock, kits.arrived)


def attribute_times(size: Int32, clock: Int64, arrived: Int64) -> Attribution:
    """Takes the columns of these names. Tied items share equally; the remainder goes to the first by name."""
    first_row = np.cumsum(size, dtype=np.int64) - size
    delay = arrived - np.repeat(clock, size)
    np.maximum(delay, 0, out=delay)
    kit_delay = np.maximum.reduceat(delay, first_row)
    last = np.flatnonzero(delay == np.repeat(kit_delay, size))
    others = delay.copy()
    others[last] = 0
    share, lead = kit_delay, kit_delay - np.maximum.reduceat(others, first_row)
    if len(last) > len(size):
        first_last = np.searchsorted(last, first_row)
        tied = np.diff(first_last, append=len(last))
        each, remainder = np.divmod(kit_delay, tied)
        share = np.repeat(each, tied) + (np.arange(len(last)) < np.repeat(first_last + remainder, tied))
        lead = np.repeat(lead * (tied == 1), tied)
    penalty, recoverable = np.zeros((2, len(delay)), np.int64)
    penalty[last], recoverable[last] = share, lead
    return Attribution(kit_delay, delay, penalty, recoverable)
