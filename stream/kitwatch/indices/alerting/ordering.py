"""Sorting in linear time. NumPy has a radix sort for 16-bit numbers only, and it is several times quicker."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kitwatch.kits.columns import Int64


def order_by(major: NDArray[Any], minor: NDArray[Any]) -> NDArray[np.intp]:
    """The positions that sort two columns of whole numbers, neither empty, by the first and then the second."""
    order = None
    for column in (minor, major):
        column = column - column.min()
        for shift in range(0, int(column.max()).bit_length(), 16):
            digits = (column >> shift if shift else column).astype(np.uint16)
            if order is None:
                order = digits.argsort(kind="stable")
            else:
                order = order.take(digits.take(order).argsort(kind="stable"))
    return np.arange(len(major)) if order is None else order


def distinct(rising: Int64) -> Int64:
    return rising[run_starts(rising)]


def run_starts(rising: Int64) -> NDArray[np.intp]:
    return np.flatnonzero(np.append(len(rising) > 0, rising[1:] != rising[:-1]))
