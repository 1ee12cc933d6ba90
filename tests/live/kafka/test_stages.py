"""Kafka runs any stages, not only the join."""

import sys

from tests.engine.counting import PAPER_COUNTS
from tests.events import PAPER
from tests.live.kafka import topics
from tests.running import Run
from tests.waiting import wait_for

PROGRAM = """
import sys
from functools import partial

from kitwatch.cli.main import main
from kitwatch.live.kafka import pipeline
from tests.engine.counting import TWO_STAGES

pipeline.OnKafka = partial(pipeline.OnKafka, stages=TWO_STAGES)
sys.exit(main())
"""


def test_a_second_stage_gets_its_topics_and_its_table_back_after_a_kill(broker, name, pytestconfig):
    def counts():
        return sorted(record.value for record in topics.read(broker, f"{name}.item-counts"))

    kafka = ("--brokers", broker.address, "--name", name)
    env = {"PYTHONPATH": str(pytestconfig.rootpath), "KITWATCH_KAFKA_SESSION_TIMEOUT": "1s"}
    with Run(*kafka, program=[sys.executable, "-c", PROGRAM], env=env):
        topics.send(broker, f"{name}.events", [event for event in PAPER if event["kit"] == "order-1"])
        wait_for(counts, "the first kit's counts")
    with Run(*kafka, program=[sys.executable, "-c", PROGRAM], env=env):
        topics.send(broker, f"{name}.events", PAPER)
        wait_for(lambda: counts() == PAPER_COUNTS, counts)
    assert topics.configs(broker, f"{name}.counts-changelog")["cleanup.policy"] == "compact"
    assert topics.configs(broker, f"{name}.item-counts")["retention.ms"] == "-1"
