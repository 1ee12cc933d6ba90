"""One kit: where it stands, and the events that took it there."""

from typing import Any

import msgspec

from kitwatch.model.encoding import event_fields
from kitwatch.model.kit import AWAITING_ORDER, CANCELLED, COMPLETED, OPEN, Kit
from kitwatch.model.revisions import Revision, encode_revisions
from kitwatch.model.rules import MeasureFrom

_STATUS = {AWAITING_ORDER: "awaiting_order", OPEN: "open", COMPLETED: "completed", CANCELLED: "cancelled"}


def kit_fields(kit: Kit, revision: int, measure_from: MeasureFrom) -> dict[str, Any]:
    """The fields of a kit-delay event, plus `missing`, `unmatched` and `events` in time order."""
    outcome = msgspec.structs.replace(kit.outcome(), status=max(kit.status, OPEN))
    [record] = encode_revisions([Revision(revision, outcome)], measure_from)
    fields: dict[str, Any] = msgspec.json.decode(record)
    del fields["replaces"], fields["version"]
    events = sorted(kit.events, key=lambda event: (event.at, msgspec.msgpack.encode(event)))
    return fields | {
        "status": _STATUS[kit.status],
        "missing": [item["item"] for item in fields["items"] if item["arrived_at"] is None],
        "unmatched": sorted(kit.unmatched),
        "events": [event_fields(kit.id, event) for event in events],
    }
