"""Whatever would make the figures wrong stops the run, with the reason."""

import pytest
from kafka.admin import ConfigResource

from tests import oracle
from tests.commands import kitwatch
from tests.events import PAPER, whole_kit
from tests.live.kafka import topics
from tests.running import Run
from tests.waiting import free_port, wait_for

LATER = [event for number in range(20) for event in whole_kit(f"later-{number}", {"1": 1})]


@pytest.fixture
def kafka(broker, name):
    return "--brokers", broker.address, "--name", name


@pytest.fixture
def used(broker, name, kafka):
    """A deployment that has joined the paper's example, and is still running."""
    with Run(*kafka) as run:
        topics.send(broker, f"{name}.events", PAPER)
        topics.wait_until_joined(broker, name)
        yield run


def refusal(*arguments):
    return kitwatch("run", "--port", 0, *arguments, status=1).stderr


def test_lost_input_stops_the_run_until_it_is_accepted_and_can_be_published_again(broker, name, kafka, used):
    assert used.stop() == 0
    topics.send(broker, f"{name}.events", LATER)
    with topics.admin(broker) as client:
        client.delete_records(topics.ends(client, f"{name}.events"))
    assert "removed before they were read" in refusal(*kafka)

    with Run(*kafka, "--accept-lost-input") as run:
        topics.wait_until_joined(broker, name)
        assert run.stop() == 0
    with Run(*kafka) as run:
        topics.send(broker, f"{name}.events", PAPER + LATER)
        expected = oracle.report(oracle.outcomes(PAPER + LATER))
        wait_for(lambda: oracle.figures(run.report()) == expected, "the right totals")


def test_input_lost_under_a_running_worker_stops_it(broker, name, kafka):
    with Run(*kafka, env={"KITWATCH_KAFKA_SESSION_TIMEOUT": "5min"}) as run:
        run.freeze()
        for _ in range(2):  # the fetch that is under way brings at most the first
            topics.send(broker, f"{name}.events", LATER)
        with topics.admin(broker) as client:
            client.delete_records(topics.ends(client, f"{name}.events"))
        run.thaw()
        assert run.process.wait(60) == 1
        assert f"events in {name}.events[" in run.log


def test_a_group_that_cannot_be_joined_stops_the_worker(kafka):
    said = kitwatch(
        "run", "--port", 0, *kafka, env={"KITWATCH_KAFKA_SESSION_TIMEOUT": "10ms"}, status=1
    ).stderr
    assert "InvalidSessionTimeout" in said.splitlines()[-1]


def test_a_changed_partition_count_stops_a_running_worker_and_every_later_start(broker, name, kafka, used):
    with topics.admin(broker) as client:
        client.create_partitions({f"{name}.events": 6})
        assert used.process.wait(60) == 1
        assert "has 6 partitions" in used.log
        others = ("rerouted", "kits-changelog", "kit-delays", "rejected")
        client.create_partitions({f"{name}.{suffix}": 6 for suffix in others})
    assert "would split kits" in refusal(*kafka)

    with Run("--brokers", broker.address, "--name", f"{name}-2", "--input-topic", f"{name}.events") as run:
        wait_for(lambda: run.report()["total_delay"] == 27, "the input to be reprocessed")


def test_a_changed_rule_stops_workers_and_monitors(kafka, used):
    assert used.stop() == 0
    for role in ("worker", "monitor"):
        assert "`measure_from` is 'due'" in refusal(*kafka, "--role", role, "--measure-from", "due")


def test_a_deleted_changelog_is_noticed_before_any_kit_counts_twice(broker, name, kafka, used):
    assert used.stop() == 0
    with topics.admin(broker) as client:
        client.delete_topics([f"{name}.kits-changelog"])
        wait_for(lambda: f"{name}.kits-changelog" not in client.list_topics(), "the deletion")
    assert f"{name}.kits-changelog has been deleted" in refusal(*kafka)


def test_a_truncated_record_stops_a_monitor_that_would_miss_kits(broker, name, kafka, used):
    with topics.admin(broker) as client:
        client.delete_records(topics.ends(client, f"{name}.kit-delays"))
    assert "the totals cannot be rebuilt" in refusal(*kafka, "--role", "monitor")


@pytest.mark.parametrize(
    ("suffix", "key", "value"),
    [
        ("events", "cleanup.policy", "compact"),
        ("kits-changelog", "cleanup.policy", "compact,delete"),
        ("kit-delays", "retention.ms", "604800000"),
    ],
)
def test_publish_creates_the_topics_and_refuses_one_that_would_lose_data(
    broker, name, kafka, suffix, key, value
):
    line = '{"type":"cancel","kit":"k","at":"2024-01-01"}'
    kitwatch("publish", "-", *kafka, stdin=line)
    with topics.admin(broker) as client:
        client.alter_configs([ConfigResource("topic", f"{name}.{suffix}", {key: value})])
    assert (
        f"{name}.{suffix} has {key}={value}" in kitwatch("publish", "-", *kafka, stdin=line, status=1).stderr
    )


def test_an_existing_input_topic_sets_the_partition_count(broker, name, kafka):
    with topics.admin(broker) as client:
        client.create_topics({f"{name}.events": {"num_partitions": 3}}, wait_for_metadata=True)
    with Run(*kafka) as run:
        assert "assigned the partitions [0, 1, 2]" in run.log


def test_a_send_that_the_broker_refuses_fails_the_publish(broker, name, kafka):
    with topics.admin(broker) as client:
        small = {"num_partitions": 1, "configs": {"max.message.bytes": "80"}}
        client.create_topics({f"{name}.events": small}, wait_for_metadata=True)
    line = '{"type":"cancel","kit":"k","at":"2024-01-01"}'
    assert "did not store a record" in kitwatch("publish", "-", *kafka, stdin=line, status=1).stderr


def test_an_absent_broker_is_one_clear_line():
    address, env = f"127.0.0.1:{free_port()}", {"KITWATCH_KAFKA_CONNECT_TIMEOUT": "1s"}
    said = kitwatch("run", "--port", 0, "--brokers", address, env=env, status=1).stderr
    assert f"cannot connect to Kafka at {address}" in said.splitlines()[-1]
    assert "HOST:PORT" in kitwatch("run", "--brokers", "localhost", status=2).stderr


def test_rows_restored_short_of_the_changelogs_end_are_never_built_on(broker, name, kafka):
    """An open transaction hides the end here. So would a broker that has not heard that it was deposed."""
    worker, env = (*kafka, "--role", "worker"), {"KITWATCH_KAFKA_PARTITIONS": "1"}
    with topics.producer(broker, transactional_id=f"{name}-other") as producer:
        with Run(*worker, env=env) as run:
            topics.send(broker, f"{name}.events", PAPER[:1])
            topics.wait_until_joined(broker, name)
            producer.init_transactions()
            producer.begin_transaction()
            topics.send_with(producer, f"{name}.kits-changelog", [(b"other", b"aborted")])
            topics.send(broker, f"{name}.events", PAPER)
            topics.wait_until_joined(broker, name)
            assert run.stop() == 0
        topics.send(broker, f"{name}.events", LATER)
        with Run(*worker, wait=False) as run, topics.admin(broker) as client:
            wait_for(lambda: "could not commit" in run.log or not topics.unread(client, name), "a commit")
            producer.abort_transaction()
            topics.wait_until_joined(broker, name)
    oracle.check_record(topics.read_json(broker, f"{name}.kit-delays"), oracle.outcomes(PAPER + LATER))
