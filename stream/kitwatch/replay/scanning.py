"""The first pass over a log: the kit of every line, and the fields of the plain ones, as numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kitwatch.inputs.formats.text import is_utf8
from kitwatch.inputs.formats.threads import side_by_side
from kitwatch.inputs.opening import EventLog
from kitwatch.inputs.tables.codes import NO_NAME, Codebook, Codebooks
from kitwatch.model.columns import Int32, Int64
from kitwatch.model.decoding import Decoder
from kitwatch.model.rejects import Unusable
from kitwatch.model.rules import Rules
from kitwatch.model.times import NEVER
from kitwatch.replay.shapes import Shape, match_shapes, read_entry

#: In place of a line's kit.
UNUSABLE, BLANK = -1, -2
_KNOWN_ENTRIES = 50_000


class Orders(NamedTuple):
    kit: Int32
    at: Int64
    line: Int32
    #: NEVER if not given.
    due: Int64


class Needs(NamedTuple):
    kit: Int32
    item: Int32
    need: NDArray[np.float64]


class Arrivals(NamedTuple):
    kit: Int32
    item: Int32
    at: Int64
    supplier: Int32
    #: Infinite if not given: the whole need.
    qty: NDArray[np.float64]


@dataclass
class Scan:
    """Of one block."""

    #: For each line.
    kits: Int32
    orders: list[Orders] = field(default_factory=list)
    needs: list[Needs] = field(default_factory=list)
    arrivals: list[Arrivals] = field(default_factory=list)
    #: Kits with an event that is in none of those columns.
    odd: list[Int32] = field(default_factory=list)


class Scanner:
    def __init__(self, books: Codebooks, rules: Rules) -> None:
        self._books, self._zone = books, rules.zone
        self._decode = Decoder(rules).decode
        #: Of what stands between two of an order's items, which repeats itself from block to block.
        self._entries = entries = Codebook()
        self._read_entry = lru_cache(_KNOWN_ENTRIES)(
            lambda code, shape: read_entry(entries.name(code), shape) or (None, 0.0)
        )

    def scan(self, log: EventLog) -> Iterator[Scan]:
        return side_by_side(self._scan, log.blocks())

    def _scan(self, block: bytes) -> Scan:
        # A backslash keeps a line from fitting any shape.
        text = block if is_utf8(block) else block.decode(errors="backslashreplace").encode()
        lines = pl.read_lines(text).to_series()
        scan = Scan(np.full(len(lines), UNUSABLE, np.int32))
        for shape, fields in match_shapes(lines, self._zone):
            if shape.between_items:
                self._add_orders(scan, shape, fields)
            else:
                self._add_arrivals(scan, fields)
        if len(left := np.flatnonzero(scan.kits == UNUSABLE)):
            self._add_others(scan, block.split(b"\n"), left.tolist())
        return scan

    def _add_orders(self, scan: Scan, shape: Shape, fields: pl.DataFrame) -> None:
        listed = fields["items"].str.split(shape.between_items)
        counts = listed.list.len().to_numpy()
        entry = self._entries.encode(listed.explode())
        used = np.flatnonzero(np.bincount(entry))
        names, needs = zip(*(self._read_entry(code, shape) for code in used.tolist()), strict=True)
        item, need = np.empty(used[-1] + 1, np.int32), np.empty(used[-1] + 1)
        item[used], need[used] = self._books.items.encode(pl.Series(names, dtype=pl.String)), needs
        item, need = item.take(entry), need.take(entry)
        is_plain = np.logical_and.reduceat(item != NO_NAME, np.cumsum(counts, dtype=np.int64) - counts)
        if not is_plain.all():
            rows = np.repeat(is_plain, counts)
            fields, counts, item, need = fields.filter(is_plain), counts[is_plain], item[rows], need[rows]
        kit = self._kits(scan, fields)
        due = fields["due"].to_numpy() if "due" in fields else np.full(len(kit), NEVER)
        scan.orders.append(
            Orders(kit, fields["at"].to_numpy(), _codes(fields, "line", self._books.lines), due)
        )
        scan.needs.append(Needs(np.repeat(kit, counts), item, need))

    def _add_arrivals(self, scan: Scan, fields: pl.DataFrame) -> None:
        books = self._books
        qty = (
            fields["qty"].cast(pl.Float64).to_numpy()
            if "qty" in fields
            else np.broadcast_to(np.inf, len(fields))
        )
        item, supplier = books.items.encode(fields["item"]), _codes(fields, "supplier", books.suppliers)
        scan.arrivals.append(Arrivals(self._kits(scan, fields), item, fields["at"].to_numpy(), supplier, qty))

    def _add_others(self, scan: Scan, lines: Sequence[bytes], positions: list[int]) -> None:
        ids: list[str | None] = []
        for at in positions:
            try:
                ids.append(self._decode(lines[at])[0])
            except Unusable:
                ids.append(None)
        kits = self._books.kits.encode(pl.Series(ids, dtype=pl.String))
        scan.kits[positions] = np.where(kits == NO_NAME, UNUSABLE, kits)
        scan.kits[
            [at for at, kit in zip(positions, ids, strict=True) if not kit and not lines[at].strip()]
        ] = BLANK
        scan.odd.append(kits[kits != NO_NAME])

    def _kits(self, scan: Scan, fields: pl.DataFrame) -> Int32:
        scan.kits[fields["position"].to_numpy()] = kits = self._books.kits.encode(fields["kit"])
        return kits


def _codes(fields: pl.DataFrame, name: str, book: Codebook) -> Int32:
    return book.encode(fields[name]) if name in fields else np.full(len(fields), NO_NAME, np.int32)
