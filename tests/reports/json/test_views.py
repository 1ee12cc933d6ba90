"""The figures behind the page."""

import random
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from kitwatch.indices.plant import Plant
from kitwatch.indices.trends import Steps
from kitwatch.model.times import DAY, HOUR, to_datetime, to_iso, to_micros
from kitwatch.reports.json import overview
from kitwatch.reports.json.detail import detail
from kitwatch.reports.json.kit_lists import backlog_fields
from kitwatch.reports.json.saved_answers import saved_answers
from kitwatch.reports.json.search import search, timeline
from kitwatch.reports.json.static_report import Query, StaticReport
from kitwatch.reports.json.trends import trend
from kitwatch.settings.schema import Settings
from tests.reports.metrics.plants import START, cancel, complete, kit, random_kits
from tests.reports.metrics.plants import plant_of as plant_of_kits
from tests.reports.page.plants import SHOP, plant_of


@pytest.fixture
def shop(tmp_path):
    return StaticReport(plant_of(tmp_path, SHOP))


def test_the_window_stands_beside_all_time_and_the_window_before(shop):
    fields = overview.overview(shop, Query())
    assert (fields["kits"], fields["mean_delay"]) == (3, 20 * 3600 / 3)
    assert (fields["all_time"]["kits"], fields["all_time"]["mean_delay"]) == (5, 12 * 3600)
    assert fields["window_before"] == {"kits": 1, "mean_delay": 10 * 3600}
    assert {row["up_to"] / 3600: row["kits"] for row in fields["histogram"] if row["kits"]} == {
        4: 1,
        8: 1,
        12: 1,
    }
    cpu = overview.ranking(shop, Query())["rows"][0]
    assert (cpu["item"], cpu["share"], cpu["all_time"]["share"]) == ("cpu", 0.8, 16 / 60)


def test_a_line_narrows_every_figure_and_an_unknown_one_has_none(shop):
    assert overview.overview(shop, Query("L2"))["total_delay"] == 4 * 3600
    assert overview.ranking(shop, Query("L2", by="supplier"))["rows"][0]["supplier"] == "Bolt"
    assert sum(trend(shop, Query("L2"))["kits"]) == 1
    assert backlog_fields(shop.plant, "L2")["open"] == 1
    assert overview.overview(shop, Query("nowhere"))["kits"] == 0
    assert backlog_fields(shop.plant, "nowhere") == {"open": 0, "items": [], "oldest": []}
    assert detail(shop, Query("nowhere", name="cpu"))["all_time"] is None
    assert "nowhere" not in shop.plant.names.lines


def test_the_backlog_counts_kits_those_that_lack_nothing_else_and_their_ages(shop):
    fields = backlog_fields(shop.plant)
    assert fields["items"] == [
        {"item": "fan", "kits": 2, "alone": 1, "longest": 76 * 3600, "mean": 52 * 3600},
        {"item": "ram", "kits": 1, "alone": 0, "longest": 28 * 3600, "mean": 28 * 3600},
    ]
    assert [(row["kit"], row["missing"]) for row in fields["oldest"]] == [
        ("open-1", ["fan"]),
        ("open-2", ["fan", "ram"]),
    ]


def test_each_step_of_a_trend_is_the_mean_delay_of_its_kits_and_its_parts_add_up_to_it():
    kits = random_kits(600, items=9, lines=2, hours=500)
    fields = trend(StaticReport(plant_of_kits(kits)), Query(period="all"))
    assert (fields["step"], sum(fields["kits"])) == ("day", 600)
    for at, start in enumerate(fields["starts"]):
        delays = [
            max(one.arrived) - one.ordered_at for one in kits if to_iso(max(one.arrived))[:10] == start[:10]
        ]
        assert fields["mean_delay"][at] == pytest.approx(np.mean(delays) / 1e6)
        parts = fields["rest"][at] + sum(leader["delay"][at] for leader in fields["leaders"])
        assert parts == pytest.approx(fields["mean_delay"][at])


@pytest.mark.parametrize(("by", "name"), [("item", "item 3"), ("supplier", "supplier 3")])
def test_the_trend_of_one_name_adds_up_to_its_row_in_the_ranking(by, name):
    report = StaticReport(plant_of_kits(random_kits(600, items=9, lines=2, hours=500)))
    query = Query("line 1", "all", by, name)
    fields, completed = detail(report, query), trend(report, query)["kits"]
    steps = [
        step
        for step in zip(fields["trend"]["phi"], fields["trend"]["lambda"], completed, strict=True)
        if step[1]
    ]
    row = fields["all_time"]
    assert sum(share * kits for _, share, kits in steps) == pytest.approx(row["kits"], rel=1e-3)
    assert sum(phi * share * kits for phi, share, kits in steps) == pytest.approx(row["penalty"], rel=1e-3)
    assert sum(partner["penalty"] for partner in fields["partners"]) == pytest.approx(row["penalty"])


