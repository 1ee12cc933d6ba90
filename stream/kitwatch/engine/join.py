"""The join: a batch of records in, and everything that must be stored with it out."""

from collections.abc import Callable, MutableMapping, Sequence
from dataclasses import dataclass, field
from itertools import compress

import msgspec

from kitwatch.engine.compatibility import check_rules
from kitwatch.engine.fingerprints import Fingerprints
from kitwatch.engine.rows import RULES_KEY, TALLY_KEY, Changes, Tally, apply_changes, read_tally
from kitwatch.engine.store import KitStore
from kitwatch.model.columns import Mask
from kitwatch.model.decoding import Decoder
from kitwatch.model.events import Arrival, Event, Order, event_times
from kitwatch.model.rejects import Reject, Unusable
from kitwatch.model.revisions import Revision
from kitwatch.model.rules import Rules

#: Keeps the transaction that expires kits small.
MOST_EXPIRED_AT_ONCE = 50_000


@dataclass
class Step:
    """The effects of one batch. Store all of them or none."""

    changes: Changes = field(default_factory=dict)
    revisions: list[Revision] = field(default_factory=list)
    #: By position in the batch.
    rejects: dict[int, Reject] = field(default_factory=dict)
    #: Positions of the rejects that a publisher had sent before. They are not to be stored again.
    repeated: set[int] = field(default_factory=set)
    #: (key, record) for each record of a kit that belongs to another engine.
    strays: list[tuple[bytes, bytes]] = field(default_factory=list)

    expired: int = 0

    def new_rejects(self) -> list[Reject]:
        return [reject for at, reject in sorted(self.rejects.items()) if at not in self.repeated]


class Engine:
    """Joins events into the kits in `rows`, which it updates. It has no I/O and no clock of its own.

    After a step that could not be stored, `rows` is ahead of the storage and the engine must be dropped.
    `owns` says which of some kits, by key, belong here, where several engines share the kits.
    """

    def __init__(
        self,
        rows: MutableMapping[bytes, bytes],
        rules: Rules,
        owns: Callable[[list[bytes]], Mask] | None = None,
    ) -> None:
        self._tally = read_tally(rows[TALLY_KEY]) if TALLY_KEY in rows else Tally()
        check_rules(rows, rules)
        self._rows = rows
        self._rules_row = msgspec.json.encode(rules, order="sorted")
        self._owns = owns
        self._decode = Decoder(rules).decode
        self._store = KitStore(rows, rules)
        self._expired = Fingerprints(b"expired", rows)
        self._passed_on = Fingerprints(b"rejected", rows)

    @property
    def kits_held(self) -> int:
        return self._store.held

    def process(self, records: Sequence[bytes], clock: int, place: Callable[[int], str]) -> Step:
        """`clock` is the receiver's time; `place` names where the record at a position came from."""
        step = Step()
        ids, kits, ahead = self._group(records, clock, place, step)
        strays, refused = self._screen(kits)
        add, changes, revisions = self._store.add, step.changes, step.revisions
        for kit, events in kits.items():
            try:
                revision = add(kit, events, clock, ahead.get(kit, 0), changes)
            except Unusable as error:
                refused[kit] = error
                continue
            if revision is not None:
                revisions.append(revision)
        if strays or refused:
            for at, owner in enumerate(ids):
                if owner in strays:
                    step.strays.append((owner.encode(), records[at]))
                elif fault := refused.get(owner):
                    step.rejects[at] = Reject(fault.reason, fault.detail, place(at), records[at])
        self._tally.records += len(records) - len(step.strays)
        for reject in step.new_rejects():
            self._tally.rejected[reject.reason] = self._tally.rejected.get(reject.reason, 0) + 1
        return self._apply(step)

    def expire(self, touched_before: int) -> Step:
        """Reduce to a fingerprint each closed kit with no new event since then."""
        step = Step()
        expired = self._store.remove_closed(touched_before, MOST_EXPIRED_AT_ONCE, step.changes)
        if expired:
            step.expired = len(expired)
            self._expired.add(expired, step.changes)
            self._apply(step)
        return step

    def _group(
        self, records: Sequence[bytes], clock: int, place: Callable[[int], str], step: Step
    ) -> tuple[list[str], dict[str, list[Event]], dict[str, int]]:
        """Each record's kit ("" if unusable), each kit's events, and its latest time ahead of the clock."""
        ids: list[str] = []
        kits: dict[str, list[Event]] = {}
        ahead: dict[str, int] = {}
        passed_on: dict[int, str] = {}
        decode = self._decode
        newest = -1 if self._tally.newest is None else self._tally.newest
        for record in records:
            try:
                kit, event = decode(record)
            except Unusable as error:
                at = len(ids)
                if error.place is None:
                    step.rejects[at] = Reject(error.reason, error.detail, place(at), record)
                else:
                    step.rejects[at] = Reject(error.reason, error.detail, error.place, error.data)
                    passed_on[at] = f"{error.place} {error.data!r}"
                ids.append("")
                continue
            ids.append(kit)
            if kit in kits:
                kits[kit].append(event)
            else:
                kits[kit] = [event]
            has_one_time = event.order is None if type(event) is Arrival else type(event) is Order
            if has_one_time and event.at <= clock:
                if event.at > newest:
                    newest = event.at
                continue
            for time in event_times(event):
                if time > clock:
                    ahead[kit] = max(time, ahead.get(kit, 0))
                elif time > newest:
                    newest = time
        self._tally.newest = None if newest < 0 else newest
        if passed_on:
            self._note_repeats(passed_on, step)
        return ids, kits, ahead

    def _note_repeats(self, passed_on: dict[int, str], step: Step) -> None:
        fresh: set[str] = set()
        known = self._passed_on.contains(list(passed_on.values()))
        for (at, text), is_known in zip(passed_on.items(), known, strict=True):
            if is_known or text in fresh:
                step.repeated.add(at)
            else:
                fresh.add(text)
        self._passed_on.add(list(fresh), step.changes)

    def _screen(self, kits: dict[str, list[Event]]) -> tuple[set[str], dict[str, Unusable]]:
        """Takes out of `kits` those that belong elsewhere and those that have expired."""
        strays: set[str] = set()
        refused: dict[str, Unusable] = {}
        if self._owns is None and not self._expired:
            return strays, refused
        unknown = [kit for kit in kits if kit.encode() not in self._rows]
        if self._owns is not None:
            strays = set(compress(unknown, ~self._owns(list(map(str.encode, unknown)))))
        if self._expired:
            for kit in compress(unknown, self._expired.contains(unknown)):
                detail = f"kit {kit!r} was closed longer ago than `revisable_for`; its outcome is final"
                refused[kit] = Unusable("expired", detail)
        for kit in strays | refused.keys():
            del kits[kit]
        return strays, refused

    def _apply(self, step: Step) -> Step:
        if self._rows.get(RULES_KEY) != self._rules_row:
            step.changes = {RULES_KEY: self._rules_row, **step.changes}
        step.changes[TALLY_KEY] = msgspec.json.encode(self._tally)
        apply_changes(self._rows, step.changes)
        return step
