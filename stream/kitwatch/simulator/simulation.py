"""A simulated plant's events, in time order.

Each day's kits depend only on the plant, the start, the seed and the day. A simulation can therefore
begin at any day and still give the very events that one from the start would.
"""

import heapq
from collections.abc import Iterable, Iterator
from itertools import count, islice
from operator import itemgetter
from random import Random
from typing import NamedTuple, TypeAlias

import msgspec

from kitwatch.errors import KitwatchError
from kitwatch.model.times import DAY, END_OF_TIME, SECOND, to_datetime
from kitwatch.simulator.kit import KitMaker
from kitwatch.simulator.plant import SimulatedPlant, load_plant

#: An event's time, and its JSON with no line end.
Timed: TypeAlias = tuple[int, bytes]


class _Kit(NamedTuple):
    ordered_at: int
    events: list[Timed]


def demo_events(start: int, seed: int) -> Iterator[Timed]:
    """The built-in plant, without end."""
    return simulate(load_plant(), start, seed)


def simulate(
    plant: SimulatedPlant, start: int, seed: int, *, kits: int | None = None, first_day: int = 0
) -> Iterator[Timed]:
    """All the events of so many kits, or of kits without end, ordered from `first_day` on."""
    every_kit = (kit for day in count(first_day) for kit in _day(plant, start, seed, day))
    return _in_time_order(islice(every_kit, kits))


def _day(plant: SimulatedPlant, start: int, seed: int, day: int) -> Iterator[_Kit]:
    random = Random(f"{seed}/{day}")
    maker = KitMaker(plant, start, random)
    rates = {(line, kit_type): rate for line, mix in plant.lines.items() for kit_type, rate in mix.items()}
    kinds, weights = list(rates), list(rates.values())
    opens = start + day * DAY
    date = f"{to_datetime(opens):%Y%m%d}"
    part_of_day = 0.0
    for number in count(1):
        part_of_day += random.expovariate(sum(weights))
        if part_of_day >= 1:
            return
        at = opens + int(part_of_day * (DAY // SECOND)) * SECOND
        [(line, kit_type)] = random.choices(kinds, weights)
        kit = f"WO-{date}-{number:03}"
        happenings = maker.kit(line, plant.kit_types[kit_type], at)
        if plant.document_numbers:
            receipts = (fields for _, fields in sorted(happenings, key=itemgetter(0)) if "qty" in fields)
            for position, fields in enumerate(receipts, 1):
                fields["id"] = f"GR-{date}-{number:03}/{position}"
        yield _Kit(at, [(time, _encode(kit, time, fields)) for time, fields in happenings])


def _encode(kit: str, at: int, fields: dict[str, object]) -> bytes:
    if at >= END_OF_TIME:
        raise KitwatchError("the simulation has passed the year 2100; start earlier or ask for fewer kits")
    return msgspec.json.encode({"type": None, "kit": kit, "at": to_datetime(at)} | fields)


def _in_time_order(kits: Iterable[_Kit]) -> Iterator[Timed]:
    """Holds only the events of the kits that are under way."""
    coming: list[Timed] = []
    for ordered_at, events in kits:
        while coming and coming[0][0] < ordered_at:
            yield heapq.heappop(coming)
        for event in events:
            heapq.heappush(coming, event)
    yield from sorted(coming)
