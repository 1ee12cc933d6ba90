"""How large a file's parts may be. Each is checked before the memory is taken. docs/files.md lists them."""

from kitwatch.errors import KitwatchError

MAX_LINE_BYTES = 64 << 20
#: Python's csv module has the same.
MAX_CELL_LENGTH = 128 << 10
#: Of what cannot be read piece by piece: a workbook, an archive, Parquet, a JSON document, HTML.
MAX_WHOLE_BYTES = 1 << 30
#: From A1 to the last filled row and column, which is what a reader of workbooks holds.
MAX_SHEET_CELLS = 30_000_000
#: Real exports shrink to a thirtieth at best. The ratio is not checked on the first bytes.
MAX_PACKING_RATIO, _ANY_RATIO_BYTES = 200, 32 << 20


def check_packing(name: str, packed: int, unpacked: int) -> None:
    if unpacked > max(_ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed):
        raise KitwatchError(
            f"{name} unpacks to over {MAX_PACKING_RATIO} times its size, the limit; "
            "if it is sound, unpack it first"
        )


def check_whole(name: str, size: int) -> None:
    if size > MAX_WHOLE_BYTES:
        raise KitwatchError(
            f"{name} holds over {MAX_WHOLE_BYTES >> 30} GiB, the limit for its format; "
            "split it, or export delimited text or JSON Lines"
        )


def check_line(name: str, size: int, start: bytes) -> None:
    if size > MAX_LINE_BYTES:
        raise KitwatchError(
            f"{name}: a line is longer than {MAX_LINE_BYTES >> 20} MiB, the limit; "
            f"it starts with {start[:40].decode(errors='replace')!r}"
        )


def check_sheet(name: str, height: int, width: int) -> None:
    if height * width > MAX_SHEET_CELLS:
        raise KitwatchError(
            f"{name}: a sheet reaches to row {height:,} and column {width:,}, past the limit of "
            f"{MAX_SHEET_CELLS:,} cells; delete the stray cells, or save it as CSV"
        )
