"""Recognises each file by its content, and opens it as a log of events or as tables."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING

from kitwatch.errors import KitwatchError, UsageError
from kitwatch.inputs.account import FileAccount
from kitwatch.inputs.formats import documents, text
from kitwatch.inputs.formats.files import Input, Progress
from kitwatch.inputs.logs import BLOCK_BYTES, EventLog
from kitwatch.inputs.tables.roles import header_score
from kitwatch.model.rejects import Reject
from kitwatch.settings.reading import ReadingSettings
from kitwatch.settings.schema import Settings

if TYPE_CHECKING:
    from kitwatch.inputs.formats.sheets import Sheet
    from kitwatch.inputs.tables.events import TableEvents

_HEAD_BYTES = 64 << 10
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass
class Opened:
    files: list[FileAccount] = field(default_factory=list)
    logs: list[EventLog] = field(default_factory=list)
    #: All but tables of events, which have become logs.
    tables: list["TableEvents"] = field(default_factory=list)
    #: Of the rows of tables.
    rejects: list[Reject] = field(default_factory=list)


def open_files(
    paths: Sequence[str | os.PathLike[str]],
    settings: Settings,
    progress: Progress,
    spool: contextlib.ExitStack | None = None,
) -> Opened:
    """Tables are read at once and logs later. With `spool`, pipes are copied, to be read twice."""
    if not paths:
        raise UsageError("name at least one file")
    opened = Opened()
    sheets: list[Sheet] = []
    for path in dict.fromkeys(os.fspath(path) for path in paths):
        source = Input(path)
        if spool is not None:
            source.spool(spool)
        found = _open(source, settings.reading, progress)
        if isinstance(found, EventLog):
            opened.logs.append(found)
            opened.files.append(found.account)
        else:
            sheets += found
            opened.files += [sheet.account for sheet in found]
    if sheets:
        _read_tables(sheets, settings, opened)
    return opened


def _open(source: Input, reading: ReadingSettings, progress: Progress) -> "EventLog | list[Sheet]":
    # The readers of tables are imported when needed: publishing a log should not wait for Polars.
    chunks = source.chunks(progress)
    start = next(filter(None, chunks), b"")
    chunks = chain([start], chunks)
    if start.startswith(b"PAR1") and not start[4:5].isalnum():
        from kitwatch.inputs.formats.workbooks import read_parquet

        return [read_parquet(b"".join(chunks), source.name)]
    if start.startswith(_WORKBOOKS):
        from kitwatch.inputs.formats.workbooks import read_workbook

        return read_workbook(b"".join(chunks), source.name, reading)
    head, blocks = _peek(text.blocks(chunks, source.name, reading.encoding))
    if not head.strip():
        raise KitwatchError(f"{source.name} is empty")
    if documents.is_document(head) or documents.is_json_lines(head):
        return _open_json(source, head, blocks, reading, progress)
    if text.is_binary(head) or head.lstrip().startswith(b"<"):
        raise KitwatchError(
            f"{source.name} is {'a binary file' if text.is_binary(head) else 'XML or HTML'}; "
            "kitwatch reads delimited text, JSON, workbooks and Parquet, also packed with gzip or zstd"
        )
    from kitwatch.inputs.formats.delimited import read_delimited

    if source.is_pipe:
        held = list(blocks)
        return [read_delimited(iter(held), held.__iter__, source.name, reading)]
    return [
        read_delimited(
            blocks, lambda: text.blocks(source.chunks(), source.name, reading.encoding), source.name, reading
        )
    ]


def _peek(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the start to tell the format. A live feed's first event is enough."""
    head = b""
    for block in blocks:
        head += block
        if len(head) >= _HEAD_BYTES or documents.has_events(head):
            break
    return head[:_HEAD_BYTES], chain([head], blocks)


def _open_json(
    source: Input, head: bytes, blocks: Iterator[bytes], reading: ReadingSettings, progress: Progress
) -> "EventLog | list[Sheet]":
    is_document = documents.is_document(head)
    account = FileAccount(source.name, "JSON" if is_document else "JSON Lines")
    keys = documents.keys_in(head)
    is_table = not documents.has_events(head) and "at" not in keys and header_score(keys, reading) >= 2

    def read() -> Iterator[bytes]:
        again = (
            text.blocks(source.chunks(progress), source.name, reading.encoding, BLOCK_BYTES)
            if not source.is_pipe
            else blocks
        )
        return (text.mend(block, account.note_western) for block in again)

    if not is_document and not is_table:
        return EventLog(account, read)
    whole = b"".join(read())
    if is_document:
        records, lines = documents.records_in(whole, source.name)
    else:
        numbered = {line: record for line, record in enumerate(whole.split(b"\n"), 1) if record.strip()}
        records, lines = list(numbered.values()), list(numbered)
    if not is_table:
        return EventLog.of(account, records, lines)
    from kitwatch.inputs.formats.workbooks import read_objects

    return [read_objects(records, lines, account)]


def _read_tables(sheets: "list[Sheet]", settings: Settings, opened: Opened) -> None:
    from kitwatch.inputs.tables.codes import Codebooks
    from kitwatch.inputs.tables.events import event_log, table_events
    from kitwatch.inputs.tables.layouts import lay_out
    from kitwatch.inputs.tables.table import Table

    books = Codebooks()
    tables = [
        Table(layout, settings, books)
        for layout in lay_out(sheets, settings.reading, beside_events=bool(opened.logs))
    ]
    spoiled = {kit: place for table in reversed(tables) for kit, place in table.spoiled_kits().items()}
    for table in tables:
        opened.rejects += table.reject(spoiled)
        if table.kind == "events":
            opened.logs.append(event_log(table))
        else:
            events, rejects = table_events(table)
            opened.tables.append(events)
            opened.rejects += rejects
    if {"items", "delays"} <= {table.kind for table in tables}:
        opened.files[0].warnings.append(
            "tables of ready delays have no dates, and do not mix well with dated ones"
        )
