"""What has changed, as series for charts. Times are in seconds, and None marks a step with no kits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kitwatch.indices.blame import Deliveries, Party
from kitwatch.indices.trends import Steps, own_figures, penalties
from kitwatch.model.times import SECOND, to_iso
from kitwatch.reports.json.static_report import WINDOWS_IN_A_TREND, Fields, Query, StaticReport

_NAMED = 5


def trend(still: StaticReport, query: Query) -> Fields:
    """The mean kit delay in each step, split into λφ of the leading items or suppliers and of the rest."""
    if (timeline := still.timeline(query)) is None:
        return {"starts": []}
    _, steps, kits = timeline
    by, vocabulary = party(query), still.vocabulary(party(query))
    leaders = [row[by] for row in still.ranking(by, query, query.period)[:_NAMED] if row["penalty"]]
    seconds = penalties(timeline, by, [vocabulary[name] for name in leaders]) / SECOND
    return _axis(still, steps) | {
        "by": by,
        "kits": kits.tolist(),
        "mean_delay": _ratios(seconds.sum(axis=1), kits),
        "leaders": [{by: name, "delay": _ratios(seconds[:, at], kits)} for at, name in enumerate(leaders)],
        "rest": _ratios(seconds[:, -1], kits),
    }


def own_trend(still: StaticReport, query: Query, found: Deliveries) -> Fields:
    """φ, λ and the mean delay of one item or supplier."""
    if (timeline := still.timeline(query)) is None:
        return {"starts": []}
    kits, penalty, delivered, delay = own_figures(timeline, found).T
    return _axis(still, timeline.steps) | {
        "phi": _ratios(penalty / SECOND, kits),
        "lambda": _ratios(kits, timeline.kits),
        "mean_delay": _ratios(delay / SECOND, delivered),
    }


def party(query: Query) -> Party:
    """Penalties go to items and suppliers, so a line is split by item."""
    return "supplier" if query.by == "supplier" else "item"


def _axis(still: StaticReport, steps: Steps) -> Fields:
    trimmed = still.plant.history.trimmed_until
    return {
        "step": steps.name,
        "windows": WINDOWS_IN_A_TREND,
        "starts": [to_iso(start) for start in steps.starts.tolist()],
        "held_since": None if trimmed is None else to_iso(trimmed),
    }


def _ratios(amounts: NDArray[Any], counts: NDArray[Any]) -> list[float | None]:
    ratios = np.round(amounts / np.maximum(counts, 1), 4).tolist()
    return [ratio if count else None for ratio, count in zip(ratios, counts.tolist(), strict=True)]
