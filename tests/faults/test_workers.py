import sys
from pathlib import Path

import pytest
from kafka.admin import ConfigResource

from tests import oracle
from tests.events import arrival, whole_kit
from tests.faults import strikes
from tests.faults.cluster import PARTITIONS, Cluster, owned
from tests.live.kafka import topics
from tests.running import Run
from tests.waiting import wait_for

HELD = [sys.executable, Path(__file__).with_name("held.py")]


@pytest.mark.parametrize(
    "faults",
    [
        [strikes.kill_worker] * 2,
        [strikes.kill_worker, strikes.kill_during_recovery],
        [strikes.stop_monitor, strikes.kill_monitor],
        [strikes.freeze_worker],
    ],
    ids=lambda faults: faults[-1].__name__,
)
def test_a_fault_moves_no_figure(cluster, faults):
    cluster.start_worker(wait=False)
    cluster.start_worker()
    for fault in faults:
        fault(cluster)
    cluster.burst()
    assert any(event["replaces"] for event in cluster.verify())


def test_workers_may_join_and_leave(cluster):
    cluster.start_worker()
    for _ in range(2):
        strikes.add_worker(cluster)
    for _ in range(2):
        strikes.stop_worker(cluster, replace=False)
    assert len(cluster.workers) == 1
    cluster.verify()


def test_a_rebalance_before_the_first_commit_loses_nothing(cluster):
    cluster.start_worker()
    with cluster.staged_burst():
        cluster.start_worker()
        cluster.settle()
        with topics.admin(cluster.broker) as client:
            assert topics.committed(client, cluster.name) == {}
    cluster.verify()


def test_a_broker_that_dies_and_returns_moves_no_figure(make_broker, name, tmp_path):
    with make_broker() as broker, Cluster(broker, name, tmp_path) as cluster:
        cluster.start_monitor()
        cluster.start_worker(wait=False)
        cluster.start_worker()
        strikes.kill_broker(cluster)
        cluster.burst()
        cluster.verify()
        with cluster.staged_burst():
            strikes.each_worker(cluster, Run.freeze)
        broker.kill()
        strikes.each_worker(cluster, Run.thaw)
        wait_for(lambda: cluster.workers[0].status("/readyz") == 503, "the worker to miss the broker")
        assert [run.stop(10) for run in (*cluster.workers, cluster.monitor)] == [0, 0, 0]


def strike_between_output_and_state(cluster, strike, **env):
    hold = cluster.directory / "hold"
    victim = cluster.start_worker(program=HELD, env={"HOLD": str(hold), **env})
    cluster.burst()
    cluster.drain()

    def written():
        return len(topics.read(cluster.broker, f"{cluster.name}.kit-delays", "read_uncommitted"))

    before = written()
    hold.touch()
    cluster.burst()
    wait_for(lambda: written() > before, "output with no state behind it")
    strike(victim)
    hold.unlink()
    assert cluster.unread()
    cluster.start_worker()
    cluster.drain()
    return victim


def test_a_kill_between_output_and_state_doubles_nothing(cluster):
    strike_between_output_and_state(cluster, Run.kill)
    committed = cluster.verify()
    assert len(topics.read(cluster.broker, f"{cluster.name}.kit-delays", "read_uncommitted")) > len(committed)


def test_the_same_kill_is_caught_when_the_guarantee_is_off(cluster):
    strike_between_output_and_state(cluster, Run.kill, UNSAFE="1")
    with pytest.raises(AssertionError, match=r"^kit\d+-\d+"):
        cluster.verify()


def test_a_worker_thawed_in_mid_transaction_is_fenced_and_recovers(cluster):
    zombie = strike_between_output_and_state(cluster, Run.freeze)
    zombie.thaw()
    wait_for(lambda: "could not commit" in zombie.log, "the zombie to be fenced")
    cluster.settle()
    assert owned(zombie)
    cluster.burst()
    cluster.verify()


def compact(cluster, until):
    """The cleaner leaves the newest segment alone, so bursts keep rolling it."""
    eager = {"segment.ms": "100", "min.cleanable.dirty.ratio": "0", "delete.retention.ms": "100"}
    changelog = f"{cluster.name}.kits-changelog"
    with topics.admin(cluster.broker) as client:
        client.alter_configs([ConfigResource("topic", changelog, eager)])

    def done():
        nudges = [event for _ in range(20) for event in whole_kit(f"nudge-{cluster.rng.random()}", {"a": 1})]
        topics.send(cluster.broker, f"{cluster.name}.events", nudges)
        cluster.sent += nudges
        return until(topics.read(cluster.broker, changelog))

    wait_for(done, "the changelog to be compacted", 120, every=0.3)


def test_a_compacted_changelog_restores_workers_and_monitors_that_have_no_data(cluster):
    worker = cluster.start_worker()
    for _ in range(2):
        cluster.burst()
        cluster.drain()
    before = {
        (record.partition, record.offset)
        for record in topics.read(cluster.broker, f"{cluster.name}.kits-changelog")
    }
    compact(cluster, lambda now: len(before - {(record.partition, record.offset) for record in now}) > 100)
    with cluster.staged_burst():
        worker.kill()
        cluster.monitor.kill()
    assert cluster.unread()
    cluster.monitor = cluster.start("all")
    cluster.verify()


def test_a_partition_that_returns_forgets_the_kits_deleted_meanwhile(cluster):
    first = cluster.start_worker()
    kits = [f"old-{number}" for number in range(40)]
    cluster.sent += [event for kit in kits for event in whole_kit(kit, {"a": 10})]
    topics.send(cluster.broker, f"{cluster.name}.events", cluster.sent)
    cluster.drain()
    first.freeze()  # it keeps the kits in memory, and hears of no revoke

    second = cluster.start_worker(env={"KITWATCH_REVISABLE_FOR": "1s"})
    assert len(owned(second)) == PARTITIONS
    compact(cluster, lambda records: not any(record.key.startswith(b"old-") for record in records))
    cluster.drain()
    assert second.stop() == 0
    topics.send(cluster.broker, f"{cluster.name}.events", [arrival(kit, "a", 1) for kit in kits])
    assert cluster.unread()
    first.thaw()
    cluster.drain()

    rejects = topics.read_json(cluster.broker, f"{cluster.name}.rejected")
    assert [reject["reason"] for reject in rejects] == ["expired"] * len(kits)
    oracle.check_record(
        topics.read_json(cluster.broker, f"{cluster.name}.kit-delays"), oracle.outcomes(cluster.sent)
    )


def test_totals_are_never_served_half_restored(cluster):
    cluster.start_worker()
    for _ in range(4):
        cluster.burst()
    cluster.verify()
    final = cluster.monitor.report()["items"]
    fresh, refusals = cluster.start("monitor", wait=False), []

    def answer():
        metrics, (status, _) = fresh.get("/metrics"), fresh.request("/api/report")
        if status != 200:
            assert "kitwatch_item" not in metrics
            refusals.append(status)
        return status == 200 and fresh.report()

    assert wait_for(answer, "the restore", every=0)["items"] == final
    assert set(refusals) == {503}
