"""Who was charged for which kit: what trends and drill-downs need from the history, chunk by chunk."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from kitwatch.indices.history import Chunk
from kitwatch.kits.attribution import attribute
from kitwatch.kits.columns import Int32, Int64, KitColumns, Mask
from kitwatch.kits.times import NEVER, UNDATED

Party: TypeAlias = Literal["item", "supplier"]


class Selection(NamedTuple):
    """The kits of one line, or of all, with `after < completed_at <= until`."""

    chunks: Sequence[Chunk]
    line: int | None = None
    after: int = -1
    until: int = NEVER
    dated_only: bool = False

    def parts(self) -> Iterator[tuple[KitColumns, Mask]]:
        """Whole chunks with a mask, not copies, so that what is remembered about a chunk stays in use."""
        for kits, _, earliest, latest in self.chunks:
            if latest <= self.after or earliest > self.until:
                continue
            chosen = (kits.completed_at > self.after) & (kits.completed_at <= self.until)
            if self.line is not None:
                chosen &= kits.line == self.line
            if self.dated_only:
                chosen &= kits.ordered_at != UNDATED
            if chosen.any():
                yield kits, chosen


class Charges(NamedTuple):
    """The item rows of a chunk that bear a penalty, in order: about one for each kit."""

    row: Int32
    kit: Int32
    penalty: Int64


class Deliveries(NamedTuple):
    """The item rows of one item or supplier in a chunk, in order."""

    kits: KitColumns
    row: Int64
    kit: Int64
    #: Marks one row for each kit: a supplier may have several.
    first: Mask
    delay: Int64
    penalty: Int64


_charges: WeakKeyDictionary[KitColumns, Charges] = WeakKeyDictionary()


def charges(kits: KitColumns) -> Charges:
    """Worked out once, and kept for as long as the chunk is."""
    if (known := _charges.get(kits)) is None:
        penalty = attribute(kits).penalty
        row = np.flatnonzero(penalty).astype(np.int32)
        known = _charges[kits] = Charges(row, _owners(kits, row).astype(np.int32), penalty[row])
    return known


def codes(kits: KitColumns, by: Party) -> Int32:
    return kits.item if by == "item" else kits.supplier


def deliveries(selection: Selection, by: Party, code: int) -> Iterator[Deliveries]:
    for kits, chosen in selection.parts():
        row = np.flatnonzero(codes(kits, by) == code)
        kit = _owners(kits, row)
        row, kit = row[chosen[kit]], kit[chosen[kit]]
        if not len(row):
            continue
        charged = charges(kits)
        delay = np.maximum(kits.arrived[row] - kits.clock[kit], 0)
        is_last = (delay > 0) & (kits.arrived[row] == kits.completed_at[kit])
        # A tie's remainder can leave a last item with nothing, and so without a row among the charges.
        at = np.minimum(np.searchsorted(charged.row, row[is_last]), len(charged.row) - 1)
        penalty = np.zeros_like(delay)
        penalty[is_last] = np.where(charged.row[at] == row[is_last], charged.penalty[at], 0)
        yield Deliveries(kits, row, kit, np.diff(kit, prepend=-1) != 0, delay, penalty)


def most_delayed(found: Sequence[Deliveries], most: int) -> list[tuple[KitColumns, int]]:
    """The kits with the largest penalties among those rows, each alone and with that penalty."""
    candidates = []
    for part in found:
        kit = part.kit[part.first]
        penalty = np.add.reduceat(part.penalty, np.flatnonzero(part.first))
        for at in leading(penalty, part.kits.key[kit], most, above=0):
            candidates.append((int(penalty[at]), int(part.kits.key[kit[at]]), part.kits, kit[at : at + 1]))
    candidates.sort(key=lambda candidate: (-candidate[0], candidate[1]))
    return [(kits.take(kit), penalty) for penalty, _, kits, kit in candidates[:most]]


def leading(score: Int64, key: NDArray[np.uint64], most: int, above: int = -1) -> Int64:
    """Where the highest scores are, highest first. Ties go by key, so that every way of running agrees."""
    if len(score) > most:
        above = max(above, int(np.partition(score, -most)[-most]) - 1)
    at = np.flatnonzero(score > above)
    return at[np.lexsort((key[at], -score[at]))[:most]]


def _owners(kits: KitColumns, rows: Int32 | Int64) -> Int64:
    return np.searchsorted(kits.first_row, rows, "right") - 1
