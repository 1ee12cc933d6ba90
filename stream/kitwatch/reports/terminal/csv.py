"""Rankings as CSV that is safe to open in a spreadsheet. Times are in seconds."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from kitwatch.indices.totals import By
from kitwatch.reports.terminal.text import printable

_RANKING = ("kits", "penalty", "phi", "lambda", "share", "recoverable", "mean_delay")
_COMPARISON = ("change", "mix", "delay", "phi_before", "phi_after", "lambda_before", "lambda_after")
#: A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
#: What a terminal would obey. Tabs and line ends are a cell's own text.
_CONTROLS = re.compile(r"(?![\t\n]|\r\n)[\x00-\x1f\x7f-\x9f]")


def report_csv(report: dict[str, Any], by: By) -> str:
    """The comparison if the report has one, and else the ranking."""
    if "comparison" in report:
        rows = ([row[key] for key in ("name", *_COMPARISON)] for row in report["comparison"]["rows"])
        return safe_csv((by, *_COMPARISON), rows)
    return safe_csv((by, *_RANKING), ([row[key] for key in (by, *_RANKING)] for row in report[by + "s"]))


def safe_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text is quoted, so that a semicolon starts no cell. Formulas and control characters are disarmed."""
    out = io.StringIO()
    out.write(",".join(header) + "\n")
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_disarmed, row) for row in rows)
    return out.getvalue()


def _disarmed(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    is_formula = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
    return "'" * is_formula + _CONTROLS.sub(lambda control: printable(control[0]), cell)
