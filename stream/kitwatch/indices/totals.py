"""The sums behind φ and λ for a set of completed kits, by item, supplier and line."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from kitwatch.indices.sums import Sums
from kitwatch.model.attribution import attribute
from kitwatch.model.columns import NO_KITS, KitColumns, Mask
from kitwatch.model.times import DAY, HOUR, MINUTE

By: TypeAlias = Literal["item", "supplier", "line"]

#: Upper bounds of the histogram of kit delay. They span plants that wait minutes and those that wait months.
DELAY_BOUNDS = (
    0,
    *(minutes * MINUTE for minutes in (1, 5, 15, 30)),
    *(hours * HOUR for hours in (1, 2, 4, 8, 12, 18, 24, 36)),
    *(days * DAY for days in (2, 3, 5, 7, 14, 30, 60, 120, 240, 365)),
)


class Figures(NamedTuple):
    """Of one item, supplier or line. Times are in microseconds. The order is that of a Sums' columns."""

    #: M: the kits that it appears in, each counted once.
    kits: int = 0
    penalty: int = 0
    recoverable: int = 0
    delay_sum: int = 0
    #: The item delays in `delay_sum`.
    deliveries: int = 0


class Totals:
    def __init__(self, kits: KitColumns = NO_KITS) -> None:
        kit_delay, delay, penalty, recoverable = attribute(kits)
        line = kits.per_row(kits.line)
        amounts = [penalty, recoverable, delay]
        self.items = Sums.of(line, kits.item, [None, *amounts, None])
        self.suppliers = Sums.of(line, kits.supplier, [_first_from_supplier(kits), *amounts, None])
        #: Kits by line and by position in DELAY_BOUNDS; one past the end for longer delays.
        self.histogram = Sums.of(kits.line, np.searchsorted(DELAY_BOUNDS, kit_delay), [None])

    def add(self, other: "Totals", sign: int = 1) -> None:
        self.items.add(other.items, sign)
        self.suppliers.add(other.suppliers, sign)
        self.histogram.add(other.histogram, sign)

    def figures(self, by: By, line: int | None = None) -> dict[int, Figures]:
        """By the code of the item, supplier or line; of one line or of all. Those in no kit are left out."""
        sums = self.suppliers if by == "supplier" else self.items
        among = None if line is None else sums.lines == line
        rows = sums.grouped(sums.lines if by == "line" else sums.names, among)
        if by == "line":
            kits = self.histogram.grouped(self.histogram.lines)
            rows = {code: kits[code] + row[1:] for code, row in rows.items()}
        return {code: Figures(*row) for code, row in rows.items() if row[0]}

    def overall(self, line: int | None = None) -> Figures:
        """`kits` is the number of completed kits, and `penalty` their total delay."""
        return Figures(*map(sum, zip(*self.figures("line", line).values(), strict=True)))


def _first_from_supplier(kits: KitColumns) -> Mask:
    """Marks one row for each supplier of each kit."""
    pair = kits.per_row(np.arange(len(kits), dtype=np.int64) << 32) | kits.supplier
    first = np.zeros(len(pair), bool)
    order = np.argsort(pair, kind="stable")
    first[order[np.flatnonzero(np.diff(pair[order], prepend=-1))]] = True
    return first
