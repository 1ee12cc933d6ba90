"""What holds up the kits: the headline, the rankings, the alerts and the state of the data."""

from heapq import nsmallest

import numpy as np

from kitwatch.indices.totals import DELAY_BOUNDS
from kitwatch.model.times import SECOND, to_iso
from kitwatch.reports.json.backlog import backlog_fields
from kitwatch.reports.json.report import alert_fields, headline
from kitwatch.reports.json.static_report import Fields, Query, StaticReport

_PAST_ALERTS = 200
_FLAGGED_KITS = 50


def outline(still: StaticReport, _: Query) -> Fields:
    """What every view needs to know about the plant."""
    plant, settings = still.plant, still.plant.settings
    lines = plant.totals.figures("line")
    used = {*lines, *np.unique(plant.open.line).tolist()} - {0}
    flagged = plant.attention
    return {
        "now": to_iso(plant.now) if plant.now is not None and still.is_dated else None,
        "silence": plant.silence / SECOND,
        "dated": still.is_dated,
        "window": settings.window / SECOND,
        "timezone": settings.timezone,
        "measure_from": settings.measure_from,
        "lines": sorted(str(plant.names.lines.names[code]) for code in used),
        "has_suppliers": bool(plant.totals.figures("supplier").keys() - {0}),
        "kits": {
            "completed": sum(figures.kits for figures in lines.values()),
            "open": len(plant.open),
            "cancelled": plant.cancelled,
        },
        "records": plant.records,
        "rejected": sum(plant.rejected.values()),
        "flagged": sum(map(len, (flagged.awaiting_order, flagged.unmatched, flagged.future)))
        + plant.without_due,
    }


def overview(still: StaticReport, query: Query) -> Fields:
    period, line = still.period(query), still.line(query)
    totals = still.totals(period)
    overall, ever = totals.overall(line), still.plant.totals.overall(line)
    histogram = totals.histogram
    counts = histogram.grouped(histogram.names, None if line is None else histogram.lines == line)
    bounds = [*(bound / SECOND for bound in DELAY_BOUNDS), None]
    return {
        "period": period,
        "kits": overall.kits,
        **headline(overall),
        "all_time": {"kits": ever.kits, **headline(ever)},
        "window_before": _window_before(still, query) if period == "window" else None,
        "histogram": [{"up_to": bound, "kits": counts.get(at, [0])[0]} for at, bound in enumerate(bounds)],
    }


def ranking(still: StaticReport, query: Query) -> Fields:
    """The rows of a window carry their all-time figures too."""
    period, by = still.period(query), query.by
    ranked = still.ranking(by, query, period)
    rows = ranked[: query.limit]
    if period == "window":
        ever = {row[by]: row for row in still.ranking(by, query, "all")}
        beside = ("phi", "lambda", "share")
        rows = [row | {"all_time": {name: ever[row[by]][name] for name in beside}} for row in rows]
    return {"by": by, "period": period, "count": len(ranked), "rows": rows}


def backlog(still: StaticReport, query: Query) -> Fields:
    fields = backlog_fields(still.plant, query.line, query.kits)
    return fields | {"count": len(fields["items"]), "items": fields["items"][: query.limit]}


def alerts(still: StaticReport, query: Query) -> Fields:
    """Newest first. An alert that names no line concerns them all."""
    found = [alert for alert in still.plant.alerts if query.line is None or alert.line in (query.line, None)]
    past = [alert for alert in reversed(found) if alert.until is not None]
    return {
        "active": [alert_fields(alert) for alert in reversed(found) if alert.until is None],
        "past": [alert_fields(alert) for alert in past[:_PAST_ALERTS]],
        "past_count": len(past),
    }


def attention(still: StaticReport, _: Query) -> Fields:
    plant = still.plant
    flagged = vars(plant.attention)
    return {
        **{
            name: {"kits": len(kits), "examples": nsmallest(_FLAGGED_KITS, kits)}
            for name, kits in flagged.items()
        },
        "without_due": {"kits": plant.without_due, "examples": []},
        "rejected_by_reason": dict(sorted(plant.rejected.items())),
    }


def _window_before(still: StaticReport, query: Query) -> Fields | None:
    """None if it had no kits, or if the history no longer holds all of them."""
    earlier = still.kits(query, windows=2)._replace(until=still.kits(query).after)
    if earlier.after < (still.plant.history.trimmed_until or earlier.after):
        return None
    kits = delay = 0
    for _, part in earlier.parts():
        waited = np.maximum(part.completed_at - part.clock, 0)[earlier.holds(part)]
        kits, delay = kits + len(waited), delay + sum(waited.tolist())
    return {"kits": kits, "mean_delay": delay / (kits * SECOND)} if kits else None
