"""Memory for a command that reads files once and ends."""

import contextlib
import gc
import os
import sys
import threading
from collections.abc import Iterator, Sequence

_SPARE_BYTES, _PIECE_BYTES = 64 << 20, 16 << 20
#: For glibc's `mallopt`: M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX.
_ALLOCATOR = {-1: _SPARE_BYTES + _PIECE_BYTES, -3: 2 * _PIECE_BYTES, -8: 1}
#: For Polars' own allocator: its threads share what they free, and what stays unused soon goes back.
_POLARS_ALLOCATOR = "narenas:1,muzzy_decay_ms:0"
#: How long a thread that returns from Polars waits for the one that parses JSON.
_SWITCH_SECONDS = 0.0005


@contextlib.contextmanager
def reading_once(files: Sequence[str]) -> Iterator[None]:
    """Enter it before the heavy imports."""
    os.environ.setdefault("_RJEM_MALLOC_CONF", _POLARS_ALLOCATOR)
    switch_interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.disable()  # there are next to no cycles to find among the imports and the kits
    try:
        if _keep_freed_memory():
            _claim_meanwhile(min(sum(map(_size, files)) * 2, _SPARE_BYTES))
        yield
    finally:
        gc.freeze()
        gc.enable()
        sys.setswitchinterval(switch_interval)


def _keep_freed_memory() -> bool:
    """Else glibc hands each large array back to the kernel, which must map and clear it for the next."""
    with contextlib.suppress(ImportError, OSError, AttributeError):  # another C library
        import ctypes

        return sys.platform == "linux" and all(
            ctypes.CDLL(None).mallopt(parameter, value) for parameter, value in _ALLOCATOR.items()
        )
    return False


def _claim_meanwhile(size: int) -> None:
    """Has the kernel map memory on a second core, which would be idle while Polars is imported."""
    import numpy as np

    def claim() -> None:
        for piece in [np.empty(_PIECE_BYTES, np.uint8) for _ in range(size // _PIECE_BYTES)]:
            piece.fill(0)

    threading.Thread(target=claim).start()


def _size(file: str) -> int:
    return os.path.getsize(file) if os.path.isfile(file) else 0
