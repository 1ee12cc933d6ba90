"""From bytes as people save them to blocks of whole lines: UTF-8, each ended by a line feed."""

import codecs
import contextlib
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from kitwatch.errors import KitwatchError
from kitwatch.inputs.formats import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNMARKED = ((re.compile(rb"(?:[\t-~]\0){4}"), "utf-16-le"), (re.compile(rb"(?:\0[\t-~]){4}"), "utf-16-be"))
#: Bytes that are not UTF-8, as the error handler `surrogateescape` leaves them.
_STRAY = re.compile("[\udc80-\udcff]+")
#: Western names have no such runs, and next to none has the last two letters of Windows-1252.
_NOT_WESTERN = re.compile("[\x80-\U0010ffff]{4,}|[\udc81\udc8d\udc8f\udc90\udc9d\udcfe\udcff]")
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x1a\x1c-\x1e]")


def encoding_of(head: bytes, given: str | None) -> str:
    """A byte-order mark outranks the setting, which may be meant for the other files."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if given is not None:
        return codecs.lookup(given).name.removesuffix("-sig")
    return next((encoding for pattern, encoding in _UNMARKED if pattern.match(head)), "utf-8")


def is_binary(head: bytes) -> bool:
    return head.startswith(b"%PDF") or len(_CONTROL.findall(head[:4096])) > max(len(head[:4096]) // 25, 1)


def decoded(chunks: Iterator[bytes], name: str, given_encoding: str | None) -> Iterator[bytes]:
    """As UTF-8 with line feeds. What claims no encoding is passed on unchecked, for `mend`."""
    head = next(filter(None, chunks), b"")
    encoding = encoding_of(head, given_encoding)
    chunks = chain([head], chunks)
    chunks = _line_feeds(chunks if encoding == "utf-8" else _recode(chunks, encoding, name))
    yield next(chunks, b"").removeprefix(codecs.BOM_UTF8)
    yield from chunks


def whole_lines(chunks: Iterable[bytes], name: str, least: int = 1) -> Iterator[bytes]:
    """Each block but the last has about `least` bytes or more. The last ends as the file does."""
    held: list[bytes | memoryview] = []
    size = unended = 0
    line_start = b""
    for chunk in chunks:
        end = chunk.rfind(b"\n") + 1
        if end or not unended:
            unended, line_start = 0, chunk[end : end + 100]
        unended += len(chunk) - end
        limits.check_line(name, unended, line_start)
        size += len(chunk)
        if size >= least and end:
            block = b"".join([*held, memoryview(chunk)[:end]])
            held, size = [chunk[end:]], unended
            yield block
        else:
            held.append(chunk)
    if size:
        yield b"".join(held)


def as_declared(page: bytes, encoding: str | None) -> str:
    """For markup, which names its own encoding, and not always rightly."""
    for each in ("utf-8", encoding or "cp1252"):
        with contextlib.suppress(UnicodeError, LookupError):
            return page.decode(each)
    return page.decode("cp1252", "replace")


def mend(block: bytes, on_mended: Callable[[], None]) -> bytes:
    """Reads stray bytes as Windows-1252. Lines for which that makes no sense stay as they are."""
    if is_utf8(block):
        return block
    lines = block.decode(errors="surrogateescape").split("\n")
    for at, line in enumerate(lines):
        if _STRAY.search(line) and not any(_STRAY.search(run) for run in _NOT_WESTERN.findall(line)):
            lines[at] = _STRAY.sub(_as_western, line)
            on_mended()
    return "\n".join(lines).encode(errors="surrogateescape")


def require_utf8(block: bytes, name: str, first_line: int) -> bytes:
    try:
        if not block.isascii():
            block.decode()
    except UnicodeDecodeError as error:
        line = first_line + block.count(b"\n", 0, error.start)
        raise KitwatchError(
            f"{name}:{line}: the text is neither UTF-8 nor Windows-1252; "
            "name its encoding, as in --encoding cp1251 or --encoding gbk"
        ) from None
    return block


def is_utf8(block: bytes) -> bool:
    try:
        return block.isascii() or bool(block.decode())
    except UnicodeDecodeError:
        return False


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252")


def _recode(chunks: Iterable[bytes], encoding: str, name: str) -> Iterator[bytes]:
    try:
        yield from map(str.encode, codecs.iterdecode(chunks, encoding))
    except UnicodeError:
        raise KitwatchError(
            f"{name}: not valid {encoding} text; it is cut short or needs another --encoding"
        ) from None


def _line_feeds(chunks: Iterable[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in filter(None, chunks):
        if after_return:
            chunk = chunk.removeprefix(b"\n")
        after_return = chunk.endswith(b"\r")
        yield chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk
