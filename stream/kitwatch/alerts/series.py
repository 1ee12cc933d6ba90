"""The kits' item rows, split into blocks of whole items that are small enough for the processor's cache."""

from collections.abc import Callable
from functools import partial

import numpy as np

from kitwatch.alerts.ordering import order_by, ranges, run_starts
from kitwatch.alerts.watch import Watch
from kitwatch.model.columns import Int64

_BLOCK_ROWS = 1 << 16
_BATCH_LOOKS = 1 << 14


class Block:
    """A series is one item on one line. Rows are in order of item, line and their kit's completion."""

    def __init__(self, watch: Watch, rows: Int64, kit: Int64, facts: Int64) -> None:
        line, completed_at = facts[:, 0], facts[:, 1]
        lines = int(line.max()) + 1
        pairs = watch.kits.item.take(rows).astype(np.int64) * lines + line
        completed = watch.ticks(completed_at)
        order = order_by(pairs, completed)
        first = run_starts(pairs.take(order))
        #: Each series' first row, and then the number of rows.
        self.bounds = np.append(first, len(rows))
        #: Per row. `completed` is a tick.
        self.series = np.repeat(np.arange(len(first)), np.diff(self.bounds))
        self.kit, self.completed = kit.take(order), completed.take(order)
        self.arrived = watch.kits.arrived.take(rows).take(order)
        self.completed_at, self.ordered_at, self.clock = facts.take(order, axis=0).T[1:].copy()
        #: Per series: its codes.
        self.item, self.line = np.divmod(pairs[order[first]], lines)
        self._first = np.searchsorted(self.item, self.item)
        self._lines = np.searchsorted(self.item, self.item, "right") - self._first

    def on_every_line(self, series: Int64) -> tuple[Int64, Int64, Int64]:
        """The series of the same items: each one, the position that it is for, and where each run starts."""
        lines = self._lines[series]
        position = np.repeat(np.arange(len(series)), lines)
        return ranges(self._first[series], lines), position, np.cumsum(lines) - lines

    def batches(self, looks: int) -> list[slice]:
        """Splits the work so that memory stays small even when a whole plant is in trouble on every line."""
        size = _BATCH_LOOKS // int(self._lines.max()) + 1
        return [slice(start, start + size) for start in range(0, looks, size)]


def blocks_of(watch: Watch) -> list[Callable[[], Block]]:
    """Each makes its block when called, on any thread."""
    kits = watch.kits
    # Side by side, a kit's facts cost each of its rows one trip to memory instead of four.
    facts = np.stack([kits.line, kits.completed_at, kits.ordered_at, kits.clock], axis=1)
    kit_of_row = kits.per_row(np.arange(len(kits), dtype=np.int32))
    rows_up_to_item = np.cumsum(np.bincount(kits.item))
    block_of_item = rows_up_to_item // _BLOCK_ROWS
    by_block = block_of_item.astype(np.uint16).take(kits.item).argsort(kind="stable")

    def make(rows: Int64) -> Block:
        kit = kit_of_row.take(rows).astype(np.int64)
        return Block(watch, rows, kit, facts.take(kit, axis=0))

    parts = np.split(by_block, rows_up_to_item[run_starts(block_of_item)[1:] - 1])
    return [partial(make, rows) for rows in parts if len(rows)]
