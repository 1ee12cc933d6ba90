"""The embedded run's storage: what the Kafka run keeps in topics, as tables of one SQLite file.

A commit appends its changed rows to a journal as one entry, as writing each to the table of rows would cost
more than joining it. Once most of the journal is outdated, its oldest entries are merged into that table.
"""

import sqlite3
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from typing import TypeAlias

import msgspec

from kitwatch.engine.rows import Changes, apply_changes
from kitwatch.errors import KitwatchError

FORMAT_VERSION = 2
FILE_NAME = "kitwatch.sqlite"

#: Each takes the file from the format that is its index to the next. Format 0 is an empty file.
_MIGRATIONS = (
    """
CREATE TABLE identity (id TEXT NOT NULL);
CREATE TABLE rows (key BLOB PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
CREATE TABLE kit_delays (number INTEGER PRIMARY KEY, received_at INTEGER NOT NULL, event TEXT NOT NULL);
CREATE TABLE rejected (number INTEGER PRIMARY KEY, received_at INTEGER NOT NULL, event TEXT NOT NULL);
CREATE TABLE recommendations (round TEXT PRIMARY KEY, event TEXT NOT NULL);
INSERT INTO identity VALUES ('{id}');
""",
    "CREATE TABLE journal (number INTEGER PRIMARY KEY, size INTEGER NOT NULL, changes BLOB NOT NULL);",
)
#: The journal may hold this many changes more than two for each row. About as many are merged at a time.
_SPARE_CHANGES = 20_000
_KEPT_RECOMMENDATIONS = 1_000
_PROBE_BYTES = 1 << 20

_Statement: TypeAlias = tuple[str, Sequence[Sequence[object]]]

_encode_changes = msgspec.msgpack.Encoder().encode
_decode_changes = msgspec.msgpack.Decoder(Changes).decode


class NotStored(KitwatchError):
    """A write failed, and it is certain that none of it was kept."""


