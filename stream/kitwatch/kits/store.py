"""Kits held as rows: adding events to one, and the revision that follows."""

from collections.abc import Mapping

from kitwatch.kits import limits
from kitwatch.kits.events import Event
from kitwatch.kits.kit import AWAITING_ORDER, COMPLETED, OPEN, Kit
from kitwatch.kits.rejects import Unusable
from kitwatch.kits.revisions import Revision
from kitwatch.kits.rows import (
    FORMAT_VERSION,
    HEADER,
    RESERVED,
    Changes,
    decode_events,
    encode_events,
    read_header,
    segment_key,
    segment_keys,
    stored_events,
)
from kitwatch.kits.rules import Rules

#: A kit's own row is sealed into a segment when its events pass this many bytes.
_SEAL_BYTES = 1_500
#: Open kits with segments stay decoded between batches, up to this many stored bytes in all.
_DECODED_BYTES = 16 << 20


class KitStore:
    """Reads `rows` and never writes to it: what it would write goes into the caller's `changes`."""

    def __init__(self, rows: Mapping[bytes, bytes], rules: Rules) -> None:
        self._rows = rows
        self._rules = rules
        #: Large kits with the bytes in their segments, least recently used first.
        self._decoded: dict[bytes, tuple[Kit, int]] = {}
        self._decoded_bytes = 0
        self.held = sum(key[0] != RESERVED for key in rows)

    def add(
        self, kit_id: str, events: list[Event], clock: int, ahead: int, changes: Changes
    ) -> Revision | None:
        """Raises Unusable, and changes nothing, if the events would take the kit past a limit."""
        key = kit_id.encode()
        row = self._rows.get(key)
        tail: list[Event] = []
        status, revision, segments, sealed_bytes, before = AWAITING_ORDER, 0, 0, 0, None
        if row is not None:
            _, status, revision, _, segments, _, was_ahead = HEADER.unpack_from(row)
            ahead = max(ahead, was_ahead)
            tail = decode_events(row[HEADER.size :])
        if row is None or (status < COMPLETED and not segments):
            kit = Kit(kit_id, self._rules)
            unsealed = kit.add(tail + events)
        else:
            kit, sealed_bytes = self._take(key, row)
            if status >= COMPLETED and not kit.events.issuperset(events):
                before = kit.outcome()
            unsealed = tail + kit.add(events)
        if len(unsealed) == len(tail):
            if segments:
                self._keep_large(key, kit, sealed_bytes)
            return None

        body = encode_events(unsealed)
        if len(body) > _SEAL_BYTES or segments:
            _check_limits(kit, sealed_bytes + len(body))
            if len(body) > _SEAL_BYTES:
                changes[segment_key(key, segments)] = body
                segments, sealed_bytes, body = segments + 1, sealed_bytes + len(body), encode_events([])
            self._keep_large(key, kit, sealed_bytes)

        self.held += row is None
        status, revised = kit.status, None
        if (status >= COMPLETED or before is not None) and (outcome := kit.outcome()) != before:
            revision += 1
            revised = Revision(revision, outcome, before)
        changes[key] = (
            HEADER.pack(FORMAT_VERSION, status, revision, kit.unmatched, segments, clock, ahead) + body
        )
        return revised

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

    def _load(self, key: bytes, row: bytes) -> Kit:
        kit = Kit(key.decode(), self._rules)
        kit.add(stored_events(key, row, self._rows.get))
        return kit

    def _take(self, key: bytes, row: bytes) -> tuple[Kit, int]:
        return self._forget(key) or (
            self._load(key, row),
            sum(len(self._rows[segment]) for segment in segment_keys(key, row)),
        )

    def _keep_large(self, key: bytes, kit: Kit, sealed_bytes: int) -> None:
        # A closed kit rarely hears more, so only a very large one is worth its memory.
        if kit.status >= COMPLETED and sealed_bytes < 20 * _SEAL_BYTES:
            return
        self._decoded[key] = kit, sealed_bytes
        self._decoded_bytes += sealed_bytes
        while self._decoded_bytes > _DECODED_BYTES:
            self._forget(next(iter(self._decoded)))

    def _forget(self, key: bytes) -> tuple[Kit, int] | None:
        held = self._decoded.pop(key, None)
        if held is not None:
            self._decoded_bytes -= held[1]
        return held


def _check_limits(kit: Kit, stored_bytes: int) -> None:
    if len(kit.events) > limits.MAX_EVENTS_PER_KIT or stored_bytes > limits.MAX_KIT_BYTES:
        raise Unusable(
            "kit_too_large",
            f"kit {kit.id!r} would pass {limits.MAX_EVENTS_PER_KIT:,} events or "
            f"{limits.MAX_KIT_BYTES:,} bytes; is its id a placeholder?",
        )
