"""Whole runs, embedded and on Kafka, whose monitor has dropped old kits or finds a snapshot."""

import json
import shutil
import signal
from contextlib import closing, contextmanager
from sqlite3 import connect

import pytest
from kafka.admin import ConfigResource

from tests.commands import kitwatch
from tests.events import arrival, order, whole_kit
from tests.live.kafka import topics
from tests.messy import troubled_log
from tests.running import Run, as_record
from tests.waiting import wait_for


class Deployment:
    def __init__(self, directory, broker=None, name=None):
        self._broker, self._name = broker, name
        self._flags = (
            "--data-dir",
            directory,
            *(("--brokers", broker.address, "--name", name) if broker else ()),
        )

    def run(self, **env):
        return Run(*self._flags, env=env)

    def send(self, run, events):
        """Returns once the events are joined."""
        if self._broker is None:
            assert not run.post(events)["rejected"]
        else:
            topics.send(self._broker, f"{self._name}.events", events)
            topics.wait_until_joined(self._broker, self._name)


@pytest.fixture(params=["embedded", "kafka"])
def deployment(request, tmp_path, name):
    return Deployment(tmp_path, request.getfixturevalue("broker") if request.param == "kafka" else None, name)


@contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def kits(prefix, count, delay):
    return [event for number in range(count) for event in whole_kit(f"{prefix}-{number}", {"a": delay})]


def test_a_backfill_gives_the_alerts_of_replay_and_so_does_every_start(deployment, tmp_path):
    events = troubled_log(330, seed=3, first_day=-330)
    log = b"\n".join(map(as_record, events))
    expected = json.loads(kitwatch("replay", "-", "--format", "json", stdin=log).stdout)["alerts"]
    assert len(expected) > 20

    def send(run, first_day, last_day):
        """Returns once the monitor has dropped the old kits among them."""
        numbers = range(30 * first_day, 30 * last_day)
        deployment.send(run, [each for each in events if int(each["kit"].rpartition("-")[2]) in numbers])
        wait_for(lambda: run.status(f"/api/timeline?name=unit-3-{numbers[0]}") == 404, "old kits to go")

    with deployment.run(KITWATCH_REVISABLE_FOR="1s") as run:
        send(run, 160, 330)
        send(run, 0, 60)
        assert run.stop() == 0
    with deployment.run(KITWATCH_REVISABLE_FOR="1s") as run:
        send(run, 60, 160)
        wait_for(
            lambda: run.report()["alerts"] == expected, lambda: f"{expected}, not {run.report()['alerts']}"
        )
        assert run.stop() == 0
    with deployment.run(KITWATCH_REVISABLE_FOR="1s") as run:
        assert run.report()["alerts"] == expected
        assert "ignoring the snapshot" not in run.log
        assert run.stop() == 0
    next(tmp_path.glob("*.snapshot")).unlink()
    with deployment.run(KITWATCH_REVISABLE_FOR="1s") as run:
        assert run.report()["alerts"] == expected


def check_a_restore(deployment, back_up, restore):
    with deployment.run() as run:
        deployment.send(run, kits("kept", 20, 10))
        back_up()
        deployment.send(run, kits("lost", 20, 100))
        wait_for(lambda: run.report()["total_delay"] == 2_200, "the figures")
        assert run.stop() == 0
    restore()
    with deployment.run() as run:
        for part in range(3):
            deployment.send(run, kits(f"later-{part}", 40, 1_000))
    with deployment.run() as run:
        assert run.report()["total_delay"] == 120_200
        assert "ignoring the snapshot" in run.log


def test_a_restored_database_ignores_the_snapshot_of_what_was_lost(tmp_path):
    database, backup = tmp_path / "kitwatch.sqlite", tmp_path / "backup"

    def back_up():
        with closing(connect(database)) as reading:
            reading.execute("VACUUM INTO ?", [str(backup)])

    check_a_restore(Deployment(tmp_path), back_up, lambda: shutil.copy(backup, database))


def test_a_restored_broker_ignores_the_snapshot_of_what_was_lost(make_broker, tmp_path, name):
    # Small indexes, because a copy fills their holes.
    with make_broker(properties={"log.index.size.max.bytes": 4096}) as broker:
        data, backup = broker.directory / "data", tmp_path / "backup"

        def back_up():
            with frozen(broker.process):
                shutil.copytree(data, backup)

        def restore():
            broker.kill()
            shutil.rmtree(data)
            shutil.move(backup, data)
            broker.start()

        check_a_restore(Deployment(tmp_path, broker, name), back_up, restore)


def test_a_monitor_that_missed_a_tombstone_keeps_no_ghost(broker, name):
    kafka, changelog = (
        ("--brokers", broker.address, "--name", name, "--partitions", 1),
        f"{name}.kits-changelog",
    )
    with (
        Run(*kafka, "--role", "worker", env={"KITWATCH_REVISABLE_FOR": "1s"}) as worker,
        Run(*kafka, "--role", "monitor") as monitor,
        topics.admin(broker) as client,
    ):
        eager = {"segment.ms": 100, "delete.retention.ms": 100, "min.cleanable.dirty.ratio": 0.001}
        client.alter_configs([ConfigResource("TOPIC", changelog, {key: str(eager[key]) for key in eager})])
        topics.send(broker, f"{name}.events", [order("ghost", ["a"]), arrival("orphan", "a", 1)])
        wait_for(lambda: monitor.report()["attention"]["awaiting_order"]["kits"], "the monitor to see both")
        assert monitor.report()["kits"]["open"] == 1

        def is_compacted():
            topics.send(broker, f"{name}.events", ["junk"])  # only a closed segment is compacted
            return not {b"ghost", b"orphan"} & {record.key for record in topics.read(broker, changelog)}

        with frozen(monitor.process):
            topics.send(broker, f"{name}.events", ["junk"])  # answers the fetch that is under way
            topics.wait_until_joined(broker, name)
            topics.send(broker, f"{name}.events", [arrival("ghost", "a", 5), order("orphan", ["a"])])
            wait_for(is_compacted, lambda: f"compaction; {worker.log}", every=0.3)
        wait_for(
            lambda: monitor.report()["kits"] == {"completed": 2, "open": 0, "cancelled": 0}, "no ghost", 30
        )
        assert monitor.report()["attention"]["awaiting_order"]["kits"] == 0
        assert monitor.status("/api/kits/ghost") == 404
