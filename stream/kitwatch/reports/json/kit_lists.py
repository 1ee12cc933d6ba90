"""The few kits that a list shows, from columns back to names. Times are in seconds."""

from typing import Any

import msgspec
import numpy as np

from kitwatch.indices.backlog import ages
from kitwatch.indices.plant import Plant
from kitwatch.model.columns import KitColumns
from kitwatch.model.kit import COMPLETED, OPEN, Outcome
from kitwatch.model.revisions import Revision, encode_revisions
from kitwatch.model.times import NEVER, SECOND, UNDATED, to_iso

#: A row names this many of the items that a kit lacks, and counts the rest.
_NAMED = 20


def kit_rows(plant: Plant, kits: KitColumns) -> list[dict[str, Any]]:
    """An open kit has `age` and `missing`; a completed one has `delay` and `last`."""
    rows = []
    for at, age in enumerate(ages(plant, kits).tolist()):
        own = slice(kits.first_row[at], kits.first_row[at] + kits.size[at])
        completed_at, is_dated = int(kits.completed_at[at]), kits.ordered_at[at] != UNDATED
        last = kits.item[own][kits.arrived[own] == completed_at]
        named = [plant.names.items.names[code] for code in last[:_NAMED]]
        row = {
            "kit": kits.ids[at],
            "line": plant.names.lines.names[kits.line[at]],
            "ordered_at": to_iso(int(kits.ordered_at[at])) if is_dated else None,
            "size": int(kits.size[at]),
        }
        if completed_at == NEVER:
            row |= {"age": age / SECOND if is_dated else None, "missing": named, "missing_count": len(last)}
        else:
            row["completed_at"] = to_iso(completed_at) if is_dated else None
            row["delay"] = max(completed_at - int(kits.clock[at]), 0) / SECOND
            row |= {"last": named, "last_count": len(last)}
        rows.append(row)
    return rows


def outcome_fields(plant: Plant, kits: KitColumns, at: int) -> dict[str, Any]:
    """As `timeline.kit_fields`, for a kit whose events are not held: `events` is None."""
    names, kit = plant.names, kits.take(np.array([at]))
    is_open, clock = kit.completed_at[0] == NEVER, int(kit.clock[0])
    outcome = Outcome(
        kit.ids[0],
        OPEN if is_open else COMPLETED,
        names.lines.names[kit.line[0]],
        int(kit.ordered_at[0]),
        clock if plant.settings.measure_from == "due" and clock != NEVER else None,
        [str(names.items.names[code]) for code in kit.item],
        kit.arrived.tolist(),
        [names.suppliers.names[code] for code in kit.supplier],
    )
    [record] = encode_revisions([Revision(1, outcome)], plant.settings.measure_from)
    fields: dict[str, Any] = msgspec.json.decode(record)
    del fields["replaces"], fields["version"], fields["revision"]
    return fields | {
        "status": "open" if is_open else "completed",
        "missing": [item["item"] for item in fields["items"] if item["arrived_at"] is None],
        "unmatched": [],
        "events": None,
    }
