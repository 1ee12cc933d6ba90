"""The kits' item rows, split into blocks of whole items so that working memory stays small."""

from collections.abc import Iterator

import numpy as np

from kitwatch.indices.sums import _group
from kitwatch.kits.columns import Int64, KitColumns

_BLOCK_ROWS = 1 << 17
_MOST_BLOCKS = 64


class Block:
    """A series is one item on one line. They are numbered so that an item's series are adjacent."""

    def __init__(self, kits: KitColumns, rows: Int64, kit: Int64, blocks: int) -> None:
        #: Per row.
        self.kit = kit
        self.arrived = kits.arrived[rows]
        items = kits.item[rows]
        keys, self.series = _group(items // blocks, kits.line[kit])
        #: Per series: its codes.
        self.item = (keys >> 32) * blocks + items[0] % blocks
        self.line = keys & 0xFFFFFFFF
        self._first = np.searchsorted(self.item, self.item)
        self._lines = np.searchsorted(self.item, self.item, "right") - self._first

    def on_every_line(self, series: Int64) -> tuple[Int64, Int64, Int64]:
        """The series of the same items: each one, the position that it is for, and where each run starts."""
        lines = self._lines[series]
        starts = np.cumsum(lines) - lines
        position = np.repeat(np.arange(len(series)), lines)
        return (self._first[series] - starts)[position] + np.arange(len(position)), position, starts


def blocks_of(kits: KitColumns) -> Iterator[Block]:
    blocks = min(len(kits.item) // _BLOCK_ROWS + 1, _MOST_BLOCKS)
    block = (kits.item % blocks).astype(np.uint8)
    kit = kits.per_row(np.arange(len(kits), dtype=np.int32))
    for number in range(blocks):
        rows = np.flatnonzero(block == number)
        if len(rows):
            yield Block(kits, rows, kit[rows].astype(np.int64), blocks)
