"""Recognises a file by its content, and opens it as a log of events or as sheets.

The readers of tables are imported when they are needed: publishing a log should not wait for Polars.
"""

import contextlib
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from kitwatch.errors import KitwatchError
from kitwatch.inputs.account import FileAccount
from kitwatch.inputs.formats import documents, limits, text
from kitwatch.inputs.formats.files import Input, Progress, whole
from kitwatch.inputs.logs import BLOCK_BYTES, EventLog
from kitwatch.settings.reading import ReadingSettings

if TYPE_CHECKING:
    from zipfile import ZipFile

    from kitwatch.inputs.formats.sheets import Score, Sheet
    from kitwatch.inputs.formats.workbooks import Worksheet

_HEAD_BYTES = 64 << 10
_ZIP, _XLS = (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0"
_MHTML = re.compile(rb"(?is)\s*(?:[\w-]+:[^\n]*\n(?:[ \t][^\n]*\n)*){0,20}MIME-Version:")
_TAG = re.compile(rb"\s*<[?!a-zA-Z]")
_SPREADSHEET_XML = re.compile(rb"<(?:\w+:)?Workbook\b|<office:document\b")
_CHARSET = re.compile(rb"""(?i)(?:charset|encoding)=["']?([\w-]+)""")


Content: TypeAlias = "EventLog | Sheet"


class _NoData(KitwatchError):
    """In an archive, such a file is passed over."""


class Opener(NamedTuple):
    reading: ReadingSettings
    score: "Score"
    progress: Progress

    def open(self, source: Input) -> "list[Content]":
        """Sheets are read at once or when loaded, and logs later."""
        chunks = source.chunks(self.progress)
        start = next(filter(None, chunks), b"")
        chunks = chain([start], chunks)
        if start.startswith(b"PAR1") and not start[4:5].isalnum():
            from kitwatch.inputs.formats.parquet import read_parquet

            return [read_parquet(whole(chunks, source.name), source.name)]
        if start.startswith(_XLS):
            from kitwatch.inputs.formats.workbooks import xls_sheets

            with _damage(source.name, "a workbook"):
                return self._sheets(xls_sheets(whole(chunks, source.name)), source.name, "a workbook")
        if start.startswith(_ZIP):
            return self._open_zip(whole(chunks, source.name), source)
        head, decoded = _peek(text.decoded(chunks, source.name, self.reading.encoding))
        if not head.strip():
            raise _NoData(f"{source.name} is empty")
        if documents.is_document(head) or documents.is_json_lines(head):
            return [self._open_json(source, head, decoded)]
        if text.is_binary(head):
            raise _NoData(
                f"{source.name} is a binary file; kitwatch reads delimited text, JSON, workbooks, HTML and "
                "Parquet, also packed with gzip, zstd or zip"
            )
        if _TAG.match(head) or _MHTML.match(head):
            return self._open_markup(whole(decoded, source.name), source.name)
        from kitwatch.inputs.formats.delimited import read_delimited

        blocks, again = text.whole_lines(decoded, source.name), partial(self._blocks, source)
        if source.is_pipe:
            held = list(blocks)
            return [
                read_delimited(iter(held), held.__iter__, source.name, self.reading.separator, self.score)
            ]
        return [read_delimited(blocks, again, source.name, self.reading.separator, self.score)]

    def _blocks(self, source: Input, least: int = 1) -> Iterator[bytes]:
        decoded = text.decoded(source.chunks(self.progress), source.name, self.reading.encoding)
        return text.whole_lines(decoded, source.name, least)

    def _open_json(self, source: Input, head: bytes, decoded: Iterator[bytes]) -> "Content":
        is_document = documents.is_document(head)
        account = FileAccount(source.name, "JSON" if is_document else "JSON Lines")
        mend = partial(text.mend, on_mended=account.note_western)
        keys = [] if documents.has_events(head) else documents.keys_in(head)
        is_table = bool(keys) and "at" not in keys and self.score(keys) >= 2
        if is_document:
            records, lines = documents.records_in(mend(whole(decoded, source.name)), source.name)
        elif is_table:
            every = mend(whole(text.whole_lines(decoded, source.name), source.name)).split(b"\n")
            lines = [line for line, record in enumerate(every, 1) if record.strip()]
            records = [every[line - 1] for line in lines]
        elif source.is_pipe:
            return EventLog(account, lambda: map(mend, text.whole_lines(decoded, source.name)))
        else:
            return EventLog(account, lambda: map(mend, self._blocks(source, BLOCK_BYTES)))
        if not is_table:
            return EventLog.of(account, records, lines)
        from kitwatch.inputs.formats.sheets import from_rows

        return from_rows(account, *documents.as_rows(records, lines, source.name), lines)

    def _open_markup(self, data: bytes, name: str) -> "list[Content]":
        from kitwatch.inputs.formats import markup

        head = data[:_HEAD_BYTES]
        declared = (found := _CHARSET.search(head)) and found[1].decode()
        with _damage(name, "XML or HTML"):
            if _SPREADSHEET_XML.search(head) and b"<html" not in head.lower():
                document = io.BytesIO(text.as_declared(data.lstrip(), declared).encode())
                return self._sheets(markup.xml_sheets(document, name, "utf-8"), name, "a workbook")
            pages = markup.mhtml_pages(data) if _MHTML.match(head) else [(data, declared)]
            tables = markup.html_sheets("".join(text.as_declared(*each) for each in pages), name, self.score)
            if not tables:
                raise _NoData(f"{name} is XML or HTML, with no table or worksheet in it")
            return self._sheets(tables, name, "an HTML table")

    def _open_zip(self, data: bytes, source: Input) -> "list[Content]":
        from zipfile import ZipFile

        from kitwatch.inputs.formats.markup import xml_sheets
        from kitwatch.inputs.formats.workbooks import xlsx_sheets

        name = source.name
        with _damage(name, "a workbook or an archive"), ZipFile(io.BytesIO(data)) as archive:
            # No member is read past the size that it states.
            size = sum(member.file_size for member in archive.infolist())
            limits.check_packing(name, len(data), size)
            limits.check_whole(name, size)
            parts = {part.replace("\\", "/").lower() for part in archive.namelist()}
            if parts & {"[content_types].xml", "xl/workbook.xml", "xl/workbook.bin"}:
                return self._sheets(xlsx_sheets(archive, name), name, "a workbook")
            if {"mimetype", "content.xml"} <= parts:
                return self._sheets(xml_sheets(archive.open("content.xml"), name), name, "a workbook")
            if source.is_member:
                raise KitwatchError(f"{name} is an archive in an archive; unpack it first")
            members = list(_members(archive, name))
        return self._open_members(members, name)

    def _open_members(self, members: list[Input], name: str) -> "list[Content]":
        contents: list[Content] = []
        passed_over = []
        for member in members:
            try:
                contents += self.open(member)
            except _NoData:
                passed_over.append(f"{member.name} is skipped: it holds no table and no events")
        if not contents:
            raise KitwatchError(f"{name}: the archive holds no table and no events")
        contents[0].account.notes += passed_over
        for content in contents:
            if len(contents) > 1 and not isinstance(content, EventLog):
                content.bundle = name
        return contents

    def _sheets(self, worksheets: "list[Worksheet]", name: str, kind: str) -> "list[Content]":
        """Those that were asked for, or else the visible ones."""
        from kitwatch.inputs.formats.sheets import from_grid

        titles = {worksheet.title.casefold() for worksheet in worksheets}
        wanted = {title.casefold() for title in self.reading.sheets()}
        if wanted and not wanted & titles:
            named, present = (self.reading.sheets(), [worksheet.title for worksheet in worksheets])
            raise KitwatchError(
                f"{name} has no sheet {' or '.join(map(repr, named))}, only {', '.join(map(repr, present))}"
            )
        chosen = [
            each for each in worksheets if (each.title.casefold() in wanted if wanted else each.is_visible)
        ]
        grids = {worksheet.title: grid for worksheet in chosen if any(grid := worksheet.read())}
        if not grids:
            raise _NoData(f"{name}: the workbook is empty")
        contents: list[Content] = []
        for title, grid in grids.items():
            sheet = from_grid(
                FileAccount(f"{name}[{title}]" if len(grids) > 1 else name, kind), grid, self.score
            )
            sheet.bundle = name if len(grids) > 1 and not wanted else None
            sheet.decimal = "point" if kind == "a workbook" else None
            contents.append(sheet)
        return contents


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the start to tell the format. A live feed's first event is enough."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= _HEAD_BYTES or (b"\n" in head and documents.has_events(head)):
            break
    return head[:_HEAD_BYTES], chain([head], chunks)


def _members(archive: "ZipFile", name: str) -> Iterator[Input]:
    for member in archive.infolist():
        # macOS adds files of its own, whose names start with a dot.
        if not member.is_dir() and not member.filename.rpartition("/")[2].startswith("."):
            yield Input(f"{name}/{member.filename}", archive.read(member))


@contextlib.contextmanager
def _damage(name: str, what: str) -> Iterator[None]:
    """The readers of these formats meet damage with errors of every kind."""
    try:
        yield
    except (KitwatchError, MemoryError, ImportError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:100]
        raise KitwatchError(
            f"{name}: not {what} that can be read ({cause}); it may be cut short, or locked with a password"
        ) from None
