"""The same scenarios through replay, the embedded run and Kafka."""

import json
from contextlib import closing
from itertools import zip_longest
from sqlite3 import connect
from urllib.parse import quote

import pytest

from tests.commands import kitwatch
from tests.live.kafka import topics
from tests.live.scenarios import BY_DUE, BY_ORDER, KIT_TYPES, UNUSABLE
from tests.running import Run, as_record
from tests.waiting import wait_for

_SAME = (
    "kits",
    "rejected",
    "rejected_by_reason",
    "total_delay",
    "item_delay_sum",
    "items",
    "now",
    "attention",
)


class Suite:
    def __init__(self, measure_from, directory):
        scenarios = {kit: make(kit) for kit, make in {"order": BY_ORDER, "due": BY_DUE}[measure_from].items()}
        self.expected = {kit: expected for kit, (_, expected) in scenarios.items()}
        # Each kit's events go in separate batches, so that the live runs have to revise.
        rounds = zip_longest(*(events for events, _ in scenarios.values()))
        self.batches = [*([event for event in batch if event] for batch in rounds), UNUSABLE]
        self.log, config = directory / "log.jsonl", directory / "config.yaml"
        self.log.write_bytes(b"\n".join(as_record(event) for batch in self.batches for event in batch))
        config.write_text(json.dumps({"kit_types": KIT_TYPES, "measure_from": measure_from}))
        self.config = ("--config", config)
        kits = directory / "kits.jsonl"
        report = json.loads(
            kitwatch("replay", self.log, *self.config, "--format", "json", "--kits", kits).stdout
        )
        self.report = {key: report[key] for key in _SAME}
        self.kit_delays = [json.loads(line) for line in kits.read_text().splitlines()]

    def matches(self, run):
        report = run.report()
        return {key: report[key] for key in _SAME} == self.report

    def check(self, run, kit_delays):
        wait_for(lambda: self.matches(run), lambda: f"{self.report}, but got {run.report()}")
        assert standing(kit_delays) == standing(self.kit_delays)
        served = {kit: run.get(f"/api/kits/{quote(kit, safe='')}") for kit in self.expected}
        assert {kit: result(fields) for kit, fields in served.items()} == self.expected


def standing(kit_delays):
    latest = {event["kit"]: event | {"revision": 0, "replaces": None} for event in kit_delays}
    return {kit: event for kit, event in latest.items() if event["status"] != "reopened"}


def result(fields):
    if fields["status"] != "completed":
        return fields["status"]
    return {row["item"]: row["penalty"] for row in fields["items"]}


@pytest.fixture(scope="module", params=["order", "due"])
def suite(request, tmp_path_factory):
    return Suite(request.param, tmp_path_factory.mktemp("suite"))


def test_replay(suite):
    closed = {
        kit: result for kit, result in suite.expected.items() if result not in ("open", "awaiting_order")
    }
    assert {event["kit"]: result(event) for event in suite.kit_delays} == closed
    assert suite.report["rejected"] == len(UNUSABLE)


def test_embedded(suite, tmp_path):
    with Run(*suite.config, "--data-dir", tmp_path) as run:
        for batch in suite.batches:
            run.post(batch)
        with closing(connect(tmp_path / "kitwatch.sqlite")) as database:
            stored = database.execute("SELECT event FROM kit_delays ORDER BY number").fetchall()
        suite.check(run, [json.loads(event) for (event,) in stored])


def test_kafka(suite, broker, name):
    with Run(*suite.config, "--brokers", broker.address, "--name", name) as run:
        for batch in suite.batches:
            topics.send(broker, f"{name}.events", batch)
            topics.wait_until_joined(broker, name)
        suite.check(run, topics.read_json(broker, f"{name}.kit-delays"))


def test_publishing_twice_to_an_embedded_run_changes_no_figure(suite):
    with Run(*suite.config) as run:
        for _ in range(2):
            kitwatch("publish", suite.log, "--url", run.url)
            assert suite.matches(run)


def test_publishing_twice_to_kafka_changes_no_figure(suite, broker, name):
    kafka = ("--brokers", broker.address, "--name", name)
    for _ in range(2):
        kitwatch("publish", suite.log, *kafka)
    with Run(*suite.config, *kafka) as run:
        topics.wait_until_joined(broker, name)
        suite.check(run, topics.read_json(broker, f"{name}.kit-delays"))
    places = {reject["place"] for reject in topics.read_json(broker, f"{name}.rejected")}
    lines = sum(map(len, suite.batches))
    assert places == {f"log.jsonl:{lines - back}" for back in range(len(UNUSABLE))}
