"""What is missing right now. φ cannot say: a kit that never completes moves no index."""

from typing import Literal, NamedTuple

import numpy as np

from kitwatch.indices.plant import Plant
from kitwatch.model.columns import Int64, KitColumns
from kitwatch.model.times import NEVER, UNDATED


class Waits(NamedTuple):
    """One entry for each item, or each line and item, that open kits lack. Times are in microseconds."""

    #: 0 throughout unless asked for by line.
    line: Int64
    item: Int64
    kits: Int64
    #: The kits that lack nothing else.
    alone: Int64
    longest: Int64
    mean: Int64


def ages(plant: Plant, kits: KitColumns) -> Int64:
    """How long each open kit has waited since its order. A kit with no real dates has no age."""
    now = (plant.now or 0) + plant.silence
    return np.where(kits.ordered_at == UNDATED, 0, np.maximum(now - kits.ordered_at, 0))


def waits(plant: Plant, kits: KitColumns, by: Literal["item", "line and item"] = "item") -> Waits:
    """`kits` is `plant.open` or a selection of it."""
    is_missing = kits.arrived == NEVER
    missing = np.flatnonzero(is_missing)
    owner = kits.per_row(np.arange(len(kits)))[missing]
    key = kits.item[missing].astype(np.int64)
    if by != "item":
        key |= kits.line[owner].astype(np.int64) << 32
    keys, group, count = np.unique(key, return_inverse=True, return_counts=True)
    lacks_one = np.bincount(owner, minlength=len(kits))[owner] == 1
    age = ages(plant, kits)[owner]
    longest = np.zeros(len(keys), np.int64)
    np.maximum.at(longest, group, age)
    mean = (np.bincount(group, age, len(keys)) / count).astype(np.int64)
    alone = np.bincount(group[lacks_one], minlength=len(keys))
    return Waits(keys >> 32, keys & 0xFFFFFFFF, count, alone, longest, mean)


def waiting_for(kits: KitColumns, item: int) -> KitColumns:
    return kits.select(kits.per_kit(np.logical_or, (kits.item == item) & (kits.arrived == NEVER)))


def oldest(kits: KitColumns, most: int) -> KitColumns:
    """Oldest first. Kits of one age go by their keys, so that every way of running agrees."""
    if len(kits) > most:
        kits = kits.select(kits.ordered_at <= np.partition(kits.ordered_at, most)[most])
    return kits.take(np.lexsort((kits.key, kits.ordered_at))[:most])
