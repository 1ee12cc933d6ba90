"""A seeded log with all that makes a join hard: repeats, disorder, ties, part deliveries and revisions."""

import random

from tests.events import arrival, cancel, order

_ITEMS = [f"item-{number:02}" for number in range(30)]
_SUPPLIERS = ["north", "south", "west"]


def messy_log(kits, seed, prefix="kit", spread=200):
    """An event is delivered up to about `spread` kits late, a revising one ten times that."""
    rng = random.Random(seed)
    placed = []
    for number in range(kits):
        usual, revising = _kit(rng, f"{prefix}-{number}", number * 60)
        usual += rng.sample(usual, rng.choice([0, 0, 1]))
        placed += [(number + rng.uniform(0, spread), event) for event in usual]
        placed += [(number + rng.uniform(spread, 10 * spread), event) for event in revising]
    return [event for _, event in sorted(placed, key=lambda pair: pair[0])]


def _kit(rng, kit, start):
    def time():
        # A coarse grid makes ties, the odd microsecond makes remainders, and some come before the order.
        return start + rng.randrange(-1, 12) * 600 + rng.choice([0, 0, 0, 0.000001])

    needs = {item: rng.choice([1, 1, 2, 0.3]) for item in rng.sample(_ITEMS, rng.randint(1, 5))}
    usual = [] if rng.random() < 0.01 else [order(kit, needs, start, line=rng.choice(["L1", "L2"]))]
    for item, need in needs.items():
        if rng.random() < 0.02:
            continue
        parts = {
            1: [{}],
            2: [{"qty": 1, "id": "a"}, {"qty": 1, "id": "b"}],
            0.3: [{"qty": 0.1}, {"qty": 0.2}],
        }
        usual += [arrival(kit, item, time(), supplier=rng.choice(_SUPPLIERS), **part) for part in parts[need]]
    item, other = rng.choice(list(needs)), rng.choice(_ITEMS)
    revisions = [
        [arrival(kit, item, time(), id="backdated")],
        [arrival(kit, item, start + 9000, qty=-1)],
        [arrival(kit, item, start + 9000, qty=-1), arrival(kit, item, start + 9600, qty=1)],
        [cancel(kit, start + 60)],
        [cancel(kit, start + 60, item=item)],
        [cancel(kit, start + 60), order(kit, needs, start + 120)],
        [order(kit, needs | {other: 1}, start + 60), arrival(kit, other, time())],
    ]
    return usual or [cancel(kit, start)], rng.choice(revisions) if rng.random() < 0.25 else []
