"""What the monitor makes of the join's rows."""

from itertools import permutations

from kitwatch.engine.rows import TALLY_KEY
from kitwatch.indices.plant import Plant
from kitwatch.live.monitor.follower import Follower
from kitwatch.model import times
from kitwatch.settings.schema import Settings
from tests.engine.joining import CLOCK, Join
from tests.events import DAY, arrival, order, whole_kit

LATER = CLOCK + 31 * times.DAY


def following(*partitions, clock=LATER):
    """The plant after these (key, row) pairs. Each argument is one partition's."""
    follower = Follower(plant := Plant(Settings()))
    for partition, rows in enumerate(partitions):
        for key, row in rows:
            follower.take(partition, key, row)
    follower.refresh(clock, 100)
    return plant


def test_a_backdated_event_does_not_reset_the_backlogs_ages():
    join, other = Join(), Join()
    join.feed(order("waiting", ["a"], 100))
    for partition in (join, other):
        partition.feed(order("backdated", ["b"], 0), clock=CLOCK + times.HOUR)
    assert join.plant.silence == times.HOUR
    assert following(join.rows.items(), other.rows.items()).silence == LATER - CLOCK
    join.feed(order("newer", ["a"], 101), clock=CLOCK + 2 * times.HOUR)
    assert join.plant.silence == 0


def test_a_tally_that_lacks_the_time_of_receipt_goes_by_the_latest_new_event():
    join = Join()
    join.feed(order("waiting", ["a"], 100))
    released = join.rows | {TALLY_KEY: join.rows[TALLY_KEY].partition(b',"newest_received_at"')[0] + b"}"}
    assert following(released.items()).silence == LATER - CLOCK


def test_an_expired_kit_keeps_its_flags_in_any_order_of_rows():
    join = Join()
    join.feed(*whole_kit("odd", {"a": 1}), arrival("odd", "unlisted", 9_000 * DAY))
    flags, last_row = join.report()["attention"], join.rows[b"odd"]
    assert flags["unmatched"]["kits"] == flags["future"]["kits"] == 1
    step = join.expire(LATER)
    assert b"odd" not in join.rows
    assert join.report()["attention"] == flags
    for rows in permutations([(b"odd", last_row), *step.changes.items()]):
        assert following(rows).attention == join.plant.attention


def test_an_expired_kit_goes_even_if_its_tombstones_were_never_read():
    join, parts = Join(), [f"part-{number}" for number in range(300)]
    join.feed(order("ghost", parts), arrival("orphan", "a", 1), order("open", ["a"]))
    follower = Follower(away := Plant(join.settings))
    for closing in ([], [*(arrival("ghost", part, 5) for part in parts), order("orphan", ["a"])]):
        if closing:
            join.feed(*closing)
            join.expire(LATER)
        for key, row in join.rows.items():
            follower.take(0, key, row)
        follower.refresh(LATER, 100)
    assert (away.open.ids.tolist(), away.attention.awaiting_order, follower._segments) == (
        ["open"],
        set(),
        {},
    )
