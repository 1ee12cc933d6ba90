"""Rankings as CSV that is safe to open in a spreadsheet. Times are in seconds."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from kitwatch.indices.totals import By

_RANKING = ("kits", "penalty", "phi", "lambda", "share", "recoverable", "mean_delay")
_COMPARISON = ("change", "mix", "delay", "phi_before", "phi_after", "lambda_before", "lambda_after")
#: A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def report_csv(report: dict[str, Any], by: By) -> str:
    """The comparison if the report has one, and else the ranking."""
    if "comparison" in report:
        rows = ([row[key] for key in ("name", *_COMPARISON)] for row in report["comparison"]["rows"])
        return safe_csv((by, *_COMPARISON), rows)
    return safe_csv((by, *_RANKING), ([row[key] for key in (by, *_RANKING)] for row in report[by + "s"]))


def safe_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text is quoted, so that a semicolon in it starts no cell, and an apostrophe disarms a formula."""
    out = io.StringIO()
    out.write(",".join(header) + "\n")
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_disarmed, row) for row in rows)
    return out.getvalue()


def _disarmed(cell: object) -> object:
    is_formula = isinstance(cell, str) and (
        cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
    )
    return f"'{cell}" if is_formula else cell
