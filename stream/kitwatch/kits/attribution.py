"""Charges each kit's delay to the item that came last."""

from typing import NamedTuple

import numpy as np

from kitwatch.kits.columns import Int64, KitColumns


class Attribution(NamedTuple):
    """In microseconds. All but `kit_delay` are per item row."""

    kit_delay: Int64
    delay: Int64
    penalty: Int64
    #: The last item's lead over the runner-up; 0 in a tie.
    recoverable: Int64


def attribute(kits: KitColumns) -> Attribution:
    """For completed kits. Tied items share equally; the remainder goes to the first by name."""
    delay = np.maximum(kits.arrived - kits.per_row(kits.clock), 0)
    kit_delay = np.maximum(kits.completed_at - kits.clock, 0)
    is_last = delay == kits.per_row(kit_delay)
    last = np.flatnonzero(is_last)
    owner = kits.per_row(np.arange(len(kits)))[last]
    tied = np.bincount(owner, minlength=len(kits))
    rank = np.arange(len(last)) - (np.cumsum(tied) - tied)[owner]
    each, remainder = np.divmod(kit_delay, tied)

    penalty = np.zeros_like(delay)
    penalty[last] = each[owner] + (rank < remainder[owner])
    runner_up = kits.per_kit(np.maximum, np.where(is_last, 0, delay))
    recoverable = np.zeros_like(delay)
    recoverable[last] = np.where(tied == 1, kit_delay - runner_up, 0)[owner]
    return Attribution(kit_delay, delay, penalty, recoverable)


def penalties(delays: list[int]) -> list[int]:
    """The same rule for one kit's item delays, sorted by item: what its kit-delay event shows."""
    longest = max(delays)
    shares = [0] * len(delays)
    tied = delays.count(longest)
    each, remainder = divmod(longest, tied)
    at = -1
    for rank in range(tied):
        at = delays.index(longest, at + 1)
        shares[at] = each + (rank < remainder)
    return shares