def test_the_kits_delayed_most_go_by_the_penalty_which_a_tie_shares():
    delays = {"tie": {"a": 10, "b": 10}, "alone": {"a": 6, "b": 1}, "not last": {"a": 20, "b": 30}}
    report = StaticReport(plant_of_kits([kit(name, hours, supplier="S") for name, hours in delays.items()]))

    def penalties(by, name):
        return [
            (row["kit"], row["penalty"] / 3600)
            for row in detail(report, Query(by=by, name=name))["most_delayed"]
        ]

    assert penalties("item", "a") == [("alone", 6), ("tie", 5)]
    assert penalties("supplier", "S") == [("not last", 30), ("tie", 10), ("alone", 6)]


def test_no_view_depends_on_the_order_of_kits_or_their_batches():
    kits = random_kits(300, items=6, lines=2) + [kit(f"twin-{n}", {"item 1": 99}) for n in range(40)]
    whole, batched = plant_of_kits(kits), plant_of_kits([])
    random.Random(1).shuffle(kits)
    for start, end in ((0, 250), (250, 320), (320, 340)):
        complete(batched, kits[start:end])
    assert len(batched.history.chunks) == 3
    assert saved_answers(batched) == saved_answers(whole)
    assert search(StaticReport(batched), Query(name="TWIN")) == search(
        StaticReport(whole), Query(name="TWIN")
    )


def test_a_still_does_not_move_with_the_plant():
    kits = random_kits(100, items=5, lines=2)
    plant = plant_of_kits(kits)
    report, expected = StaticReport(plant), StaticReport(plant_of_kits(kits))
    cancel(plant, kits[:50])
    complete(plant, random_kits(50, items=8, lines=3, hours=400, seed=2))
    for view in (overview.outline, overview.overview, overview.ranking, trend, detail):
        assert view(report, Query(name="item 1")) == view(expected, Query(name="item 1"))


def test_a_trend_leaves_out_future_kits_and_times_that_are_held_only_in_part():
    plant = plant_of_kits([kit(day, {"a": 1}, hour=24 * day) for day in range(20)])
    plant.add(plant_of_kits([kit("mistyped", {"a": 1}, hour=500_000)]).history.between())
    plant.history.trim(START + 10 * DAY, received_before=1)
    report = StaticReport(plant)
    fields = trend(report, Query(period="all"))
    assert (fields["kits"], fields["held_since"]) == ([1] * 10, to_iso(START + 10 * DAY))
    assert overview.overview(report, Query())["window_before"] is None


def test_days_begin_at_the_plants_midnight_when_clocks_change():
    zone = ZoneInfo("Europe/Berlin")
    steps = Steps.covering(to_micros(datetime(2025, 3, 25, 12, tzinfo=UTC)) + np.arange(10) * DAY, zone)
    assert {to_datetime(start).astimezone(zone).hour for start in steps.starts.tolist()} == {0}
    assert sorted(set(np.diff(steps.starts) // HOUR)) == [23, 24]


@pytest.mark.parametrize(
    ("days", "name"),
    [(0, "minute"), (0.5, "15 minutes"), (60, "day"), (400, "week"), (2_000, "month"), (40_000, "year")],
)
def test_steps_suit_the_span_and_cover_it(days, name):
    times = np.linspace(400 * DAY + 7 * HOUR, (400 + days) * DAY + 7 * HOUR, 2_000).astype(np.int64)
    steps = Steps.covering(times, ZoneInfo("America/St_Johns"))
    assert steps.name == name
    assert steps.of(times)[[0, -1]].tolist() == [0, len(steps.starts) - 1]


def test_search_ignores_case_and_puts_the_exact_match_before_the_newest():
    plant = plant_of_kits([kit(f"WÖ-{number}", {"a": 1}, hour=number) for number in range(1, 200)])
    found = search(StaticReport(plant), Query(name=" wö-1 "))
    assert found["count"] == 111
    assert [row["kit"] for row in found["kits"][:3]] == ["WÖ-1", "WÖ-199", "WÖ-198"]


def test_the_history_alone_gives_a_kits_outcome(shop):
    fields = timeline(shop, Query(name="new-1"))
    assert [(item["item"], item["supplier"], item["penalty"]) for item in fields["items"]] == [
        ("cpu", "Acme", 10 * 3600),
        ("ram", "Bolt", 0),
    ]
    assert timeline(shop, Query(name="open-2"))["missing"] == ["fan", "ram"]
    assert timeline(shop, Query(name="new")) is None


def test_an_empty_plant_has_empty_views():
    report = StaticReport(Plant(Settings()))
    assert overview.overview(report, Query())["mean_delay"] is None
    assert trend(report, Query()) == {"starts": []}
    assert search(report, Query())["kits"] == []
    assert detail(report, Query(name="a")) is None
