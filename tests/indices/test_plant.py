import random

from kitwatch.indices.backlog import oldest, waiting_for, waits
from kitwatch.indices.totals import Totals
from kitwatch.model.times import SECOND
from kitwatch.reports.json.report import build_report
from tests import oracle
from tests.engine.joining import CLOCK, Join
from tests.events import DAY, arrival, at, order, whole_kit
from tests.messy import messy_log


def test_the_window_always_holds_exactly_the_kits_completed_within_it():
    events, join, rng = messy_log(600, seed=2, spread=20), Join(window="3h"), random.Random(2)
    while events:
        size = rng.randint(1, 150)
        join.feed(*events[:size])
        events = events[size:]
        standing = {event["kit"]: event for event in join.kit_delays}.values()
        recent = [
            event
            for event in standing
            if event["status"] == "completed"
            and 0 <= join.plant.now - oracle.micros(event["completed_at"]) < 3 * 3600 * SECOND
        ]
        window = join.plant.window.overall()
        assert (window.kits, window.penalty) == (len(recent), sum(round(e["delay"] * SECOND) for e in recent))
    assert 0 < window.kits < join.plant.totals.overall().kits
    assert Totals(join.plant.history.between()).figures("item") == join.plant.totals.figures("item")


def test_a_future_date_moves_now_only_once_the_clock_reaches_it():
    join = Join()
    join.feed(*whole_kit("usual", {"a": 5}), *whole_kit("typo", {"a": 500 * DAY}))
    assert (join.report()["now"], join.plant.window.overall().kits) == (at(5), 1)
    assert join.report()["attention"]["future"] == {"kits": 1, "examples": ["typo"]}
    join.feed(clock=oracle.micros(at(501 * DAY)))
    assert (join.report()["now"], join.plant.window.overall().penalty) == (at(500 * DAY), 500 * DAY * SECOND)
    assert join.report()["attention"]["future"]["kits"] == 0


def test_a_supplier_counts_once_in_a_kit_and_lines_add_up():
    join = Join()
    join.feed(order("1", ["a", "b", "c"], line="L1"), order("2", ["a"], line="L2"))
    join.feed(*(arrival("1", i, t, supplier=s) for i, t, s in [("a", 8, "x"), ("b", 2, "x"), ("c", 5, "y")]))
    join.feed(arrival("2", "a", 4, supplier="y"))
    suppliers = build_report(join.plant, "supplier")["suppliers"]
    assert [(row["supplier"], row["kits"], row["phi"], row["mean_delay"]) for row in suppliers] == [
        ("x", 1, 8, 5),
        ("y", 2, 2, 4.5),
    ]
    lines = build_report(join.plant, "line")["lines"]
    assert [(row["line"], row["lambda"], row["phi"]) for row in lines] == [("L1", 0.5, 8), ("L2", 0.5, 4)]


def test_the_backlog_counts_waits_and_ages_while_the_feed_is_silent():
    join = Join()
    join.feed(order("old", ["a", "b"], 0), order("new", ["a", "b"], 60), arrival("new", "b", 100))
    join.follower.refresh(CLOCK + 20 * SECOND, 10)
    plant = join.plant
    found = waits(plant, plant.open)
    rows = zip(
        found.item, found.kits, found.alone, found.longest // SECOND, found.mean // SECOND, strict=True
    )
    assert {plant.names.items.names[item]: tuple(rest) for item, *rest in rows} == {
        "a": (2, 1, 120, 90),
        "b": (1, 0, 120, 120),
    }
    assert (
        oldest(plant.open, 1).ids.tolist()
        == waiting_for(plant.open, plant.names.items["b"]).ids.tolist()
        == ["old"]
    )


def test_history_drops_only_what_is_old_on_both_clocks():
    join = Join()
    join.feed(*whole_kit("old", {"a": 1}), *whole_kit("new", {"a": 100}))
    history, middle = join.plant.history, oracle.micros(at(50))
    history.trim(middle, received_before=CLOCK)
    assert (len(history), history.trimmed_until) == (2, None)
    history.trim(middle, received_before=CLOCK + 1)
    assert (history.between().ids.tolist(), history.trimmed_until) == (["new"], middle)
    join.feed(arrival("old", "a", 0.5))
    assert join.report()["total_delay"] == 100.5
