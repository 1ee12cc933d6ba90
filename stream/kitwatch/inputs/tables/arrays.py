"""From Polars to NumPy."""

from typing import Any

import polars as pl
from numpy.typing import NDArray


def to_array(column: pl.Series, for_null: int) -> NDArray[Any]:
    """Often a read-only view, as filling takes time even where there is nothing to fill."""
    return (column.fill_null(for_null) if column.has_nulls() else column).to_numpy()
