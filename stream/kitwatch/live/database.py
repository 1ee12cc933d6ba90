"""The embedded run's storage: what the Kafka run keeps in topics, as tables of one SQLite file."""

import sqlite3
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from kitwatch.errors import KitwatchError
from kitwatch.kits.rows import Changes

FORMAT_VERSION = 1
FILE_NAME = "kitwatch.sqlite"

_SCHEMA = f"""
BEGIN;
CREATE TABLE identity (id TEXT NOT NULL);
CREATE TABLE rows (key BLOB PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
CREATE TABLE kit_delays (number INTEGER PRIMARY KEY, received_at INTEGER NOT NULL, event TEXT NOT NULL);
CREATE TABLE rejected (number INTEGER PRIMARY KEY, received_at INTEGER NOT NULL, event TEXT NOT NULL);
CREATE TABLE recommendations (round TEXT PRIMARY KEY, event TEXT NOT NULL);
INSERT INTO identity VALUES ('{{id}}');
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_KEPT_RECOMMENDATIONS = 1_000
_PROBE_BYTES = 1 << 20


class NotStored(Exception):
    """A write failed, and it is certain that none of it was kept."""


class Database:
    """Use from one thread at a time."""

    def __init__(self, directory: Path) -> None:
        self.path = directory / FILE_NAME
        try:
            directory.mkdir(parents=True, exist_ok=True)
            self._lock = _lock(directory)
            self._db = sqlite3.connect(self.path, isolation_level=None, check_same_thread=False)
            self.id = self._prepare()
        except (OSError, sqlite3.Error) as error:
            raise KitwatchError(f"cannot use the data directory {directory}: {error}") from None

    def close(self) -> None:
        self._db.close()
        self._lock.close()

    def rows(self) -> dict[bytes, bytes]:
        return dict(self._db.execute("SELECT key, value FROM rows"))

    def stored(self, keys: Iterable[bytes]) -> Changes:
        """The changes that put these rows back as they are stored."""
        query = "SELECT value FROM rows WHERE key = ?"
        return {key: (self._db.execute(query, (key,)).fetchone() or [None])[0] for key in keys}

    def kit_delay_count(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(number), 0) FROM kit_delays").fetchone()[0])

    def kit_delays(self, after: int) -> Iterator[list[tuple[int, int, bytes]]]:
        """Batches of (number, received_at, event)."""
        query = "SELECT number, received_at, CAST(event AS BLOB) FROM kit_delays WHERE number > ? ORDER BY 1"
        cursor = self._db.execute(query, (after,))
        return iter(lambda: cursor.fetchmany(2_000), [])

    def commit(
        self, changes: Changes, kit_delays: Sequence[bytes], rejects: Sequence[bytes], at: int
    ) -> None:
        """Returns once all of it is on disk."""
        self._write(
            (
                "INSERT OR REPLACE INTO rows VALUES (?, ?)",
                [row for row in changes.items() if row[1] is not None],
            ),
            ("DELETE FROM rows WHERE key = ?", [(key,) for key, row in changes.items() if row is None]),
            (
                "INSERT INTO kit_delays VALUES (NULL, ?, CAST(? AS TEXT))",
                [(at, event) for event in kit_delays],
            ),
            ("INSERT INTO rejected VALUES (NULL, ?, CAST(? AS TEXT))", [(at, event) for event in rejects]),
        )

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

    def _write(self, *statements: tuple[str, Sequence[Sequence[object]]]) -> None:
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
        if version not in (0, FORMAT_VERSION):
            raise KitwatchError(
                f"{self.path} has format {version}, and this release reads format {FORMAT_VERSION}; "
                "upgrade kitwatch"
            )
        self._db.executescript(
            "PRAGMA page_size = 16384; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            "PRAGMA fullfsync = ON; PRAGMA wal_autocheckpoint = 2000; PRAGMA cache_size = -16000"
        )
        if version == 0:
            self._db.executescript(_SCHEMA.format(id=uuid.uuid4()))
        return str(self._db.execute("SELECT id FROM identity").fetchone()[0])


def _lock(directory: Path) -> sqlite3.Connection:
    """A lock that works on every system and ends with the process. Others may still read the database."""
    lock = sqlite3.connect(directory / "lock", timeout=1, isolation_level=None, check_same_thread=False)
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
