"""The bytes of a file, of standard input or of a member of an archive, unpacked."""

import contextlib
import io
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any, TypeAlias

from kitwatch.errors import KitwatchError
from kitwatch.inputs.formats import limits

#: Is told what is being done, and which share of it is finished.
Progress: TypeAlias = Callable[[str, float], None]

_CHUNK_BYTES = 4 << 20
_FIRST_BYTES = 256 << 10
#: So much is unpacked at a time, which gives 32 MiB at most.
_PIECE_BYTES = {"gzip": 32 << 10, "zstd": 1 << 10}
_GZIP, _ZSTD = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
#: pzstd starts with a frame that holds no data.
_ZSTD_SKIPPABLE = b"\x50\x2a\x4d\x18"


def no_progress(_doing: str, _share: float) -> None:
    pass


def whole(chunks: Iterable[bytes], name: str) -> bytes:
    held = io.BytesIO()
    for chunk in chunks:
        limits.check_whole(name, held.tell() + len(chunk))
        held.write(chunk)
    return held.getvalue()


class Input:
    """A pipe is read as it comes, and only once, unless `spool` has copied it."""

    def __init__(self, path: str | os.PathLike[str], content: bytes | None = None) -> None:
        """With `content` it is a member of an archive, and the path only names it."""
        self._path = None if path == "-" else Path(path)
        self._copy: IO[bytes] | None = None
        self._content, self.is_member = content, content is not None
        self.name = "stdin" if self._path is None else os.fsencode(path).decode(errors="replace")
        self.is_pipe = not self.is_member and (self._path is None or not self._path.is_file())

    def spool(self, cleanup: contextlib.ExitStack) -> None:
        if self.is_pipe:
            copy = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            with self._open() as stream:
                shutil.copyfileobj(stream, copy)
            self._copy, self.is_pipe = copy, False

    def chunks(self, progress: Progress = no_progress) -> Iterator[bytes]:
        chunks = self._stored(progress)
        head = b""
        while len(head) < len(_ZSTD) and (more := next(chunks, b"")):
            head += more
        if head.startswith(_GZIP):
            return self._unpack(chain([head], chunks), "gzip", lambda: zlib.decompressobj(31), zlib.error)
        if head.startswith((_ZSTD, _ZSTD_SKIPPABLE)):
            from zstandard import ZstdDecompressor, ZstdError

            return self._unpack(chain([head], chunks), "zstd", ZstdDecompressor().decompressobj, ZstdError)
        return chain([head], chunks)

    def _stored(self, progress: Progress) -> Iterator[bytes]:
        with self._open() as stream:
            size = 0 if self.is_pipe or self.is_member else os.fstat(stream.fileno()).st_size
            # Small at first: telling a file's format takes only its start.
            chunk = stream.read1(_FIRST_BYTES)
            while chunk:
                yield chunk
                if size:
                    progress(f"reading {self.name}", stream.tell() / size)
                chunk = stream.read1(_CHUNK_BYTES)

    def _open(self) -> contextlib.AbstractContextManager[Any]:
        if self._content is not None:
            return io.BytesIO(self._content)
        if self._copy is not None:
            self._copy.seek(0)
            return contextlib.nullcontext(self._copy)
        if self._path is None:
            return contextlib.nullcontext(sys.stdin.buffer)
        try:
            return self._path.open("rb")
        except OSError as error:
            raise KitwatchError(f"cannot read {self.name}: {error.strerror}") from None

    def _unpack(
        self, chunks: Iterator[bytes], packing: str, start: Callable[[], Any], damage: type[Exception]
    ) -> Iterator[bytes]:
        """The libraries' stream readers would do, but zstd's takes a truncated file for a whole one."""
        member, step = start(), _PIECE_BYTES[packing]
        packed = unpacked = 0
        try:
            for chunk in chunks:
                held = bytearray()
                for at in range(0, len(chunk), step):
                    piece = chunk[at : at + step]
                    while piece and not (member.eof and not piece.strip(b"\0")):
                        member = start() if member.eof else member
                        held += member.decompress(piece)
                        piece = member.unused_data
                    if len(held) >= _CHUNK_BYTES or at + step >= len(chunk):
                        unpacked += len(held)
                        limits.check_packing(self.name, packed + at + step, unpacked)
                        yield bytes(held)
                        held.clear()
                packed += len(chunk)
        except damage as error:
            raise KitwatchError(f"{self.name}: the {packing} data is damaged ({error})") from None
        if not member.eof:
            raise KitwatchError(f"{self.name}: the {packing} data is cut short; copy the file again")
