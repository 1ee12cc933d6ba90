"""The report, as `replay --format json` prints it and `/api/report` serves it. Times are in seconds."""

from collections.abc import Collection
from heapq import nsmallest
from typing import Any

from kitwatch.indices.plant import Alert, Plant
from kitwatch.indices.totals import By, Figures, Totals
from kitwatch.model.columns import Names
from kitwatch.model.times import SECOND, to_iso
from kitwatch.reports.json.backlog import backlog_fields

_EXAMPLES = 10


def build_report(plant: Plant, by: By = "item") -> dict[str, Any]:
    """`items` is always there; `by` adds `suppliers` or `lines`."""
    overall = plant.totals.overall()
    report = {
        "kits": {"completed": overall.kits, "open": len(plant.open), "cancelled": plant.cancelled},
        "rejected": sum(plant.rejected.values()),
        **headline(overall),
        "items": ranked(plant.totals, plant.names, "item"),
        "alerts": [alert_fields(alert) for alert in plant.alerts],
        "backlog": backlog_fields(plant),
        "measure_from": plant.settings.measure_from,
        "now": None if plant.now is None else to_iso(plant.now),
        "rejected_by_reason": dict(sorted(plant.rejected.items())),
        "attention": attention_fields(plant),
    }
    if by != "item":
        report[by + "s"] = ranked(plant.totals, plant.names, by)
    return report


def headline(overall: Figures) -> dict[str, Any]:
    return {
        "total_delay": overall.penalty / SECOND,
        "mean_delay": overall.penalty / (overall.kits * SECOND) if overall.kits else None,
        "item_delay_sum": overall.delay_sum / SECOND,
    }


def ranked(totals: Totals, names: Names, by: By, line: int | None = None) -> list[dict[str, Any]]:
    """By falling penalty, then by name. A line's `mean_delay` is its kits'; the others' is their items'."""
    overall = totals.overall(line)
    named = {"item": names.items, "supplier": names.suppliers, "line": names.lines}[by].names
    rows = sorted(totals.figures(by, line).items(), key=lambda row: (-row[1].penalty, named[row[0]] or ""))
    return [
        {
            by: named[code],
            "kits": kits,
            "penalty": penalty / SECOND,
            "phi": penalty / (kits * SECOND),
            "lambda": kits / overall.kits,
            "share": penalty / overall.penalty if overall.penalty else 0.0,
            "recoverable": recoverable / SECOND,
            "mean_delay": penalty / (kits * SECOND) if by == "line" else delay_sum / (deliveries * SECOND),
        }
        for code, (kits, penalty, recoverable, delay_sum, deliveries) in rows
    ]


def alert_fields(alert: Alert) -> dict[str, Any]:
    return {
        "kind": alert.kind,
        "line": alert.line,
        "item": alert.item,
        "from": to_iso(alert.fired_at),
        "until": None if alert.until is None else to_iso(alert.until),
        "summary": alert.summary,
        "cause": alert.cause,
        "evidence": alert.evidence,
    }


def attention_fields(plant: Plant) -> dict[str, Any]:
    def flagged(kits: Collection[str]) -> dict[str, Any]:
        return {"kits": len(kits), "examples": nsmallest(_EXAMPLES, kits)}

    attention = plant.attention
    return {
        "awaiting_order": flagged(attention.awaiting_order),
        "unmatched": flagged(attention.unmatched),
        "future": flagged(attention.future),
        "without_due": {"kits": plant.without_due},
    }
