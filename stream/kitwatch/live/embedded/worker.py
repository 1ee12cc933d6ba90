"""The engine and the database. They have a process to themselves, so the monitor never slows the join."""

from itertools import islice
from pathlib import Path

import msgspec

from kitwatch.engine.join import Engine, Step
from kitwatch.engine.rows import Changes, apply_changes
from kitwatch.errors import KitwatchError
from kitwatch.live.embedded.database import Database, NotStored
from kitwatch.live.embedded.lines import Lines, Receipt
from kitwatch.live.interpreter import tune_for_joining
from kitwatch.model.revisions import Revision, encode_revisions
from kitwatch.model.rules import Rules

_AT_A_TIME = 2_000


class Effects(msgspec.Struct):
    """What the run needs to know of a step. It travels as MessagePack, which is far quicker than pickle."""

    revisions: list[Revision]
    changes: Changes
    receipts: list[Receipt]
    expired: int
    kits_held: int


_encode_effects = msgspec.msgpack.Encoder().encode
decode_effects = msgspec.msgpack.Decoder(Effects).decode


class Worker:
    """`store` must follow each `join` and `expire`. Their effects count only once it has returned."""

    def __init__(self, directory: Path, rules: Rules) -> None:
        tune_for_joining()
        self._rules = rules
        self._database = Database(directory)
        self._rows = self._database.rows()
        self._engine = Engine(self._rows, rules)
        self._unread = iter(self._rows.items())
        self._step = Step()
        self._is_ahead_of_disk = False

    def close(self) -> None:
        self._database.close()

    def extent(self) -> tuple[str, int, int]:
        """The database's id, its kit-delay events, and the kits held."""
        return self._database.id, self._database.kit_delay_count(), self._engine.kits_held

    def kit_delays(self, after: int) -> list[tuple[int, int, bytes]]:
        return self._database.kit_delays(after, _AT_A_TIME)

    def next_rows(self) -> Changes:
        """Before the first step: some of the rows that it has not yet given, until none is left."""
        return dict(islice(self._unread, _AT_A_TIME))

    def row(self, key: bytes) -> bytes | None:
        return self._rows.get(key)

    def join(self, bodies: list[bytes], now: int) -> bytes:
        lines = Lines(bodies)
        self._step = self._engine.process(lines.records, now, lines.place)
        return self._effects(lines.receipts(self._step.rejects))

    def expire(self, touched_before: int) -> bytes:
        self._step = self._engine.expire(touched_before)
        return self._effects([])

    def store(self, now: int) -> None:
        """Raises NotStored, and is then as it was before the step."""
        if self._is_ahead_of_disk:
            raise KitwatchError(f"an earlier write to {self._database.path} failed; start the run again")
        step, self._step = self._step, Step()
        if not step.changes:
            return
        kit_delays = encode_revisions(step.revisions, self._rules.measure_from)
        rejects = [reject.encode() for reject in step.new_rejects()]
        self._is_ahead_of_disk = True
        try:
            self._database.commit(step.changes, self._rows, kit_delays, rejects, now)
        except NotStored:
            apply_changes(self._rows, self._database.stored(step.changes))
            self._engine = Engine(self._rows, self._rules)
            self._is_ahead_of_disk = False
            raise
        self._is_ahead_of_disk = False

    def probe(self) -> None:
        self._database.probe()

    def add_recommendation(self, key: bytes, event: bytes) -> None:
        self._database.add_recommendation(key, event)

    def _effects(self, receipts: list[Receipt]) -> bytes:
        step, held = self._step, self._engine.kits_held
        return _encode_effects(Effects(step.revisions, step.changes, receipts, step.expired, held))
