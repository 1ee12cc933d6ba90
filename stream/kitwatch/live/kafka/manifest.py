"""The record of how a deployment began, against which every later start is checked."""

import time
from contextlib import closing
from typing import Any

import msgspec
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError

from kitwatch.errors import KitwatchError
from kitwatch.live.kafka.clients import describe

FORMAT_VERSION = 1
_SECONDS = 30


class Manifest(msgspec.Struct):
    partitions: int
    #: A topic that is deleted and made again gets a new id.
    topic_ids: dict[str, str]
    version: int = FORMAT_VERSION


def first_manifest(options: dict[str, Any], topic: str, proposal: Manifest | None = None) -> Manifest | None:
    """The topic's first record. Of several processes that propose one at once, all agree on the winner."""
    try:
        if proposal is not None:
            with closing(KafkaProducer(**options)) as producer:
                producer.send(topic, msgspec.json.encode(proposal)).get(_SECONDS)
        record = _first_record(options, TopicPartition(topic, 0))
        manifest = None if record is None else msgspec.json.decode(record, type=Manifest)
    except (KafkaError, msgspec.DecodeError) as error:
        raise KitwatchError(f"cannot use the topic {topic}: {describe(error)}") from None
    if manifest is not None and manifest.version != FORMAT_VERSION:
        raise KitwatchError(
            f"{topic} says that the topics have format {manifest.version}, and this release reads format "
            f"{FORMAT_VERSION}; upgrade kitwatch"
        )
    return manifest


def _first_record(options: dict[str, Any], partition: TopicPartition) -> bytes | None:
    reading = {"auto_offset_reset": "earliest", "enable_auto_commit": False, "fetch_max_wait_ms": 50}
    with closing(KafkaConsumer(**options, **reading)) as consumer:
        consumer.assign([partition])
        if not consumer.end_offsets([partition])[partition]:
            return None
        deadline = time.monotonic() + _SECONDS
        while time.monotonic() < deadline:
            for records in consumer.poll(timeout_ms=500, max_records=1).values():
                return bytes(records[0].value or b"")
    raise KitwatchError(f"cannot read the first record of the topic {partition.topic}")
