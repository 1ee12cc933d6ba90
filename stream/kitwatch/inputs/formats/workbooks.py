"""Tables whose cells have types: workbooks, Parquet and JSON objects. Each cell becomes plain text."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection, Sequence
from datetime import date, time, timedelta
from typing import Any

import msgspec
import numpy as np
import polars as pl

from kitwatch.errors import KitwatchError
from kitwatch.inputs.account import FileAccount
from kitwatch.inputs.formats.sheets import BLANKS, Cells, Sheet, from_rows, joined
from kitwatch.inputs.tables.roles import find_header, header_score
from kitwatch.settings.reading import ReadingSettings

#: A sheet that names fewer roles than a kit, an item and a time is a cover page or a summary.
_FEWEST_ROLES = 3
_ERROR_CELL = re.compile(rb' t="e"(?=[^<>]*>)')


def read_workbook(data: bytes, name: str, reading: ReadingSettings) -> list[Sheet]:
    """The sheet that was asked for, or else every visible one that holds a table of kits."""
    grids = _grids(data, name, reading.sheet)
    sheets = {
        title: _sheet(rows, name if len(grids) == 1 else f"{name}[{title}]", reading)
        for title, rows in grids.items()
    }
    if not sheets:
        raise KitwatchError(f"{name}: the workbook is empty")
    scores = {title: header_score(sheet.headers, reading) for title, sheet in sheets.items()}
    used = [title for title in sheets if scores[title] >= _FEWEST_ROLES] or [
        max(scores, key=scores.__getitem__)
    ]
    for title in sheets:
        if title not in used:
            sheets[used[0]].account.notes.append(f"the sheet {title!r} is skipped; --sheet reads it instead")
    return [sheets[title] for title in used]


def read_parquet(data: bytes, name: str) -> Sheet:
    try:
        table = pl.read_parquet(io.BytesIO(data))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise KitwatchError(f"{name}: the Parquet file is cut short or damaged; copy it again") from None

    def load(wanted: Collection[int]) -> Cells:
        columns = {at: _column_text(table.to_series(at), name) for at in wanted}

        def original(rows: Sequence[int]) -> list[bytes]:
            return [joined(row) for row in table[list(rows)].iter_rows()] if rows else []

        return Cells(columns, np.arange(1, len(table) + 1), original)

    return Sheet(FileAccount(name, "Parquet"), [header.strip(BLANKS) for header in table.columns], load)


def read_objects(records: Sequence[bytes], lines: Sequence[int], account: FileAccount) -> Sheet:
    """JSON objects as rows. A broken one ends the reading, as nobody can say which kit it would spoil."""
    decode = msgspec.json.Decoder(dict[str, Any]).decode
    objects = []
    for line, record in zip(lines, records, strict=True):
        try:
            objects.append(decode(record))
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            raise KitwatchError(f"{account.name}:{line}: not a JSON object: {error}") from None
    keys = list(dict.fromkeys(key for row in objects for key in row))
    return from_rows(account, keys, [[_text(row.get(key)) for key in keys] for row in objects], lines)


def _grids(data: bytes, name: str, wanted: str | None) -> dict[str, list[list[str]]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(_errors_as_text(data))
        if wanted is None:
            shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
            titles = [sheet.name for sheet in book.sheets_metadata if (sheet.typ, sheet.visible) == shown]
        elif not (titles := [title for title in book.sheet_names if title.casefold() == wanted.casefold()]):
            raise KitwatchError(
                f"{name} has no sheet {wanted!r}, only {', '.join(map(repr, book.sheet_names))}"
            )
        return {title: rows for title in titles if (rows := _grid(book.get_sheet_by_name(title)))}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise KitwatchError(
            f"{name}: not a workbook that can be read ({error}); it may be cut short, "
            "locked with a password, or an archive to unpack first"
        ) from None


def _errors_as_text(data: bytes) -> io.BytesIO:
    """Calamine gives an xlsx cell such as #N/A as empty, which would pass for a missing item."""
    if not data.startswith(b"PK"):
        return io.BytesIO(data)
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as book, zipfile.ZipFile(copy, "w") as changed:
        for part in book.namelist():
            changed.writestr(part, _ERROR_CELL.sub(b' t="str"', book.read(part)))
    copy.seek(0)
    return copy


def _grid(sheet: Any) -> list[list[str]]:
    rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    # A cell merged over several rows, such as a kit's id, holds for each of them.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = rows[top][left]
    return rows


def _sheet(rows: list[list[str]], name: str, reading: ReadingSettings) -> Sheet:
    top = find_header(rows, reading)
    account = FileAccount(name, "a workbook")
    if any(map(any, rows[:top])):
        account.notes.append(f"the header is in row {top + 1}; what stands above it is skipped")
    headers = [header.strip(BLANKS) for header in rows[top]]
    return from_rows(account, headers, rows[top + 1 :], range(top + 2, len(rows) + 1))


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    if isinstance(cell, list | dict):
        return msgspec.json.encode(cell).decode()
    return "" if cell is None else str(cell)


def _column_text(column: pl.Series, name: str) -> pl.Series:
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
        return pl.Series(map(_text, given), dtype=pl.String)
    try:
        return (
            pl.Series(map(_text, column.to_list()), dtype=pl.String)
            if kind.is_nested()
            else column.cast(pl.String)
        )
    except pl.exceptions.PolarsError:
        raise KitwatchError(f"{name}: the column {column.name!r} is not text, numbers or dates") from None
