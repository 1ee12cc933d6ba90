"""Why the mean kit delay differs between two periods.

Mean delay is Σ λφ, so each item's part in the change splits exactly into a change of λ (the demand mix)
and a change of φ (the delay). Each is weighed by the other's mean over both periods, which favours neither.
"""

from typing import NamedTuple

from kitwatch.indices.totals import By, Figures, Totals


class Shift(NamedTuple):
    """Of one item, supplier or line. Times are in microseconds; φ is None in a period without it."""

    phi_before: float | None
    phi_after: float | None
    lambda_before: float
    lambda_after: float
    mix: float
    delay: float


def compare(before: Totals, after: Totals, by: By) -> dict[int, Shift]:
    """By code. Both periods must have kits."""
    was, now = before.figures(by), after.figures(by)
    kits_before, kits_after = before.overall().kits, after.overall().kits
    return {
        code: _shift(was.get(code, Figures()), kits_before, now.get(code, Figures()), kits_after)
        for code in was.keys() | now.keys()
    }


def _shift(was: Figures, kits_before: int, now: Figures, kits_after: int) -> Shift:
    phis = [figures.penalty / figures.kits if figures.kits else None for figures in (was, now)]
    lambdas = was.kits / kits_before, now.kits / kits_after
    # What is new or gone has only one φ, and its whole part is a change of mix.
    known = [phi for phi in phis if phi is not None]
    mix = (lambdas[1] - lambdas[0]) * sum(known) / len(known)
    delay = (known[-1] - known[0]) * sum(lambdas) / 2
    return Shift(phis[0], phis[1], *lambdas, mix, delay)
