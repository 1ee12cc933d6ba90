"""What runs out with time: a closed kit, and a transactional id that is not used."""

import sys
import time
from contextlib import contextmanager

import pytest
from kafka.admin import MemberToRemove

from kitwatch.live.kafka.partitioning import partition_of
from tests.events import arrival, whole_kit
from tests.faults import held
from tests.live.kafka import topics
from tests.running import Run, as_record
from tests.waiting import wait_for

REVISABLE_SECONDS = 3


@contextmanager
def stall_first_hop(broker, name, hold):
    hold.touch()
    yield
    hold.unlink()


@contextmanager
def stall_second_hop(broker, name, hold):
    """An open transaction hides the committed records behind it."""
    with topics.producer(broker, transactional_id=f"{name}-other") as producer:
        producer.init_transactions()
        producer.begin_transaction()
        topics.send_with(producer, f"{name}.rerouted", [(b"kit", b"aborted")])
        yield
        producer.abort_transaction()


@pytest.mark.parametrize("stall", [stall_first_hop, stall_second_hop])
def test_a_revision_that_came_in_time_counts_however_long_its_rerouting_takes(broker, name, tmp_path, stall):
    hold, elsewhere = tmp_path / "hold", (partition_of(b"kit", 4) + 1) % 4
    env = {"HOLD": str(hold), "KITWATCH_REVISABLE_FOR": f"{REVISABLE_SECONDS}s"}
    program = [sys.executable, held.__file__]
    with (
        Run("--brokers", broker.address, "--name", name, env=env, program=program) as run,
        topics.producer(broker) as producer,
    ):
        topics.send_with(producer, f"{name}.events", topics.keyed(whole_kit("kit", {"a": 500})))
        wait_for(lambda: run.report()["total_delay"] == 500, "the kit")
        overdue_at = time.monotonic() + 1.5 * REVISABLE_SECONDS
        with stall(broker, name, hold):
            revision = as_record(arrival("kit", "a", 10))
            producer.send(f"{name}.events", revision, partition=elsewhere).get(60)
            wait_for(lambda: time.monotonic() > overdue_at, "the kit's time to run out")
        wait_for(lambda: run.report()["total_delay"] == 10 or run.report()["rejected"], "the revision")
        assert run.report()["rejected_by_reason"] == {}
        wait_for(lambda: run.status("/api/kits/kit") == 404, "the kit to expire after all")


def test_ids_that_expire_on_a_quiet_partition_never_add_up_to_a_stop(make_broker, name):
    brief = {
        "transactional.id.expiration.ms": 1500,
        "transaction.remove.expired.transaction.cleanup.interval.ms": 200,
    }
    with (
        make_broker(properties=brief) as broker,
        topics.admin(broker) as client,
        Run("--brokers", broker.address, "--name", name, env={"KITWATCH_KAFKA_PARTITIONS": "1"}) as run,
    ):
        for number in range(1, 4):
            wait_for(lambda: not any(client.list_transactions().values()), "the id to expire", every=0.2)
            topics.send(broker, f"{name}.events", whole_kit(f"kit-{number}", {"a": 1}))
            wait_for(lambda n=number: not run.alive or run.report()["total_delay"] == n, "the kit")
            assert run.alive
            assert run.log.count("InvalidProducerIdMapping") == number
            # A rebalance comes between any two failures.
            takeovers = run.log.count("took over")
            (member,) = client.describe_groups([name])[name]["members"]
            client.remove_group_members(name, [MemberToRemove(member["member_id"])])
            wait_for(lambda n=takeovers: run.log.count("took over") > n, "a rebalance")
