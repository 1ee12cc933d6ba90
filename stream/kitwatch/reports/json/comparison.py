"""Two periods side by side, as the report's `comparison`."""

from math import fsum

from kitwatch.errors import KitwatchError
from kitwatch.indices.comparison import compare
from kitwatch.indices.totals import By, Totals
from kitwatch.model.columns import KitColumns, Names
from kitwatch.model.times import SECOND
from kitwatch.replay.selection import Selection
from kitwatch.reports.json import Fields
from kitwatch.reports.json.report import headline, vocabulary


def build_comparison(kits: KitColumns, names: Names, spans: tuple[Selection, Selection], by: By) -> Fields:
    """The rows go by the size of their part in the change."""
    totals = [Totals(period.completed(kits)) for period in spans]
    periods = [_period(period, total) for period, total in zip(spans, totals, strict=True)]
    named = vocabulary(names, by).names
    rows: list[Fields] = [
        {
            "name": named[code],
            "change": (shift.mix + shift.delay) / SECOND,
            "mix": shift.mix / SECOND,
            "delay": shift.delay / SECOND,
            "phi_before": None if shift.phi_before is None else shift.phi_before / SECOND,
            "phi_after": None if shift.phi_after is None else shift.phi_after / SECOND,
            "lambda_before": shift.lambda_before,
            "lambda_after": shift.lambda_after,
        }
        for code, shift in compare(totals[0], totals[1], by).items()
    ]
    return {
        "by": by,
        "before": periods[0],
        "after": periods[1],
        "change": periods[1]["mean_delay"] - periods[0]["mean_delay"],
        "mix": fsum(row["mix"] for row in rows),
        "delay": fsum(row["delay"] for row in rows),
        "rows": sorted(rows, key=lambda row: (-abs(row["change"]), row["name"] or "")),
    }


def _period(period: Selection, totals: Totals) -> Fields:
    overall, span = totals.overall(), period.fields()
    if not overall.kits:
        since, until = span["from"] or "the start", span["until"] or "the end"
        raise KitwatchError(f"nothing to compare: no kit completed from {since} until {until}")
    return {
        "from": span["from"],
        "until": span["until"],
        "kits": overall.kits,
        "mean_delay": headline(overall)["mean_delay"],
    }
