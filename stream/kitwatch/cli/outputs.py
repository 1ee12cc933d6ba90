"""Files that a command writes beside its standard output."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from kitwatch.errors import KitwatchError, UsageError


@contextlib.contextmanager
def output_file(name: str | None, inputs: Sequence[str]) -> Iterator[BinaryIO | None]:
    """Opened at once, so that a wrong path fails before the work. A failure spares an earlier file."""
    if name is None or name == "-":
        yield None if name is None else sys.stdout.buffer
        return
    path = Path(name)
    if path.is_file() and any(os.path.exists(each) and path.samefile(each) for each in inputs):
        raise UsageError(f"{name} is one of the files to read; name another for the output")
    is_device = path.exists() and not path.is_file()
    final = path if is_device else path.resolve()
    draft = final if is_device else final.with_name(f".{final.name}.{os.getpid()}.part")
    try:
        out = draft.open("wb")
    except OSError as error:
        raise KitwatchError(f"cannot write {name}: {error.strerror}") from None
    try:
        with out:
            yield out
        if not is_device:
            draft.replace(final)
    finally:
        if not is_device:
            draft.unlink(missing_ok=True)
