"""Cells under a row of headers, whatever the format of the file."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl

from kitwatch.inputs.account import FileAccount
from kitwatch.model.columns import Int64

#: Around a value, these mean nothing: spaces of every kind, and the padding of fixed-width exports.
BLANKS = " \t\n\r\0\x1a\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"


@dataclass
class Cells:
    #: Text, categories or null, by the column's position.
    columns: dict[int, pl.Series]
    #: Each row's line in the file.
    lines: Int64
    #: The rows at these positions, as they stand in the file.
    original: Callable[[Sequence[int]], list[bytes]]
    #: What is wrong with the shape of a row, by its position.
    faults: dict[int, str] = field(default_factory=dict)


@dataclass
class Sheet:
    account: FileAccount
    headers: list[str]
    #: Reads the columns at these positions, as text or, to save memory, as the given categories.
    load: Callable[[Mapping[int, pl.DataType]], Cells]
    #: The decimal mark that goes with the format, for numbers such as 1.234 that do not show theirs.
    decimal: Literal["point", "comma"] = "point"


def from_rows(
    account: FileAccount, headers: list[str], rows: Sequence[Sequence[str | None]], lines: Sequence[int]
) -> Sheet:
    """Each row has a cell for every header."""

    def load(wanted: Collection[int]) -> Cells:
        columns = {at: pl.Series([row[at] for row in rows], dtype=pl.String) for at in wanted}
        return Cells(columns, np.array(lines, np.int64), lambda some: [joined(rows[at]) for at in some])

    return Sheet(account, headers, load)


def joined(row: Sequence[object]) -> bytes:
    """Stands for the original bytes of a row that has none."""
    return "\t".join("" if cell is None else str(cell) for cell in row).encode()
