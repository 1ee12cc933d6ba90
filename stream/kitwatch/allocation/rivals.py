"""The two methods that `optimal` is compared with."""

import numpy as np

from kitwatch.allocation.curves import Curves
from kitwatch.allocation.problem import Floats, Problem


def proportional(problem: Problem, curves: Curves, budget: float) -> Floats:
    """The usual practice: in proportion to each item's mean delay."""
    delays = np.maximum(problem.lead - problem.allowed[problem.kit], 0)
    return in_proportion(problem.item_sum(delays) / np.maximum(problem.item_sum(None), 1), curves.cap, budget)


def in_proportion(shares: Floats, cap: Floats, budget: float) -> Floats:
    """What a cap turns away goes to the others. The sum is never above the budget, even by rounding."""
    spend, free = np.zeros_like(shares), shares > 0
    while free.any():
        spend[free] = shares[free] / shares[free].sum() * max(budget - spend[~free].sum(), 0)
        over = spend > cap
        if not over.any():
            break
        spend[over] = cap[over]
        free &= ~over
    return _within(spend, cap, budget)


def greedy(problem: Problem, curves: Curves, budget: float) -> Floats:
    """The paper's: each small step goes to the item whose step cuts the mean kit delay most.

    It stops when no step gains anything, which ties bring about early.
    """
    steps = min(max(4 * problem.items, 200), 2000)
    step = budget / steps
    spend, factors = np.zeros(problem.items), np.ones(problem.items)
    kits_of = problem.kits_by_item(np.ones(len(problem.item), bool))
    gains = step_gains(problem, factors, curves.factors(spend + step))
    unspent, noise = budget, 1e-12 * problem.lead.sum()
    while unspent > 1e-6 * step and gains.max() > noise:
        best = int(gains.argmax())
        # Only this item's kits change, so take out what they offered and put in what they offer now.
        touched = problem.take(kits_of[best])
        gains -= step_gains(touched, factors, curves.factors(spend + step))
        taken = min(step, unspent, curves.cap[best] - spend[best])
        spend[best] += taken
        unspent -= taken
        factors = curves.factors(spend)
        gains[best] = 0
        gains += step_gains(touched, factors, curves.factors(spend + step))
    return _within(spend, curves.cap, budget)


def step_gains(problem: Problem, factors: Floats, stepped: Floats) -> Floats:
    """For each item, the fall in total delay if its factor alone became the `stepped` one."""
    leads = problem.scaled(factors)
    return problem.item_sum(np.minimum(problem.margins(leads), leads - problem.scaled(stepped)))


def _within(spend: Floats, cap: Floats, budget: float) -> Floats:
    """Near the budget, round to multiples of its last binary digit: their sum is exact in any order."""
    spend = np.minimum(spend, cap)
    if spend.sum() <= budget * (1 - 1e-9):
        return spend
    grain = np.spacing(budget)
    grains = np.floor(spend / grain)
    grains[grains.argmax()] -= max(int(grains.astype(np.int64).sum()) - int(budget / grain), 0)
    return np.asarray(grains * grain)
