"""Tells JSON from other text, and finds the records in JSON that is not one record a line."""

import re
from collections.abc import Sequence
from typing import Any

import msgspec

from kitwatch.errors import KitwatchError
from kitwatch.inputs.formats import limits
from kitwatch.model.limits import MAX_NESTING

_OBJECT_LINE = re.compile(rb'^[ \t]*\{\s*".*\}[ \t]*$', re.MULTILINE)
_ARRAY_START = re.compile(rb"\s*\[\s*(?:[]{]|\[\s*[][{])")
#: `{` alone on its line, or an object that opens a list of objects and has not named a kit before it.
_DOCUMENT_START = re.compile(rb'\s*\{(?:[ \t]*\n|(?:(?!"kit"|"type").){0,2000}?\[\s*\{)')
#: An indented array below a comment or a code fence. It is broken JSON, not a table.
_LATE_START = re.compile(rb"(?:.*\n){1,5}\[\s*\n\s*\{")
_EVENT = re.compile(rb'"type"\s*:\s*"(?:order|arrival|cancel|rows|rejected)"')
_BETWEEN_OBJECTS = re.compile(rb"^\}(?=\s*\{)", re.MULTILINE)
_TOO_DEEP = f"the JSON nests deeper than {MAX_NESTING} levels, the limit"


def is_document(head: bytes) -> bool:
    return (
        any(start.match(head) for start in (_ARRAY_START, _DOCUMENT_START, _LATE_START))
        and len(_OBJECT_LINE.findall(head)) < 2
    )


def is_json_lines(head: bytes) -> bool:
    """A broken first line does not make it something else."""
    return bool(head.lstrip().startswith(b'{"') or _OBJECT_LINE.search(head))


def has_events(head: bytes) -> bool:
    return bool(_EVENT.search(head))


def keys_in(head: bytes) -> list[str]:
    return [key.decode(errors="replace") for key in set(re.findall(rb'"([^"\n]{1,100})"\s*:', head))]


def records_in(document: bytes, name: str) -> tuple[list[bytes], list[int]]:
    """Each record on one line, and the line on which it starts.

    The document is an array, an object around one array, or indented objects one after another.
    """
    try:
        records = _records(document)
    except RecursionError:
        raise KitwatchError(f"{name}: {_TOO_DEEP}") from None
    except (ValueError, msgspec.DecodeError) as error:
        at = re.search(r"byte (\d+)", str(error))
        line = document.count(b"\n", 0, int(at[1]) if at else len(document)) + 1
        raise KitwatchError(f"{name}:{line}: the JSON is cut short or damaged: {error}") from None
    lines, line, seen, end = [], 1, 0, 0
    for record in records:
        limits.check_line(name, len(record), record)
        start = document.find(record, end)
        line += document.count(b"\n", seen, start)
        lines.append(line)
        seen, end = start, start + len(record)
    return [record.replace(b"\n", b" ") for record in records], lines


def as_rows(records: Sequence[bytes], lines: Sequence[int], name: str) -> tuple[list[str], list[list[Any]]]:
    """The keys, and each object's values. A broken one ends the reading: nobody can say whose row it was."""
    decode = msgspec.json.Decoder(dict[str, Any]).decode
    objects = []
    for line, record in zip(lines, records, strict=True):
        try:
            objects.append(decode(record))
        except RecursionError:
            raise KitwatchError(f"{name}:{line}: {_TOO_DEEP}") from None
        except (ValueError, msgspec.DecodeError) as error:
            raise KitwatchError(f"{name}:{line}: not a JSON object: {error}") from None
    keys = list(dict.fromkeys(key for each in objects for key in each))
    return keys, [[each.get(key) for key in keys] for each in objects]


def _records(document: bytes) -> list[bytes]:
    if not _ARRAY_START.match(document):
        document = b"[%s]" % _BETWEEN_OBJECTS.sub(b"},", document)
    records = list(map(bytes, msgspec.json.decode(document, type=list[msgspec.Raw])))
    if len(records) == 1 and records[0].startswith(b"{"):
        members = msgspec.json.decode(records[0], type=dict[str, msgspec.Raw])
        if members.keys() == {"d"}:  # as OData wraps its answers
            return _records(bytes(members["d"]))
        lists = [text for text in map(bytes, members.values()) if _ARRAY_START.match(text)]
        if len(lists) == 1 and "kit" not in members:
            return _records(lists[0])
    return records
