"""Settles the plain kits in columns. The engine defines the outcomes; a property test holds this to it.

A kit of a log is plain if it has one order and at most one arrival for each of its items, of the whole need.
A kit of a table is plain if no other file has it. Neither has a date ahead of the clock.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kitwatch.inputs.tables.arrays import to_array
from kitwatch.inputs.tables.codes import NO_NAME, Codebook, Codebooks
from kitwatch.model.columns import NO_KITS, Int32, Int64, KitColumns, Mask, Names, kit_keys
from kitwatch.model.rules import MeasureFrom
from kitwatch.model.times import NEVER
from kitwatch.replay.scanning import Arrivals, Needs, Orders, Scan

#: A larger kit of a table might pass the limit on the size of an event.
_MOST_ROWS = 400


class TableRows(NamedTuple):
    kit: Int32
    item: Int32
    line: Int32
    supplier: Int32
    #: NEVER for a date that is not given.
    ordered_at: Int64
    arrived_at: Int64
    due: Int64

    @classmethod
    def of(cls, rows: pl.DataFrame, books: Codebooks) -> "TableRows":
        codes = [book.encode(rows[role]) for role, book in books.by_role().items()]
        return cls._make([*codes, *(to_array(rows[role], NEVER) for role in cls._fields[4:])])


class _Items(NamedTuple):
    """Sorted by kit, then by the item's name."""

    kit: Int32
    item: Int32
    supplier: Int32
    arrived: Int64


_Columns = TypeVar("_Columns", Orders, Needs, Arrivals, _Items)
_Listed = TypeVar("_Listed", Needs, Arrivals)


