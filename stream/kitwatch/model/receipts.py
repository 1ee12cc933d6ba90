"""When an item is wholly in, and whose delivery made it so."""

import decimal
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby
from operator import attrgetter

from kitwatch.model.events import Arrival, Quantity

#: Wide enough to add any two floats without rounding.
_EXACT = decimal.Context(prec=400)
_at = attrgetter("at")


def completing_arrival(arrivals: Sequence[Arrival], need: Quantity) -> Arrival | None:
    """The arrival from which the running quantity meets the need and stays there, if there is one."""
    completing = None
    with decimal.localcontext(_EXACT):
        needed, running = _exact(need), Decimal(0)
        for _, instant in groupby(sorted(arrivals, key=_at), key=_at):
            together = list(instant)
            by_supplier: dict[str | None, Decimal] = defaultdict(Decimal)
            for arrival in together:
                by_supplier[arrival.supplier] += needed if arrival.qty is None else _exact(arrival.qty)
            running += sum(by_supplier.values())
            if running < needed:
                completing = None
            elif completing is None:
                completing = min(together, key=lambda a: (-by_supplier[a.supplier], by_name(a.supplier)))
    return completing


def by_name(supplier: str | None) -> tuple[bool, str]:
    """Sorts suppliers by name, with the unnamed one last."""
    return supplier is None, supplier or ""


def _exact(quantity: Quantity) -> Decimal:
    return Decimal(repr(quantity))
