"""The proof behind `optimal`.

Give each kit's rows weights that add up to 1. A weighted mean is never above the maximum, so for every split
the total of the kits' longest lead times is at least Σ load_i · δ_i(b_i), where an item's load is its
weighted lead time. Charge any price ≥ 0 for money, and refund it for the whole budget: that can only lower
the sum for a split within the budget, and leaves one problem per piece of a curve, solved in closed form.
So the bound holds whatever the weights and the price, however they were found.
"""

import numpy as np

from kitwatch.allocation.curves import Curves
from kitwatch.allocation.problem import Floats, Problem


def money_price(curves: Curves, load: Floats, budget: float) -> float:
    """The lowest price, in delay per unit of money, at which items with these loads stay within budget."""
    worth = load[curves.item]
    low, high = -500.0, 200.0
    for _ in range(48):
        middle = (low + high) / 2
        if curves.demand(worth / 2**middle).sum() > budget:
            low = middle
        else:
            high = middle
    return float(2**high)


def loads(rows: Problem, weights: Floats) -> Floats:
    """Any weights ≥ 0 will do, so long as each kit has one above 0."""
    return rows.item_sum(weights / rows.kit_sum(weights)[rows.kit] * rows.lead)


def least_delay(rows: Problem, curves: Curves, load: Floats, budget: float) -> float:
    """No split of the budget gives a lower total delay. The last item is the one that stays as it is."""
    load, fixed = load[:-1], load[-1]
    price = money_price(curves, load, budget)
    spend = curves.demand(load[curves.item] / price)
    total = np.sum(load * (curves.floor + curves.by_item(curves.left(spend)))) + fixed
    allowed = rows.allowed.sum()
    # The worst that rounding can do to sums of this many positive terms.
    rounding = np.finfo(float).eps * (len(rows.lead) + len(spend) + 32) * (total + allowed + price * budget)
    return float(total - allowed - price * (budget - spend.sum()) - rounding)
