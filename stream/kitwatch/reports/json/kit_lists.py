"""Lists of kits, and the backlog: what the open ones lack."""

from kitwatch.indices.backlog import ages, oldest, waits
from kitwatch.indices.plant import Plant
from kitwatch.model.columns import KitColumns
from kitwatch.model.times import NEVER, SECOND, UNDATED, to_iso
from kitwatch.reports.json import Fields

OLDEST_KITS = 25
#: A kit's entry names this many of the items that it lacks, and counts the rest.
_NAMED = 20


def backlog_fields(plant: Plant, line: str | None = None, most_kits: int = OLDEST_KITS) -> Fields:
    """`items` has every item that open kits lack, by falling number of kits; `oldest` the oldest kits."""
    kits = open_kits(plant, line)
    items = sorted(wait_rows(plant, kits), key=lambda row: (-row["kits"], -row["longest"], row["item"]))
    return {"open": len(kits), "items": items, "oldest": kit_rows(plant, oldest(kits, most_kits))}


def open_kits(plant: Plant, line: str | None) -> KitColumns:
    return (
        plant.open if line is None else plant.open.select(plant.open.line == plant.names.lines.get(line, -1))
    )


def wait_rows(plant: Plant, kits: KitColumns) -> list[Fields]:
    names = plant.names.items.names
    _, *figures = waits(plant, kits)
    return [
        {
            "item": names[item],
            "kits": count,
            "alone": alone,
            "longest": longest / SECOND,
            "mean": mean / SECOND,
        }
        for item, count, alone, longest, mean in zip(*(each.tolist() for each in figures), strict=True)
    ]


def kit_rows(plant: Plant, kits: KitColumns) -> list[Fields]:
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
