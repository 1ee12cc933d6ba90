"""What is missing right now. Times are in seconds."""

from typing import Any

from kitwatch.indices.backlog import oldest, waits
from kitwatch.indices.plant import Plant
from kitwatch.model.columns import KitColumns
from kitwatch.model.times import SECOND
from kitwatch.reports.json.kit_lists import kit_rows

OLDEST_KITS = 25


def backlog_fields(plant: Plant, line: str | None = None, most_kits: int = OLDEST_KITS) -> dict[str, Any]:
    """`items` has every item that open kits lack, by falling number of kits; `oldest` the oldest kits."""
    kits = open_kits(plant, line)
    items = sorted(wait_rows(plant, kits), key=lambda row: (-row["kits"], -row["longest"], row["item"]))
    return {"open": len(kits), "items": items, "oldest": kit_rows(plant, oldest(kits, most_kits))}


def open_kits(plant: Plant, line: str | None) -> KitColumns:
    return (
        plant.open if line is None else plant.open.select(plant.open.line == plant.names.lines.get(line, -1))
    )


def wait_rows(plant: Plant, kits: KitColumns) -> list[dict[str, Any]]:
    names = plant.names.items.names
    _, *columns = waits(plant, kits)
    return [
        {
            "item": names[item],
            "kits": count,
            "alone": alone,
            "longest": longest / SECOND,
            "mean": mean / SECOND,
        }
        for item, count, alone, longest, mean in zip(*(column.tolist() for column in columns), strict=True)
    ]
