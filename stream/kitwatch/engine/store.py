"""Kits held as rows: adding events to one, and the revision that follows."""

from collections.abc import Mapping
from itertools import chain
from typing import TypeAlias

from kitwatch.engine.plain import Missing, missing_after, plain_outcome, tick_off
from kitwatch.engine.rows import (
    FORMAT_VERSION,
    HEADER,
    RESERVED,
    Changes,
    append_events,
    decode_events,
    encode_events,
    read_header,
    segment_key,
    segment_keys,
)
from kitwatch.model import limits
from kitwatch.model.events import Event
from kitwatch.model.kit import AWAITING_ORDER, COMPLETED, OPEN, Kit
from kitwatch.model.rejects import Unusable
from kitwatch.model.revisions import Revision
from kitwatch.model.rules import Rules

#: A kit's own row is sealed into a segment when its events pass this many bytes.
_SEAL_BYTES = 1_500
#: Open kits with segments stay decoded between batches, up to this many stored bytes in all.
_DECODED_BYTES = 16 << 20
#: So do up to this many open plain kits.
_PLAIN_KITS = 4_000

#: A kit, the events in its own row, and the bytes in its segments.
_Decoded: TypeAlias = tuple[Kit, list[Event], int]


class KitStore:
    """Reads `rows` and never writes to it: what it would write goes into the caller's `changes`."""

    def __init__(self, rows: Mapping[bytes, bytes], rules: Rules) -> None:
        self._rows = rows
        self._rules = rules
        #: Large kits, least recently used first.
        self._decoded: dict[bytes, _Decoded] = {}
        self._decoded_bytes = 0
        self._missing: dict[bytes, Missing] = {}
        self.held = sum(key[0] != RESERVED for key in rows)

    def add(
        self, kit_id: str, events: list[Event], clock: int, ahead: int, changes: Changes
    ) -> Revision | None:
        """Raises Unusable, and changes nothing, if the events would take the kit past a limit."""
        key = kit_id.encode()
        row = self._rows.get(key)
        if row is None:
            stored, missing = None, missing_after(events, self._rules)
        else:
            _, status, _, _, segments, _, was_ahead = HEADER.unpack_from(row)
            if was_ahead > ahead:
                ahead = was_ahead
            stored = row[HEADER.size :]
            if missing := self._missing.pop(key, None):
                missing = tick_off(missing, events)
            elif status == OPEN and not segments:
                missing = missing_after(decode_events(stored) + events, self._rules)
        if missing is not None:
            body = encode_events(events) if stored is None else append_events(stored, events)
        if missing is None or len(body) > _SEAL_BYTES:
            return self._add_to_any(key, row, events, clock, ahead, changes)
        self.held += row is None
        if not missing:
            changes[key] = HEADER.pack(FORMAT_VERSION, COMPLETED, 1, 0, 0, clock, ahead) + body
            return Revision(
                1, plain_outcome(kit_id, events if stored is None else decode_events(stored) + events)
            )
        changes[key] = HEADER.pack(FORMAT_VERSION, OPEN, 0, 0, 0, clock, ahead) + body
        if len(self._missing) == _PLAIN_KITS:
            self._missing.clear()
        self._missing[key] = missing
        return None

    def remove_closed(self, touched_before: int, most: int, changes: Changes) -> list[str]:
        """Remove completed and cancelled kits that have had no new event since then. Returns their ids."""
        removed: list[str] = []
        for key, row in self._rows.items():
            if row[1] > OPEN and key[0] != RESERVED and read_header(row).touched_at < touched_before:
                changes.update(dict.fromkeys([key, *segment_keys(key, row)]))
                self._forget(key)
                removed.append(key.decode())
                if len(removed) == most:
                    break
        self.held -= len(removed)
        return removed

    def _add_to_any(
        self, key: bytes, row: bytes | None, events: list[Event], clock: int, ahead: int, changes: Changes
    ) -> Revision | None:
        status, revision, segments, before = AWAITING_ORDER, 0, 0, None
        if row is not None:
            _, status, revision, _, segments, _, _ = HEADER.unpack_from(row)
        if row is None or (status < COMPLETED and not segments):
            # Nothing is asked of the kit as it was, so its plan need be made only once.
            tail = [] if row is None else decode_events(row[HEADER.size :])
            kit, sealed_bytes = Kit(key.decode(), self._rules), 0
            unsealed = kit.add(tail + events)
        else:
            kit, tail, sealed_bytes = self._forget(key) or self._load(key, row)
            if status >= COMPLETED and not kit.events.issuperset(events):
                before = kit.outcome()
            unsealed = tail + kit.add(events)
        if len(unsealed) == len(tail):
            if segments:
                self._keep_large(key, (kit, tail, sealed_bytes), status)
            return None

        status, body = kit.status, encode_events(unsealed)
        if len(body) > _SEAL_BYTES or segments:
            _check_limits(kit, sealed_bytes + len(body))
            if len(body) > _SEAL_BYTES:
                changes[segment_key(key, segments)] = body
                segments, sealed_bytes = segments + 1, sealed_bytes + len(body)
                unsealed, body = [], encode_events([])
            self._keep_large(key, (kit, unsealed, sealed_bytes), status)

        self.held += row is None
        revised = None
        if (status >= COMPLETED or before is not None) and (outcome := kit.outcome()) != before:
            revision += 1
            revised = Revision(revision, outcome, before)
        changes[key] = (
            HEADER.pack(FORMAT_VERSION, status, revision, kit.unmatched, segments, clock, ahead) + body
        )
        return revised

    def _load(self, key: bytes, row: bytes) -> _Decoded:
        sealed = [self._rows[segment] for segment in segment_keys(key, row)]
        kit, tail = Kit(key.decode(), self._rules), decode_events(row[HEADER.size :])
        kit.add(chain(*map(decode_events, sealed), tail))
        return kit, tail, sum(map(len, sealed))

    def _keep_large(self, key: bytes, decoded: _Decoded, status: int) -> None:
        _, _, sealed_bytes = decoded
        # A closed kit rarely hears more, so only a very large one is worth its memory.
        if status >= COMPLETED and sealed_bytes < 20 * _SEAL_BYTES:
            return
        self._decoded[key] = decoded
        self._decoded_bytes += sealed_bytes
        while self._decoded_bytes > _DECODED_BYTES:
            self._forget(next(iter(self._decoded)))

    def _forget(self, key: bytes) -> _Decoded | None:
        decoded = self._decoded.pop(key, None)
        if decoded is not None:
            self._decoded_bytes -= decoded[2]
        return decoded


def _check_limits(kit: Kit, stored_bytes: int) -> None:
    if len(kit.events) > limits.MAX_EVENTS_PER_KIT or stored_bytes > limits.MAX_KIT_BYTES:
        raise Unusable(
            "kit_too_large",
            f"kit {kit.id!r} would pass {limits.MAX_EVENTS_PER_KIT:,} events or "
            f"{limits.MAX_KIT_BYTES:,} bytes; is its id a placeholder?",
        )
