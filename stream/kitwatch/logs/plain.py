"""Settles the plain kits in columns. The engine defines the outcomes; a property test holds this to it.

A kit of a log is plain if it has one order and at most one arrival for each of its items, of the whole need.
A kit of a table is plain if no other file has it. Neither has a date ahead of the clock.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kitwatch.kits.columns import NO_KITS, Int32, Int64, KitColumns, Mask, Names, kit_keys
from kitwatch.kits.rules import MeasureFrom
from kitwatch.kits.times import NEVER
from kitwatch.logs.codes import NO_NAME, Codebooks
from kitwatch.logs.scanning import Arrivals, Needs, Orders, Scan

#: A larger kit of a table might pass the limit on the size of an event.
_MOST_ROWS = 400

_Columns = TypeVar("_Columns", Orders, Needs, Arrivals, "_Items")


class _Items(NamedTuple):
    """Sorted by kit, then by the item's name."""

    kit: Int32
    item: Int32
    supplier: Int32
    arrived: Int64


class Settler:
    """Marks in `odd`, by their codes, the kits that it leaves to the engine."""

    def __init__(
        self, books: Codebooks, odd: Mask, names: Names, measure_from: MeasureFrom, clock: int
    ) -> None:
        self._books, self._odd, self._names = books, odd, names
        self._measure_from, self._clock = measure_from, clock
        self._item_ranks = books.items.ranks()

    def events(self, scans: Sequence[Scan], ids: pl.Series) -> KitColumns:
        odd = self._odd
        for kits in (kits for scan in scans for kits in scan.odd):
            odd[kits] = True
        if not any(scan.orders for scan in scans):
            for each in (each for scan in scans for each in scan.arrivals):
                odd[each.kit] = True
            return NO_KITS
        orders = _joined([each for scan in scans for each in scan.orders])
        odd[orders.kit[(np.bincount(orders.kit)[orders.kit] > 1) | (orders.at > self._clock)]] = True
        needs, keys = self._sorted(_joined([each for scan in scans for each in scan.needs]))
        items = _Items(
            needs.kit, needs.item, np.full(len(keys), NO_NAME, np.int32), np.full(len(keys), NEVER)
        )
        if parts := [each for scan in scans for each in scan.arrivals]:
            arrivals, wanted = self._sorted(_joined(parts))
            row = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
            is_match = keys[row] == wanted
            odd[arrivals.kit[~is_match | (arrivals.qty < needs.need[row]) | (arrivals.at > self._clock)]] = (
                True
            )
            items.supplier[row[is_match]] = arrivals.supplier[is_match]
            items.arrived[row[is_match]] = arrivals.at[is_match]
        return self._columns(_take(orders, np.argsort(orders.kit, kind="stable")), items, ids)

    def table(self, rows: pl.DataFrame, ids: pl.Series) -> KitColumns:
        """`rows` has codes in place of names, and NEVER for a date that is not given."""
        kit, item, supplier, line, ordered, arrived, due = (
            rows[name].to_numpy()
            for name in ("kit", "item", "supplier", "line", "ordered_at", "arrived_at", "due")
        )
        keys = self._keys(kit, item)
        order = np.argsort(keys, kind="stable")
        if len(_starts(keys[order])) < len(keys):
            order = np.lexsort((self._books.suppliers.ranks()[supplier], -arrived, keys))
        first, latest = _starts(kit[order]), order[_starts(keys[order])]
        ranks = self._books.lines.ranks()
        by_rank = np.append(np.argsort(ranks[:-1]), NO_NAME).astype(np.int32)
        start, line_rank, promised = (
            np.minimum.reduceat(each[order], first) for each in (ordered, ranks[line], due)
        )
        orders = Orders(kit[order[first]], start, by_rank[line_rank], promised)
        self._odd[orders.kit[(start > self._clock) | (np.diff(first, append=len(kit)) > _MOST_ROWS)]] = True
        self._odd[kit[(arrived > self._clock) & (arrived != NEVER)]] = True
        items = _take(_Items(kit, item, np.where(arrived == NEVER, NO_NAME, supplier), arrived), latest)
        return self._columns(orders, items, ids)

    def _keys(self, kit: Int32, item: Int32) -> Int64:
        return kit.astype(np.int64) << 32 | self._item_ranks[item]

    def _sorted(self, rows: Any) -> tuple[Any, Int64]:
        """By kit and item, with those keys. A kit that has an item twice is odd."""
        keys = self._keys(rows.kit, rows.item)
        order = np.argsort(keys, kind="stable")
        rows, keys = _take(rows, order), keys[order]
        self._odd[rows.kit[1:][keys[1:] == keys[:-1]]] = True
        return rows, keys

    def _columns(self, orders: Orders, items: _Items, ids: pl.Series) -> KitColumns:
        if self._odd.any():
            orders, items = _take(orders, ~self._odd[orders.kit]), _take(items, ~self._odd[items.kit])
        books, names = self._books, self._names
        kits = ids.gather(orders.kit).to_numpy()
        return KitColumns(
            kits,
            kit_keys(kits),
            books.lines.translate(orders.line, names.lines),
            orders.at,
            orders.at if self._measure_from == "order" else orders.due,
            np.diff(_starts(items.kit), append=len(items.kit)).astype(np.int32),
            books.items.translate(items.item, names.items),
            books.suppliers.translate(items.supplier, names.suppliers),
            items.arrived,
        )


def encode_table(rows: pl.DataFrame, books: Codebooks) -> pl.DataFrame:
    named = {"kit": books.kits, "item": books.items, "supplier": books.suppliers, "line": books.lines}
    codes = {role: book.encode(rows[role]) for role, book in named.items()}
    return rows.select(pl.col("ordered_at", "arrived_at", "due").fill_null(NEVER)).with_columns(**codes)


def _joined(parts: Sequence[_Columns]) -> _Columns:
    return type(parts[0])._make(map(np.concatenate, zip(*parts, strict=True)))


def _take(columns: _Columns, rows: NDArray[Any]) -> _Columns:
    return type(columns)._make(column[rows] for column in columns)


def _starts(keys: NDArray[Any]) -> NDArray[np.intp]:
    """Where each run of equal keys begins."""
    return np.flatnonzero(np.append(len(keys) > 0, keys[1:] != keys[:-1]))
