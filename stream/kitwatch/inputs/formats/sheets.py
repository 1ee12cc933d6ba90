"""Cells under a row of headers, whatever the format of the file."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from typing import Literal, TypeAlias

import msgspec
import numpy as np
import polars as pl

from kitwatch.inputs.account import FileAccount
from kitwatch.model.columns import Int64

#: Around a value, these mean nothing: spaces of every kind, and the padding of fixed-width exports.
BLANKS = " \t\n\r\0\x1a\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
#: A header is looked for among this many rows.
HEADER_ROWS = 50
SAMPLE_ROWS = 200

#: How many known headers a row has. That is all that a format knows of their meaning.
Score: TypeAlias = Callable[[Sequence[str]], int]
Mark: TypeAlias = Literal["point", "comma"]
#: Rows of typed cells, from the top left corner of a worksheet. They may differ in length.
Grid: TypeAlias = Sequence[Sequence[object]]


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


@dataclass(eq=False)
class Sheet:
    account: FileAccount
    headers: list[str]
    #: The first rows, with a cell for every header.
    sample: list[list[str]]
    #: Reads the columns at these positions, as text or, to save memory, as the given categories.
    load: Callable[[Mapping[int, pl.DataType]], Cells]
    #: The decimal mark that goes with the format, if any, for numbers such as 1.234 that do not show theirs.
    decimal: Mark | None = "point"
    #: The workbook or archive in which it is one of several, and so may be a cover page or a summary.
    bundle: str | None = None


def find_header(rows: Sequence[Sequence[str]], score: Score) -> int:
    """The row with most known headers, or else the first that is as full as any."""
    scores = list(map(score, rows))
    if max(scores) < 2:
        scores = [sum(bool(cell.strip()) for cell in row) for row in rows]
    return scores.index(max(scores))


def from_grid(account: FileAccount, grid: Grid, score: Score) -> Sheet:
    heading = [list(map(as_text, row)) for row in grid[:HEADER_ROWS]]
    top = find_header(heading, score)
    if any(map(any, heading[:top])):
        account.notes.append(f"the header is in row {top + 1}; what stands above it is skipped")
    filled = [at for at in range(top + 1, len(grid)) if grid[at].count("") < len(grid[at])]
    return from_rows(account, heading[top], [grid[at] for at in filled], [at + 1 for at in filled])


def from_rows(account: FileAccount, headers: list[str], rows: Grid, lines: Sequence[int]) -> Sheet:
    def load(wanted: Collection[int]) -> Cells:
        columns = {
            at: pl.Series([(at < len(row) and as_text(row[at])) or None for row in rows], dtype=pl.String)
            for at in wanted
        }
        return Cells(columns, np.array(lines, np.int64), lambda some: [joined(rows[at]) for at in some])

    sample = [fitted(list(map(as_text, row)), len(headers)) for row in rows[:SAMPLE_ROWS]]
    return Sheet(account, [header.strip(BLANKS) for header in headers], sample, load)


def fitted(row: list[str], width: int) -> list[str]:
    return row[:width] + [""] * (width - len(row))


def joined(row: Sequence[object]) -> bytes:
    """Stands for the original bytes of a row that has none."""
    return "\t".join(map(as_text, row)).encode()


def as_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    if isinstance(cell, list | dict):
        return msgspec.json.encode(cell, enc_hook=str).decode()
    return "" if cell is None else str(cell)
