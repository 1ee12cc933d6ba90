"""Sorting in linear time. NumPy has a radix sort for 16-bit numbers only, and it is many times quicker."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kitwatch.model.columns import Int64


def order_by(*columns: NDArray[Any]) -> Int64:
    """The positions that sort whole numbers, by the first column and then the next. Ties keep their order."""
    order = None
    for column in reversed(columns):
        column = column - column.min()
        for shift in range(0, int(column.max()).bit_length(), 16):
            digits = (column >> shift if shift else column).astype(np.uint16)
            if order is None:
                order = digits.argsort(kind="stable")
            else:
                order = order.take(digits.take(order).argsort(kind="stable"))
    return np.arange(len(columns[0])) if order is None else order


def run_starts(values: Int64) -> Int64:
    return np.flatnonzero(np.append(len(values) > 0, values[1:] != values[:-1]))


def distinct(values: Int64) -> Int64:
    """Rising."""
    if (values[1:] < values[:-1]).any():
        values = values.take(order_by(values))
    return values.take(run_starts(values))


def ranges(first: Int64, length: NDArray[Any]) -> Int64:
    """The ranges of whole numbers with these starts and lengths, one after another."""
    ends = np.cumsum(length, dtype=np.int64)
    numbers: Int64 = np.repeat(first - (ends - length), length) + np.arange(length.sum())
    return numbers
