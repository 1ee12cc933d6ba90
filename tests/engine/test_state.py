import json

import pytest

from kitwatch.engine.rows import RESERVED, TALLY_KEY
from kitwatch.errors import KitwatchError
from kitwatch.model import limits
from kitwatch.model.rejects import Reject
from tests import oracle
from tests.engine.joining import CLOCK, Join
from tests.events import PAPER, arrival, at, cancel, order, whole_kit

BILL = {"valid_from": at(0), "items": ["cpu"]}


def expire(join):
    return join.show(join.engine.expire(CLOCK + 1), CLOCK + 1)


def test_an_expired_kit_keeps_its_figures_and_refuses_further_events():
    join = Join()
    join.feed(*PAPER, order("open", ["a"]), arrival("orphan", "a", 1), cancel("gone", 1))
    before = oracle.figures(join.report())
    assert expire(join).expired == 6
    join.restart()
    step = join.feed(*PAPER, arrival("open", "b", 1))
    assert [reject.reason for reject in step.rejects.values()] == ["expired"] * len(PAPER)
    assert oracle.figures(join.report()) == before
    assert {key for key in join.rows if key[0] != RESERVED} == {b"open", b"orphan"}
    assert join.engine.kits_held == 2


def test_expiry_goes_by_the_receivers_clock_not_by_event_times():
    join = Join()
    join.feed(*PAPER, arrival("typo", "a", 70 * 365 * 86_400))
    assert join.engine.expire(CLOCK).expired == 0


def test_an_expired_kit_leaves_eight_bytes():
    join = Join()
    for batch in range(3):
        join.feed(*(event for kit in range(1000) for event in whole_kit(f"{batch}-{kit}", {"a": 1, "b": 2})))
        expire(join)
    assert sum(len(key) + len(row) for key, row in join.rows.items()) < 3000 * 8 + 500
    join.restart()
    assert len(join.feed(*(cancel(f"{batch}-999", 9) for batch in range(4))).rejects) == 3


def test_a_large_kit_writes_little_for_each_arrival_and_survives_restarts():
    items = [f"part-{number:04}" for number in range(5000)]
    events = [order("big", items), *(arrival("big", item, time) for time, item in enumerate(items))]
    join = Join()
    join.feed(events[0])
    for number, event in enumerate(events[1:]):
        if number % 2000 == 0:
            join.restart()
        step = join.engine.process([json.dumps(event).encode()], CLOCK, str)
        assert sum(map(len, step.changes.values())) < 2000
    (revision,) = step.revisions
    assert revision.outcome.arrived == [oracle.micros(event["at"]) for event in events[1:]]
    assert join.engine.process([json.dumps(events[7]).encode()], CLOCK, str).changes.keys() == {TALLY_KEY}
    join.engine.expire(CLOCK + 1)
    assert sum(map(len, join.rows.values())) < 500


def test_events_past_a_kits_limit_are_rejected_and_leave_it_as_it_was():
    join = Join()
    join.feed(order("big", ["a", "b"]), *(arrival("big", "a", 1, id=n) for n in range(200)))
    flood = [arrival("big", "b", 2, id=n) for n in range(limits.MAX_EVENTS_PER_KIT)]
    step = join.feed(*flood, *whole_kit("small", {"a": 1}))
    assert {reject.reason for reject in step.rejects.values()} == {"kit_too_large"}
    assert join.report()["kits"] == {"completed": 1, "open": 1, "cancelled": 0}
    join.feed(arrival("big", "b", 9))
    assert join.kit_delays[-1]["delay"] == 9


def test_a_reject_that_a_publisher_sends_again_counts_once():
    join, passed_on = Join(), Reject("bad_json", "why", "log.jsonl:3", b"{").as_event()
    assert [reject.place for reject in join.feed(passed_on, passed_on, "{").new_rejects()] == [
        "log.jsonl:3",
        "2",
    ]
    join.restart()
    assert join.feed(passed_on).new_rejects() == []
    assert join.report()["rejected"] == 2


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"measure_from": "due"}, "`measure_from` is 'due'"),
        ({"timezone": "Asia/Tokyo"}, "`timezone` is 'Asia/Tokyo'"),
        ({"kit_types": {}}, "would alter the stored kit 'k'"),
        ({"kit_types": {"pc": [BILL, {"valid_from": at(5), "items": ["gpu"]}]}}, "kit type 'pc'"),
    ],
)
def test_a_change_of_rules_that_would_alter_stored_kits_is_refused(change, words):
    join = Join(kit_types={"pc": BILL})
    join.feed(order("k", None, 10, kit_type="pc"))
    with pytest.raises(KitwatchError, match=words):
        Join(join.rows, **{"kit_types": {"pc": BILL}} | change)


def test_a_new_bill_for_later_kits_is_accepted():
    join = Join(kit_types={"pc": BILL})
    join.feed(order("k", None, 10, kit_type="pc"))
    later = Join(join.rows, kit_types={"pc": [BILL, {"valid_from": at(11), "items": ["gpu"]}], "new": BILL})
    later.feed(arrival("k", "cpu", 12))
    assert later.report()["total_delay"] == 2


def test_rows_of_a_later_format_are_refused():
    with pytest.raises(KitwatchError, match="format 2"):
        Join({TALLY_KEY: b'{"version":2}'})