class Database:
    def __init__(self, directory: Path) -> None:
        self.path = directory / FILE_NAME
        try:
            directory.mkdir(parents=True, exist_ok=True)
            self._lock = _lock(directory)
            self._db = sqlite3.connect(self.path, isolation_level=None)
            self.id = self._prepare()
            self._journaled: int = sum(size for (size,) in self._db.execute("SELECT size FROM journal"))
        except (OSError, sqlite3.Error) as error:
            raise KitwatchError(f"cannot use the data directory {directory}: {error}") from None

    def close(self) -> None:
        self._db.close()
        self._lock.close()

    def rows(self) -> dict[bytes, bytes]:
        rows = dict(self._db.execute("SELECT key, value FROM rows"))
        for _, changes in self._journal():
            apply_changes(rows, changes)
        return rows

    def stored(self, keys: Collection[bytes]) -> Changes:
        """The changes that put these rows back as they are stored."""
        query = "SELECT value FROM rows WHERE key = ?"
        found = {key: (self._db.execute(query, (key,)).fetchone() or [None])[0] for key in keys}
        for _, changes in self._journal():
            found |= {key: row for key, row in changes.items() if key in found}
        return found

    def kit_delay_count(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(number), 0) FROM kit_delays").fetchone()[0])

    def kit_delays(self, after: int, most: int) -> list[tuple[int, int, bytes]]:
        """(number, received_at, event), in order."""
        query = "SELECT number, received_at, CAST(event AS BLOB) FROM kit_delays WHERE number > ? ORDER BY 1"
        return self._db.execute(f"{query} LIMIT ?", (after, most)).fetchall()

    def commit(
        self,
        changes: Changes,
        rows: Mapping[bytes, bytes],
        kit_delays: Sequence[bytes],
        rejects: Sequence[bytes],
        at: int,
    ) -> None:
        """Returns once all of it is on disk. `rows` is the whole state, with the changes applied."""
        is_due = self._journaled > 2 * len(rows) + _SPARE_CHANGES
        merge, merged = self._merge(_SPARE_CHANGES + len(changes), rows) if is_due else ([], 0)
        self._write(
            *merge,
            ("INSERT INTO journal VALUES (NULL, ?, ?)", [(len(changes), _encode_changes(changes))]),
            (
                "INSERT INTO kit_delays VALUES (NULL, ?, CAST(? AS TEXT))",
                [(at, event) for event in kit_delays],
            ),
            ("INSERT INTO rejected VALUES (NULL, ?, CAST(? AS TEXT))", [(at, event) for event in rejects]),
        )
        self._journaled += len(changes) - merged

    def add_recommendation(self, key: bytes, event: bytes) -> None:
        oldest = "DELETE FROM recommendations WHERE rowid <= (SELECT max(rowid) FROM recommendations) - ?"
        self._write(
            ("INSERT OR REPLACE INTO recommendations VALUES (?, ?)", [(key.decode(), event.decode())]),
            (oldest, [(_KEPT_RECOMMENDATIONS,)]),
        )

    def probe(self) -> None:
        """Raises NotStored unless there is room for a batch."""
        self._write(
            ("INSERT INTO rows VALUES (x'ff', zeroblob(?))", [(_PROBE_BYTES,)]),
            ("DELETE FROM rows WHERE key = x'ff'", [()]),
        )

    def _journal(self) -> Iterator[tuple[int, Changes]]:
        """Each entry's number and changes, oldest first."""
        for number, entry in self._db.execute("SELECT number, changes FROM journal ORDER BY number"):
            try:
                yield number, _decode_changes(entry)
            except msgspec.DecodeError as error:
                raise KitwatchError(f"{self.path}: journal entry {number} is damaged: {error}") from None

    def _merge(self, least: int, rows: Mapping[bytes, bytes]) -> tuple[list[_Statement], int]:
        """The statements that take at least so many changes out of the journal, and how many they take."""
        oldest: Changes = {}
        last = taken = 0
        for number, changes in self._journal():
            oldest |= changes
            last, taken = number, taken + len(changes)
            if taken >= least:
                break
        # A row that has changed since is in a later entry.
        current = sorted((pair for pair in oldest.items() if rows.get(pair[0]) == pair[1]), key=itemgetter(0))
        return [
            ("DELETE FROM journal WHERE number <= ?", [(last,)]),
            ("DELETE FROM rows WHERE key = ?", [(key,) for key, row in current if row is None]),
            ("INSERT OR REPLACE INTO rows VALUES (?, ?)", [pair for pair in current if pair[1] is not None]),
        ], taken

    def _write(self, *statements: _Statement) -> None:
        try:
            self._db.execute("BEGIN IMMEDIATE")
            for statement, rows in statements:
                self._db.executemany(statement, rows)
            self._db.execute("COMMIT")
        except sqlite3.Error as error:
            if self._db.in_transaction:
                self._db.execute("ROLLBACK")
            problem = f"cannot write to {self.path}: {error}"
            if error.sqlite_errorname in ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_BUSY"):
                raise NotStored(problem) from None
            # After a failed sync, say, nobody knows what the disk holds until it is read afresh.
            raise KitwatchError(problem) from None

    def _prepare(self) -> str:
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if not 0 <= version <= FORMAT_VERSION:
            raise KitwatchError(
                f"{self.path} has format {version}, and this release reads format {FORMAT_VERSION}; "
                "upgrade kitwatch"
            )
        self._db.executescript(
            "PRAGMA page_size = 16384; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            "PRAGMA fullfsync = ON; PRAGMA wal_autocheckpoint = 2000; PRAGMA cache_size = -16000;"
            "PRAGMA secure_delete = FAST"  # some builds would overwrite each merged journal with zeros
        )
        if steps := "".join(_MIGRATIONS[version:]).format(id=uuid.uuid4()):
            self._db.executescript(f"BEGIN; {steps} PRAGMA user_version = {FORMAT_VERSION}; COMMIT;")
        return str(self._db.execute("SELECT id FROM identity").fetchone()[0])


def _lock(directory: Path) -> sqlite3.Connection:
    """A lock that works on every system and ends with the process. Others may still read the database."""
    lock = sqlite3.connect(directory / "lock", timeout=1, isolation_level=None)
    try:
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname != "SQLITE_BUSY":
            raise
        raise KitwatchError(
            f"another kitwatch is using the data directory {directory}; stop it, or give this one "
            "its own --data-dir"
        ) from None
    return lock
