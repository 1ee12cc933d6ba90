"""Topics that were made by hand, with the broker's limit of 1 MiB."""

import random

from aiokafka.record.memory_records import MemoryRecords
from kafka.admin import ConfigResource

from tests import oracle
from tests.commands import kitwatch
from tests.events import PAPER, arrival, order, whole_kit
from tests.live.kafka import topics
from tests.running import Run, as_record
from tests.waiting import wait_for

PARTITIONED = ("events", "rerouted", "kits-changelog", "kit-delays", "rejected")


def noise(rng, length):
    """No codec makes it much shorter."""
    return "".join(rng.choices([chr(code) for code in range(35, 127) if code != ord("\\")], k=length))


def test_what_cannot_fit_is_rejected_and_all_else_goes_on(broker, name):
    for suffix in PARTITIONED:
        topics.create_by_hand(broker, name, suffix, partitions=1)
    rng, kafka = random.Random(1), ("--brokers", broker.address, "--name", name)
    items = [noise(rng, 40) for _ in range(18_000)]
    huge = [order("huge", items), *(arrival("huge", item, n) for n, item in enumerate(items))]
    # Together these need several batches in each topic.
    many = [e for n in range(12) for e in whole_kit(f"kit-{n}", {noise(rng, 900): 1 for _ in range(150)})]
    unsendable = arrival("unsendable", "a", 1, note=noise(rng, 2 << 20))
    log = b"\n".join(map(as_record, [*huge, unsendable, *many, *PAPER]))

    said = kitwatch("publish", "-", *kafka, stdin=log, env={"KITWATCH_KAFKA_COMPRESSION": "none"}).stderr
    assert "key unsendable: it has 2,0" in said
    topics.send(broker, f"{name}.events", [b"\0" * 900_000])  # six times as long when quoted
    with Run(*kafka) as run:
        topics.wait_until_joined(broker, name)
        truth = oracle.outcomes(many + PAPER)
        oracle.check_record(topics.read_json(broker, f"{name}.kit-delays"), truth)
        reasons = {reject["reason"] for reject in topics.read_json(broker, f"{name}.rejected")}
        assert reasons == {"kit_too_large", "too_large", "bad_json"}
        wait_for(
            lambda: oracle.figures(run.report())["items"] == oracle.report(truth)["items"], "the other kits"
        )
        assert "could not commit" not in run.log


def test_a_limit_that_is_lowered_under_a_run_stops_it_and_the_next_start_keeps_to_it(broker, name):
    kafka = ("--brokers", broker.address, "--name", name)
    rng = random.Random(2)
    events = [e for n in range(200) for e in whole_kit(f"kit-{n}", {noise(rng, 900): 1})]
    with Run(*kafka) as run:
        with topics.admin(broker) as client:
            client.alter_configs(
                [ConfigResource("topic", f"{name}.kit-delays", {"max.message.bytes": "20000"})]
            )
        run.freeze()
        topics.send(broker, f"{name}.events", events)
        run.thaw()
        assert run.process.wait(60) == 1
        assert "MessageSizeTooLargeError), 3 times in a row" in run.log
    with Run(*kafka) as run:
        wait_for(lambda: run.report()["kits"]["completed"] == 200, "the kits")


def test_a_recommendation_that_its_topic_refuses_is_still_served(broker, name):
    topics.create_by_hand(broker, name, "recommendations", {"max.message.bytes": "100"}, partitions=1)
    with Run("--brokers", broker.address, "--name", name, "--budget", 100) as run:
        topics.send(broker, f"{name}.events", PAPER)
        wait_for(lambda: "raise its max.message.bytes" in run.log, "a round")
        wait_for(lambda: b'"round"' in run.request("/api/recommendation")[1], "the recommendation")


def test_all_output_has_the_codec_that_is_set(broker, name):
    kafka, env = ("--brokers", broker.address, "--name", name), {"KITWATCH_KAFKA_COMPRESSION": "gzip"}
    kitwatch("publish", "-", *kafka, stdin=b"\n".join(map(as_record, PAPER)), env=env)
    with Run(*kafka, env=env):
        topics.wait_until_joined(broker, name)
    for suffix in ("events", "kit-delays", "kits-changelog"):
        logs = [
            MemoryRecords(log.read_bytes()) for log in broker.directory.glob(f"data/{name}.{suffix}-*/*.log")
        ]
        batches = [
            batch for log in logs for batch in iter(log.next_batch, None) if not batch.is_control_batch
        ]
        assert {batch.compression_type for batch in batches} == {1}
