"""A set that remembers each member in eight bytes: for expired kits, and rejects already counted."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from kitwatch.engine.rows import FINGERPRINTS_PREFIX, Changes
from kitwatch.model.columns import Mask, kit_keys

_ROW_BYTES = 8 * 1024
_STORED = np.dtype("<u8")


class Fingerprints:
    def __init__(self, name: bytes, rows: Mapping[bytes, bytes]) -> None:
        self._prefix = FINGERPRINTS_PREFIX + name + b"/"
        chunks: list[bytes] = []
        while (chunk := rows.get(self._key(len(chunks)))) is not None:
            chunks.append(chunk)
        self._sorted = np.sort(np.frombuffer(b"".join(chunks), _STORED))
        self._last_number = max(len(chunks) - 1, 0)
        self._last_chunk = chunks[-1] if chunks else b""

    def __len__(self) -> int:
        return len(self._sorted)

    def contains(self, texts: Sequence[str]) -> Mask:
        keys = kit_keys(texts)
        found: Mask = np.searchsorted(self._sorted, keys, "right") > np.searchsorted(self._sorted, keys)
        return found

    def add(self, texts: Sequence[str], changes: Changes) -> Mask:
        """Returns which were new, each at its first position. The rows that store them go into `changes`."""
        keys, is_new = kit_keys(texts), np.zeros(len(texts), bool)
        is_new[np.unique(keys, return_index=True)[1]] = True
        is_new &= ~self.contains(texts)
        if is_new.any():
            self._insert(np.sort(keys[is_new]).astype(_STORED), changes)
        return is_new

    def _insert(self, keys: NDArray[np.uint64], changes: Changes) -> None:
        self._sorted = np.insert(self._sorted, np.searchsorted(self._sorted, keys), keys)
        pending = keys.tobytes()
        while pending:
            if len(self._last_chunk) == _ROW_BYTES:
                self._last_number, self._last_chunk = self._last_number + 1, b""
            room = _ROW_BYTES - len(self._last_chunk)
            self._last_chunk += pending[:room]
            pending = pending[room:]
            changes[self._key(self._last_number)] = self._last_chunk

    def _key(self, number: int) -> bytes:
        return b"%s%d" % (self._prefix, number)
