"""What-if answers and the ledger for people at a terminal, and as CSV."""

from collections.abc import Sequence
from typing import Any

from kitwatch.model.durations import spoken
from kitwatch.reports.terminal.csv import safe_csv
from kitwatch.reports.terminal.text import clipped, table, wrapped

_COLUMNS = ("item", "faster", "lambda", "phi_before", "phi_after", "change")
_ROWS_SHOWN = 20


def whatif_csv(answer: dict[str, Any]) -> str:
    return safe_csv(_COLUMNS, ([item[column] for column in _COLUMNS] for item in answer["items"]))


def ledger_csv(answer: dict[str, Any]) -> str:
    """One line for each cell that is not 0, as most are."""
    cells = ((row["item"], *cell) for row in answer["ledger"] for cell in row["changes"].items())
    return safe_csv(("faster_item", "item", "change"), cells)


def whatif_table(answer: dict[str, Any]) -> str:
    cells = [
        (
            item["item"],
            "yes" if item["faster"] else "",
            spoken(item["phi_before"]),
            spoken(item["phi_after"]),
            _signed(item["change"]),
        )
        for item in sorted(answer["items"], key=lambda item: -abs(item["change"]))
    ]
    return _page(answer["summary"], ("Item", "Faster", "φ before", "φ after", "Change in λφ"), cells)


def ledger_table(answer: dict[str, Any]) -> str:
    if not answer["ledger"]:
        return "None of these items held up a kit, so making one faster changes nothing."
    cells = [
        (row["item"], *map(_signed, (row["own"], row["total"] - row["own"], row["total"])), _heir(row))
        for row in answer["ledger"]
    ]
    introduction = (
        f"Each row makes one item {answer['percent']:g}% faster. Part of the penalty (λφ) that it sheds only "
        f"moves to other items; the rest comes off the mean kit delay of {spoken(answer['mean_delay'])}."
    )
    return _page(
        introduction, ("Item", "Own penalty", "Others' penalty", "Mean kit delay", "Most goes to"), cells
    )


def _heir(row: dict[str, Any]) -> str:
    item, change = max(row["changes"].items(), key=lambda cell: cell[1], default=("", 0))
    return clipped(item, 24) if change > 0 else "-"


def _page(text: str, header: tuple[str, ...], cells: Sequence[tuple[str, ...]]) -> str:
    lines = [*wrapped(text), "", *table([header, *cells[:_ROWS_SHOWN]], name_width=36)]
    if len(cells) > _ROWS_SHOWN:
        lines.append(f"({len(cells) - _ROWS_SHOWN:,} more; --format csv has all)")
    return "\n".join(lines)


def _signed(seconds: float) -> str:
    return "+" * (seconds > 0) + spoken(seconds + 0.0)
