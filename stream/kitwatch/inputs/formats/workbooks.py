"""Workbooks as grids. A merged cell holds for all its rows, and a failed formula is its error, as `#REF!`.

Calamine gives an error as an empty cell, which would pass for a missing item or a whole quantity. So xlsx
and xlsb have theirs turned into text before it reads them, xls goes to xlrd, and ods to `markup`.
"""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import time, timedelta
from functools import partial
from typing import Any, NamedTuple

from kitwatch.inputs.formats import limits
from kitwatch.inputs.formats.sheets import Grid

_XLSX_ERROR = re.compile(rb""" t=["']e["'](?=[^<>]*>)""")
_XLSX_FILLED = re.compile(rb""" r=["']([A-Z]+)([0-9]+)["'][^<>/]*>\s*<(?!/)""")
_SCAN_BYTES = 4 << 20
#: The types of records in an xlsb worksheet.
_ROW, _TEXT, _FILLED, _ERRORS = 0, 6, range(2, 12), (3, 11)


class Worksheet(NamedTuple):
    title: str
    is_visible: bool
    read: Callable[[], Grid]


def xlsx_sheets(book: zipfile.ZipFile, name: str) -> list[Worksheet]:
    """Also those of xlsb."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as changed:
        for part in book.namelist():
            data = book.read(part)
            if part.endswith(".xml"):
                data = _checked_xlsx(data, name)
            elif part.endswith(".bin") and "worksheets/sheet" in part:
                data = b"".join(_checked_xlsb(data, name))
            changed.writestr(part, data)
    copy.seek(0)
    opened = CalamineWorkbook.from_filelike(copy)

    def read(title: str) -> Grid:
        sheet = opened.get_sheet_by_name(title)
        merged = [(top, bottom + 1, left) for (top, left), (bottom, _) in sheet.merged_cell_ranges or []]
        return _unmerged(sheet.to_python(skip_empty_area=False), merged)

    return [
        Worksheet(sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(read, sheet.name))
        for sheet in opened.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def xls_sheets(data: bytes) -> list[Worksheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
        logfile=io.StringIO(),
    )

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype != xlrd.XL_CELL_DATE or not 0 <= cell.value < 2_958_466:  # the year 10000
            return cell.value
        if "[h" in book.format_map[book.xf_list[cell.xf_index].format_key].format_str.lower():
            return timedelta(days=cell.value)
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return moment.time() if cell.value < 1 else moment.date() if moment.time() == time() else moment

    def read(sheet: Any) -> Grid:
        rows = [list(map(value, row)) for row in sheet.get_rows()]
        return _unmerged(rows, (merged[:3] for merged in sheet.merged_cells))

    return [Worksheet(sheet.name, not sheet.visibility, partial(read, sheet)) for sheet in book.sheets()]


def _unmerged(rows: list[list[Any]], merged: Iterable[tuple[int, int, int]]) -> Grid:
    for top, end, left in merged:
        for row in rows[top + 1 : end]:
            if left < len(rows[top]):
                row += [""] * (left + 1 - len(row))
                row[left] = rows[top][left]
    return rows


def _checked_xlsx(part: bytes, name: str) -> bytes:
    """The size that a sheet states is no guide: it counts cells that are only formatted."""
    height = width = 0
    for start in range(0, len(part), _SCAN_BYTES):
        if filled := _XLSX_FILLED.findall(part, start, start + _SCAN_BYTES + 1_000):
            letters, numbers = map(set, zip(*filled, strict=True))
            height, width = max(height, *map(int, numbers)), max(width, *map(_column_number, letters))
            limits.check_sheet(name, height, width)
    return _XLSX_ERROR.sub(b' t="str"', part)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def _checked_xlsb(part: bytes, name: str) -> Iterator[bytes]:
    """Each record is its type, its size and its content. That of a cell starts with its column and style."""
    from xlrd import error_text_from_code

    at = copied = row = height = width = 0
    while at < len(part):
        kind, content = _varint(part, at)
        size, content = _varint(part, content)
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", part, content)
        elif kind in _FILLED:
            height, width = max(height, row + 1), max(width, struct.unpack_from("<I", part, content)[0] + 1)
        if kind in _ERRORS:
            error = error_text_from_code.get(part[content + 8], "#N/A")
            cell = part[content : content + 8] + struct.pack("<I", len(error)) + error.encode("utf-16-le")
            yield part[copied:at] + bytes([_TEXT, len(cell)]) + cell
            copied = content + size
        at = content + size
    limits.check_sheet(name, height, width)
    yield part[copied:]


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number that starts there, and where it ends."""
    if data[at] < 0x80:
        return data[at], at + 1
    rest, end = _varint(data, at + 1)
    return data[at] & 0x7F | rest << 7, end
