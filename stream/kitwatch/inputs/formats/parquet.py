"""Parquet files. Each cell becomes the text that a CSV file would hold."""

import io
from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from kitwatch.errors import KitwatchError
from kitwatch.inputs.account import FileAccount
from kitwatch.inputs.formats.sheets import BLANKS, SAMPLE_ROWS, Cells, Sheet, as_text, joined


def read_parquet(data: bytes, name: str) -> Sheet:
    try:
        table = pl.read_parquet(io.BytesIO(data))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise KitwatchError(f"{name}: the Parquet file is cut short or damaged; copy it again") from None

    def original(rows: Sequence[int]) -> list[bytes]:
        return [joined(row) for row in table[list(rows)].iter_rows()] if rows else []

    def load(wanted: Collection[int]) -> Cells:
        columns = {at: _texts(table.to_series(at), name) for at in wanted}
        return Cells(columns, np.arange(1, len(table) + 1), original)

    shown = table.head(SAMPLE_ROWS).with_columns(pl.selectors.datetime().cast(pl.String))
    sample = [list(map(as_text, row)) for row in shown.iter_rows()]
    return Sheet(FileAccount(name, "Parquet"), [each.strip(BLANKS) for each in table.columns], sample, load)


def _texts(column: pl.Series, name: str) -> pl.Series:
    kind = column.dtype
    if isinstance(kind, pl.Datetime):
        if kind.time_zone is None:
            return column.dt.to_string("%Y-%m-%dT%H:%M:%S%.f")
        return column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
    if isinstance(kind, pl.Duration):
        return (column.dt.total_microseconds() / 1e6).cast(pl.String) + " s"
    if kind.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if isinstance(kind, pl.Struct):
        # A struct has every field in every row, so the fields that a row lacks are null.
        given = [row and {key: value for key, value in row.items() if value is not None} for row in column]
        return pl.Series(map(as_text, given), dtype=pl.String)
    try:
        return (
            pl.Series(map(as_text, column.to_list()), dtype=pl.String)
            if kind.is_nested()
            else column.cast(pl.String)
        )
    except pl.exceptions.PolarsError:
        raise KitwatchError(f"{name}: the column {column.name!r} is not text, numbers or dates") from None
