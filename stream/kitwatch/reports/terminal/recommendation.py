"""A recommendation for people at a terminal."""

from kitwatch.model.durations import spoken
from kitwatch.reports.json import Fields
from kitwatch.reports.terminal.text import paragraphs, table, wrapped
from kitwatch.reports.words import money

_ITEMS_SHOWN = 20


def recommendation_table(answer: Fields) -> str:
    if not answer["mean_delay_before"]:
        return paragraphs(wrapped(answer["summary"]))
    return paragraphs(
        wrapped(answer["summary"]),
        wrapped(answer["assumption"] or ""),
        _items(answer["allocation"]),
        _methods(answer),
        _budgets(answer),
        wrapped(answer["confidence"]),
    )


def _items(funded: list[Fields]) -> list[str]:
    cells = [
        (
            item["item"],
            money(item["spend"]) + " (cap)" * item["at_cap"],
            f"× {item['factor']:.3f}",
            _time(item["phi_before"]),
            _time(item["phi_after"]),
            _time(item["marginal_gain"]),
        )
        for item in funded[:_ITEMS_SHOWN]
    ]
    if rest := funded[_ITEMS_SHOWN:]:
        name = f"({len(rest):,} more; --format csv has all)"
        cells.append((name, money(sum(item["spend"] for item in rest)), "", "", "", ""))
    header = ("Item", "Spend", "Lead time", "φ before", "φ after", "1 more saves")
    return table([header, *cells]) if cells else []


def _methods(answer: Fields) -> list[str]:
    def cells(name: str, after: float, spent: str) -> tuple[str, ...]:
        return name, spent, _time(after), _saving(answer, after)

    rows = [
        cells(each["method"], each["mean_delay_after"], money(each["spent"])) for each in answer["methods"]
    ]
    limit = cells("(proven limit of any split)", answer["lower_bound"], "")
    return table([("Method", "Spent", "Mean delay", "Saving"), *rows, limit])


def _budgets(answer: Fields) -> list[str]:
    """Each row says what its extra money buys, against what the first money bought."""
    points = answer["budget_curve"][1:]
    first = points[0]["marginal_gain"]
    cells = [
        (
            money(point["budget"]) + " (yours)" * (point["budget"] == answer["budget"]),
            _time(point["mean_delay_after"]),
            _saving(answer, point["mean_delay_after"]),
            f"{point['marginal_gain'] / first:.0%}" if first else "-",
        )
        for point in points
    ]
    return table([("Budget", "Mean delay", "Saving", "Return on the extra money"), *cells])


def _saving(answer: Fields, after: float) -> str:
    before = answer["mean_delay_before"]
    return f"{_time(before - after)} ({1 - after / before:.1%})"


def _time(seconds: float) -> str:
    return spoken(round(seconds, 6) + 0.0)
