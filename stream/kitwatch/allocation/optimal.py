"""The best split, with a proof of how close to the true minimum it is."""

from typing import NamedTuple

import numpy as np

from kitwatch.allocation.bound import least_delay, loads, money_price
from kitwatch.allocation.curves import Curves
from kitwatch.allocation.interior import InteriorPoint
from kitwatch.allocation.problem import Floats, Problem
from kitwatch.allocation.rivals import in_proportion

#: The most by which the result may exceed its bound, relative to the result.
PROMISED_GAP = 1e-3
#: A gap in mean delay, in microseconds, that counts as none.
NEGLIGIBLE = 1e-3

#: Small problems are solved to the last digit that anyone reads. Effort counts rows times steps, not
#: time, so that the answer is the same on every machine.
_FINE_GAP, _FINE_EFFORT, _FINE_STEPS = 1e-9, 500_000, 40
_MOST_STEPS = 150


class Optimum(NamedTuple):
    spend: Floats
    mean_delay: float
    lower_bound: float

    def within(self, gap: float) -> bool:
        return self.mean_delay - self.lower_bound <= max(gap * self.mean_delay, NEGLIGIBLE)


def optimal(problem: Problem, curves: Curves, budget: float, *, rough: bool = False) -> Optimum:
    """`rough` is quicker, and good to 0.3%: for figures that are shown beside the answer."""
    search = _Search(problem, curves, budget)
    best = search.run(*((2e-3, 1e-5) if rough else (PROMISED_GAP / 2, _FINE_GAP)))
    spend = without_waste(problem, curves, best.spend)
    mean_delay = problem.mean_delay(curves.factors(spend))
    return Optimum(spend, mean_delay, min(best.lower_bound, mean_delay))


def without_waste(problem: Problem, curves: Curves, spend: Floats) -> Floats:
    """Take back the money that shortens no kit's wait."""
    waits = np.maximum(problem.kit_max(problem.scaled(curves.factors(spend))), problem.allowed)
    needed = np.ones(problem.items)
    late = problem.lead > waits[problem.kit]
    np.minimum.at(needed, problem.item[late], waits[problem.kit[late]] / problem.lead[late])
    low, high = np.zeros_like(spend), spend * (needed < 1)
    for _ in range(50):
        middle = (low + high) / 2
        enough = curves.factors(middle) <= needed
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(high > spend * (1 - 1e-9), spend, high)


class _Search:
    """Keeps the best split and the best bound that the interior-point method's steps lead to."""

    def __init__(self, problem: Problem, curves: Curves, budget: float) -> None:
        self._kits, self._curves, self._budget = len(problem), curves, budget
        self._rows = _contenders(problem, curves.factors(np.full(problem.items, budget)))
        contends = self._rows.item_sum(None)[curves.item] > 0
        self._open = curves.only(contends & (curves.useful(budget) > 1e-13 * curves.scale))
        nothing = np.zeros(problem.items)
        self._best = Optimum(nothing, self._mean_delay(nothing), 0.0)
        #: The loads behind the best bound.
        self._load = nothing

    def run(self, gap: float, fine_gap: float) -> Optimum:
        if not len(self._open.item):
            self._prove(self._rows.last(self._rows.lead).astype(float))
            return self._best
        point = InteriorPoint(self._rows, self._open, self._budget)
        # Past the precision of floats a step can come out as NaN. What was found by then stands.
        with np.errstate(all="ignore"):
            for steps in range(_MOST_STEPS):
                self._try(self._open.by_item(point.spend()))
                self._prove(point.weights())
                # Squaring takes weight off the rows that are plainly not last, and saves many steps.
                self._prove(point.weights() ** 2)
                tired = steps * len(self._rows.lead) > _FINE_EFFORT or steps > _FINE_STEPS
                if self._best.within(gap if tired else fine_gap):
                    break
                point.step()
                if not point.gap > 0:
                    break
        return self._without_dust(gap, fine_gap)

    def _try(self, shares: Floats) -> None:
        found = self._scored(shares)
        if found.mean_delay < self._best.mean_delay:
            self._best = found

    def _prove(self, weights: Floats) -> None:
        load = loads(self._rows, weights)
        bound = least_delay(self._rows, self._curves, load, self._budget) / self._kits
        if bound > self._best.lower_bound:
            self._best, self._load = self._best._replace(lower_bound=bound), load[:-1]

    def _without_dust(self, gap: float, fine_gap: float) -> Optimum:
        """An interior point leaves a little money on every item. Move it off those not worth their price."""
        best, curves = self._best, self._open
        reached = 1 - best.lower_bound / max(best.mean_delay, NEGLIGIBLE)
        worth = self._load[curves.item] / money_price(curves, self._load, self._budget)
        for benefit_of_doubt in (1.001, 1.03, 1.3):
            wanted = curves.by_item(curves.demand(worth * benefit_of_doubt)) > 0
            found = self._scored(best.spend * wanted)
            if found.within(min(2 * max(reached, fine_gap), 1.5 * gap)):
                return found
        return best

    def _scored(self, shares: Floats) -> Optimum:
        spend = in_proportion(shares, self._open.by_item(self._open.useful(self._budget)), self._budget)
        return self._best._replace(spend=spend, mean_delay=self._mean_delay(spend))

    def _mean_delay(self, spend: Floats) -> float:
        rows = self._rows
        return float(rows.delays(rows.scaled(np.append(self._curves.factors(spend), 1))).sum() / self._kits)


def _contenders(problem: Problem, least_factors: Floats) -> Problem:
    """Only the rows that some split can make last in a late kit.

    Where a kit can be made punctual, its time allowed joins it as a row of an extra item that money
    cannot speed up.
    """
    shortest = problem.kit_max(problem.scaled(least_factors))
    kept = (problem.lead >= shortest[problem.kit]) & (problem.lead > problem.allowed[problem.kit])
    size = problem.kit_sum(kept).astype(np.intp)
    late = size > 0
    curable = late & (shortest <= problem.allowed)
    ends = np.cumsum(size)[curable]
    item = np.insert(problem.item[kept], ends, problem.items)
    lead = np.insert(problem.lead[kept], ends, problem.allowed[curable])
    return Problem(problem.items + 1, (size + curable)[late], problem.allowed[late], item, lead)
