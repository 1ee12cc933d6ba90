"""Exact sums by key. Totals outgrow 64 bits, so each is kept as a high and a low part."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from kitwatch.model.columns import Int64

# Any span within 1970 to 2100 is below 2**52 microseconds, so both parts are below 2**26, and 64 bits
# hold the sum of 2**37 of them.
_BITS = 26
_LOW = (1 << _BITS) - 1
_DENSE_KEYS = 1 << 21


class Sums:
    """A table with a row for each (line, name) pair of codes."""

    def __init__(self, keys: Int64, parts: Int64) -> None:
        #: `line << 32 | name`, rising.
        self.keys = keys
        #: By row, column, and high or low part.
        self.parts = parts

    @classmethod
    def of(cls, lines: NDArray[Any], names: NDArray[Any], columns: Sequence[NDArray[Any] | None]) -> Self:
        """A column of None counts rows; one of booleans counts the true ones. No value is negative."""
        keys, row = group(lines, names)
        parts = np.zeros((len(keys), len(columns), 2), np.int64)
        for at, values in enumerate(columns):
            if values is None or values.dtype == bool:
                parts[:, at, 1] = np.bincount(row if values is None else row[values], minlength=len(keys))
            elif int(values.max(initial=0)) * len(values) < 1 << 63:
                whole = _add_up(values, row, len(keys))
                parts[:, at, 0], parts[:, at, 1] = whole >> _BITS, whole & _LOW
            else:
                parts[:, at, 0] = _add_up(values >> _BITS, row, len(keys))
                parts[:, at, 1] = _add_up(values & _LOW, row, len(keys))
        return cls(keys, parts)

    @property
    def lines(self) -> Int64:
        return self.keys >> 32

    @property
    def names(self) -> Int64:
        return self.keys & 0xFFFFFFFF

    def add(self, other: "Sums", sign: int = 1) -> None:
        at = np.searchsorted(self.keys, other.keys)
        new = np.searchsorted(self.keys, other.keys, "right") == at
        if new.any():
            self.keys = np.insert(self.keys, at[new], other.keys[new])
            self.parts = np.insert(self.parts, at[new], 0, axis=0)
            at = np.searchsorted(self.keys, other.keys)
        self.parts[at] += sign * other.parts

    def grouped(self, groups: NDArray[Any], among: NDArray[np.bool_] | None = None) -> dict[int, list[int]]:
        """Add up the rows (those in `among`) that share a number in `groups`. The sums are Python ints."""
        parts = self.parts
        if among is not None:
            groups, parts = groups[among], parts[among]
        numbers, row = np.unique(groups, return_inverse=True)
        summed = np.zeros((len(numbers), *parts.shape[1:]), np.int64)
        np.add.at(summed, row, parts)
        exact = (summed[:, :, 0].astype(object) << _BITS) + summed[:, :, 1].astype(object)
        return dict(zip(numbers.tolist(), exact.tolist(), strict=True))

    def floats(self) -> NDArray[np.float64]:
        """By row and column, rounded: for ranking and for metrics."""
        return self.parts[:, :, 0] * float(1 << _BITS) + self.parts[:, :, 1]


def _add_up(values: Int64, row: NDArray[np.intp], rows: int) -> Int64:
    sums = np.zeros(rows, np.int64)
    np.add.at(sums, row, values)
    return sums


def group(lines: NDArray[Any], names: NDArray[Any]) -> tuple[Int64, NDArray[np.intp]]:
    """The distinct keys, and each row's place among them."""
    width = int(names.max(initial=0)) + 1
    cells = (int(lines.max(initial=0)) + 1) * width
    cell = lines.astype(np.int64) * width + names
    if cells > min(_DENSE_KEYS, 64 * len(cell)):
        used, row = np.unique(cell, return_inverse=True)
    else:
        is_used = np.zeros(cells, bool)
        is_used[cell] = True
        used, row = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[cell]
    return (used // width) << 32 | used % width, row
