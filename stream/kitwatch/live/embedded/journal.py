"""A stage's table in SQLite.

A commit appends its changed rows to a journal as one entry, as writing each to the table of rows would cost
more than joining it. Once most of the journal is outdated, its oldest entries are merged into that table.
"""

import sqlite3
from collections.abc import Collection, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import TypeAlias

import msgspec

from kitwatch.engine.rows import Changes, apply_changes
from kitwatch.errors import KitwatchError

#: SQL, and the parameters of each of its executions.
Statement: TypeAlias = tuple[str, Sequence[Sequence[object]]]

#: The journal may hold this many changes more than two for each row. About as many are merged at a time.
_SPARE_CHANGES = 20_000

_encode_changes = msgspec.msgpack.Encoder().encode
_decode_changes = msgspec.msgpack.Decoder(Changes).decode


class JournaledTable:
    """The SQLite tables `PREFIXrows` and `PREFIXjournal`. Its state is the first with the second applied."""

    def __init__(self, db: sqlite3.Connection, prefix: str, place: str) -> None:
        self._db, self._place = db, place
        self._rows, self._journal = f"{prefix}rows", f"{prefix}journal"
        db.executescript(
            f"CREATE TABLE IF NOT EXISTS {self._rows} "
            "(key BLOB PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;"
            f"CREATE TABLE IF NOT EXISTS {self._journal} "
            "(number INTEGER PRIMARY KEY, size INTEGER NOT NULL, changes BLOB NOT NULL)"
        )
        #: The changes in the journal.
        self.size: int = sum(size for (size,) in db.execute(f"SELECT size FROM {self._journal}"))

    def rows(self) -> dict[bytes, bytes]:
        rows = dict(self._db.execute(f"SELECT key, value FROM {self._rows}"))
        for _, changes in self._entries():
            apply_changes(rows, changes)
        return rows

    def stored(self, keys: Collection[bytes]) -> Changes:
        """The changes that put these rows back as they are stored."""
        query = f"SELECT value FROM {self._rows} WHERE key = ?"
        found = {key: (self._db.execute(query, (key,)).fetchone() or [None])[0] for key in keys}
        for _, changes in self._entries():
            found |= {key: row for key, row in changes.items() if key in found}
        return found

    def writing(self, changes: Changes, rows: Mapping[bytes, bytes]) -> tuple[list[Statement], int]:
        """The statements that store the changes, and `size` after them. `rows` has the changes applied."""
        is_due = self.size > 2 * len(rows) + _SPARE_CHANGES
        merge, merged = self._merge(_SPARE_CHANGES + len(changes), rows) if is_due else ([], 0)
        entry = f"INSERT INTO {self._journal} VALUES (NULL, ?, ?)", [(len(changes), _encode_changes(changes))]
        return [*merge, entry], self.size + len(changes) - merged

    def _entries(self) -> Iterator[tuple[int, Changes]]:
        """Each entry's number and changes, oldest first."""
        for number, entry in self._db.execute(f"SELECT number, changes FROM {self._journal} ORDER BY number"):
            try:
                yield number, _decode_changes(entry)
            except msgspec.DecodeError as error:
                raise KitwatchError(
                    f"{self._place}: {self._journal} entry {number} is damaged: {error}"
                ) from None

    def _merge(self, least: int, rows: Mapping[bytes, bytes]) -> tuple[list[Statement], int]:
        """The statements that take at least so many changes out of the journal, and how many they take."""
        oldest: Changes = {}
        last = taken = 0
        for number, changes in self._entries():
            oldest |= changes
            last, taken = number, taken + len(changes)
            if taken >= least:
                break
        # A row that has changed since is in a later entry.
        current = sorted((pair for pair in oldest.items() if rows.get(pair[0]) == pair[1]), key=itemgetter(0))
        written = [pair for pair in current if pair[1] is not None]
        return [
            (f"DELETE FROM {self._journal} WHERE number <= ?", [(last,)]),
            (f"DELETE FROM {self._rows} WHERE key = ?", [(key,) for key, row in current if row is None]),
            (f"INSERT OR REPLACE INTO {self._rows} VALUES (?, ?)", written),
        ], taken
