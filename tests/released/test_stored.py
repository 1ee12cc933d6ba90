"""What a release stored opens whole in every later one, which carries on from it."""

import json
from collections import defaultdict
from contextlib import closing
from sqlite3 import connect

import pytest

from tests.events import arrival, order
from tests.live.kafka import topics
from tests.released import stored, surface
from tests.released.test_surface import lost
from tests.running import Run
from tests.waiting import wait_for

FURTHER = [
    arrival("open", "a", 2, qty=0.7, supplier="Acme", id="GR-2"),
    arrival("open", "b", 1),
    order("awaiting", ["a"]),
    arrival("billed", "ram", 20, qty=2),
    arrival("tabled", "b", 1),
    arrival("large", "part-199", 100),
    arrival("reopened", "a", 8, qty=1),
    arrival("revised", "b", 3),
    order("cancelled", ["a"], 5),
    arrival("expired", "a", 1),
    order("expired-cancelled", ["a"], 5),
    *stored.BATCHES[0][:4],  # repeats change nothing
]
#: After the further events: each completed kit's latest revision, and its delay.
OUTCOMES = {
    "expired": (1, 7),
    "completed": (1, 3),
    "revised": (3, 3),
    "cancelled": (3, 1),
    "reopened": (3, 8),
    "open": (1, 2),
    "awaiting": (1, 5),
    "implied": (1, 11),
    "billed": (1, 20),
    "tabled": (1, 3),
    "large": (1, 100),
    "rerouted": (1, 6),
}


def like(found, released):
    """What was found, less the fields that were added since."""
    if isinstance(found, dict) and isinstance(released, dict):
        return {name: like(found[name], released[name]) for name in released if name in found}
    if isinstance(found, list) and isinstance(released, list) and len(found) == len(released):
        return list(map(like, found, released))
    return found


def check_as_released(run):
    released = json.loads((stored.FIXTURES / "figures.json").read_text())
    wait_for(lambda: run.report()["kits"] == released["report"]["kits"], lambda: run.report()["kits"])
    found = stored.figures(run)
    assert found.keys() == released.keys()
    assert like(found, released) == released
    wait_for(lambda: run.status("/api/recommendation") == 200, "a recommendation")


def check_carried_on(run):
    total, rejected = (
        sum(delay for _, delay in OUTCOMES.values()),
        {"bad_json": 1, "bad_time": 1, "expired": 3},
    )
    expected = {"completed": len(OUTCOMES), "open": 0, "cancelled": 1}, total, rejected

    def counts():
        report = run.report()
        return report["kits"], report["total_delay"], report["rejected_by_reason"]

    wait_for(lambda: counts() == expected, lambda: f"{expected}, not {counts()}")


def check_record(kit_delays):
    revisions = defaultdict(list)
    for event in kit_delays:
        revisions[event["kit"]].append(event)
    for kit, (revision, delay) in OUTCOMES.items():
        assert [event["revision"] for event in revisions[kit]] == list(range(1, revision + 1)), kit
        assert revisions[kit][-1]["delay"] == delay, kit


@pytest.mark.parametrize("has_snapshot", [True, False])
def test_a_released_data_directory_opens_and_carries_on(tmp_path, has_snapshot):
    data = stored.unpack("data-directory.tar.xz", tmp_path / "data")
    if not has_snapshot:
        (data / "kitwatch.snapshot").unlink()
    options = "--data-dir", data, "--config", stored.write_config(tmp_path)
    with Run(*options) as run:
        check_as_released(run)
        run.post(FURTHER)
        check_carried_on(run)
    with Run(*options) as run:
        check_carried_on(run)
    with closing(connect(data / "kitwatch.sqlite")) as database:
        check_record(json.loads(event) for (event,) in database.execute("SELECT event FROM kit_delays"))


@pytest.mark.usefixtures("make_broker")
def test_released_topics_open_and_carry_on(tmp_path):
    data = stored.unpack("monitor-directory.tar.xz", tmp_path / "data")
    with stored.RecordedBroker() as broker:
        options = "--brokers", broker.address, "--config", stored.write_config(tmp_path)
        recommendations = topics.read_json(broker, "kitwatch.recommendations")
        with Run(*options, "--data-dir", data) as run:
            check_as_released(run)
            assert lost("kafka-metrics", surface.metrics(run)) == []
            topics.send(broker, "kitwatch.events", FURTHER)
            check_carried_on(run)
            assert run.stop() == 0
        with Run(*options) as run:
            check_carried_on(run)
        check_record(topics.read_json(broker, "kitwatch.kit-delays"))
        assert len(topics.read(broker, "kitwatch.rejected")) == 5
        assert topics.read_json(broker, "kitwatch.recommendations")[0] == recommendations[0]


@pytest.mark.parametrize("dump", ["format-1.sql", "format-2.sql"])
def test_each_format_of_the_database_opens_and_carries_on(tmp_path, dump):
    """These have rows that were merged out of the journal, which takes a real run 20,000 changes."""
    with closing(connect(tmp_path / "kitwatch.sqlite")) as database:
        database.executescript((stored.FIXTURES / dump).read_text())
    options = "--data-dir", tmp_path, "--config", stored.write_config(tmp_path)
    with Run(*options) as run:
        report = run.report()
        assert report["kits"] == {"completed": 6, "open": 3, "cancelled": 1}
        assert (report["total_delay"], report["rejected"]) == (27 + 4, 2)

        completing = [
            arrival("large", "part-79", 100),
            arrival("billed", "ram", 20),
            arrival("tabled", "b", 1),
        ]
        revising, expired = arrival("parts", "a", 2, qty=0.2), arrival("order-1", "2", 1)
        repeated = {
            "type": "rejected",
            "reason": "bad_json",
            "detail": "why",
            "place": "log.jsonl:1",
            "data": "{",
        }
        run.post([*completing, revising, expired, repeated])
        report = run.report()
        assert report["kits"] == {"completed": 9, "open": 0, "cancelled": 1}
        assert report["total_delay"] == 27 + 2 + 100 + 20 + 3
        assert report["rejected_by_reason"] == {"bad_json": 2, "expired": 1}
    with Run(*options) as run:
        assert run.report()["kits"] == report["kits"]