class Settler:
    """Marks in `odd`, by their codes, the kits that it leaves to the engine."""

    def __init__(
        self,
        books: Codebooks,
        odd: Mask,
        names: Names,
        measure_from: MeasureFrom,
        clock: int,
        beside: Executor,
    ) -> None:
        self._books, self._odd, self._names = books, odd, names
        self._measure_from, self._clock = measure_from, clock
        self._item_ranks = books.items.ranks()
        self._beside = beside
        self._ids = beside.submit(_ids_and_keys, books.kits)
        #: Of the plain kits of logs, and of all rows of tables.
        self.arrivals_before_order = 0

    def events(self, scans: Sequence[Scan]) -> KitColumns:
        """Takes the needs and the arrivals out of the scans."""
        odd = self._odd
        for kits in (kits for scan in scans for kits in scan.odd):
            odd[kits] = True
        arrival_parts = [each for scan in scans for each in scan.arrivals]
        need_parts = [each for scan in scans for each in scan.needs if len(each.kit)]
        if not need_parts or not arrival_parts:
            for scan in scans:
                odd[scan.kits[scan.kits >= 0]] = True
            return NO_KITS
        for scan in scans:
            scan.needs, scan.arrivals = [], []
        orders = _joined([each for scan in scans for each in scan.orders])
        orders = _take(orders, np.argsort(orders.kit))
        needs, arrivals = self._beside.map(self._sorted, (need_parts, arrival_parts))
        items = self._match(*needs, *arrivals)
        del needs, arrivals
        odd[orders.kit[1:][orders.kit[1:] == orders.kit[:-1]]] = True
        odd[orders.kit[orders.at > self._clock]] = True
        plain = self._columns(orders, items)
        self.arrivals_before_order += int(np.count_nonzero(plain.arrived < plain.per_row(plain.ordered_at)))
        return plain

    def table(self, rows: TableRows) -> KitColumns:
        keys = self._keys(rows.kit, rows.item)
        order = latest = np.argsort(keys, kind="stable")
        if not (is_new := _is_new(keys.take(order))).all():
            order = np.lexsort((self._books.suppliers.ranks()[rows.supplier], -rows.arrived_at, keys))
            latest = order[is_new]
        first = np.flatnonzero(_is_new(rows.kit.take(order)))
        ranks = self._books.lines.ranks()
        by_rank = np.append(np.argsort(ranks[:-1]), NO_NAME).astype(np.int32)
        start, line, due = (
            np.minimum.reduceat(each.take(order), first)
            for each in (rows.ordered_at, ranks[rows.line], rows.due)
        )
        orders, sizes = (
            Orders(rows.kit[order[first]], start, by_rank[line], due),
            np.diff(first, append=len(keys)),
        )
        early = np.flatnonzero(rows.arrived_at < rows.ordered_at)
        own_start = start[np.searchsorted(orders.kit, rows.kit[early])]
        self.arrivals_before_order += int(np.count_nonzero(rows.arrived_at[early] < own_start))

        items = _take(_Items(rows.kit, rows.item, rows.supplier, rows.arrived_at), latest)
        is_missing = items.arrived == NEVER
        items.supplier[is_missing] = NO_NAME
        np.maximum(items.arrived, 0, out=items.arrived)  # a ready delay may be below 0
        self._odd[orders.kit[(start > self._clock) | (sizes > _MOST_ROWS)]] = True
        self._odd[items.kit[(items.arrived > self._clock) & ~is_missing]] = True
        return self._columns(orders, items)

    def _keys(self, kit: Int32, item: Int32) -> Int64:
        keys = kit * np.int64(len(self._item_ranks))
        keys += self._item_ranks.take(item)
        return keys

    def _sorted(self, parts: list[_Listed]) -> tuple[_Listed, Int64]:
        """By kit and item, with those keys. A kit that has an item twice is odd."""
        rows = _joined(parts)
        order = _sort(keys := self._keys(rows.kit, rows.item))
        for name in rows._fields:  # in turn, so that only one is held twice
            rows = rows._replace(**{name: getattr(rows, name).take(order)})
        self._odd[rows.kit[~_is_new(keys)]] = True
        return rows, keys

    def _match(self, needs: Needs, keys: Int64, arrivals: Arrivals, wanted: Int64) -> _Items:
        if np.array_equal(keys, wanted):
            need, items = needs.need, _Items(needs.kit, needs.item, arrivals.supplier, arrivals.at)
        else:
            row = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
            is_match = keys[row] == wanted
            self._odd[arrivals.kit[~is_match]] = True
            need = needs.need[row]
            items = _Items(
                needs.kit, needs.item, np.full_like(needs.item, NO_NAME), np.full_like(keys, NEVER)
            )
            row = row[is_match]
            items.supplier[row], items.arrived[row] = arrivals.supplier[is_match], arrivals.at[is_match]
        self._odd[arrivals.kit[(arrivals.qty < need) | (arrivals.at > self._clock)]] = True
        return items

    def _columns(self, orders: Orders, items: _Items) -> KitColumns:
        if self._odd.any():
            orders = _take(orders, np.flatnonzero(~self._odd[orders.kit]))
            items = _take(items, np.flatnonzero(~self._odd[items.kit]))
        books, names = self._books, self._names
        return KitColumns(
            self._ids.result()[0].take(orders.kit),
            self._ids.result()[1].take(orders.kit),
            books.lines.translate(orders.line, names.lines),
            orders.at,
            orders.at if self._measure_from == "order" else orders.due,
            np.diff(np.flatnonzero(_is_new(items.kit)), append=len(items.kit)).astype(np.int32),
            books.items.translate(items.item, names.items),
            books.suppliers.translate(items.supplier, names.suppliers),
            items.arrived,
        )


def _ids_and_keys(kits: Codebook) -> tuple[NDArray[Any], NDArray[np.uint64]]:
    ids = kits.names().fill_null("").to_numpy()
    return ids, kit_keys(ids)


def _joined(parts: list[_Columns]) -> _Columns:
    """Empties the list, to free the parts."""
    joined = type(parts[0])._make(map(np.concatenate, zip(*parts, strict=True)))
    parts.clear()
    return joined


def _sort(keys: Int64) -> Int64:
    """Sorts in place, and returns where each key was. With that packed in, it beats `argsort` threefold."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        order = np.argsort(keys, kind="stable")
        keys.sort()
        return order
    order = np.arange(len(keys))
    keys <<= bits
    keys |= order
    keys.sort()
    np.bitwise_and(keys, (1 << bits) - 1, out=order)
    keys >>= bits
    return order


def _take(columns: _Columns, rows: NDArray[np.intp]) -> _Columns:
    return type(columns)._make(column.take(rows) for column in columns)


def _is_new(keys: NDArray[Any]) -> Mask:
    """Marks the start of each run of equal keys."""
    return np.append(True, keys[1:] != keys[:-1])[: len(keys)]
