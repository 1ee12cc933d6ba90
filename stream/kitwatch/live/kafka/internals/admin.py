"""Describes and creates topics. aiokafka's own admin client cannot ask for a topic's id."""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from aiokafka.errors import (
    KafkaError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)
from aiokafka.protocol.admin import CreateTopicsRequest, DescribeConfigsRequest
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v4
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Int64,
    Schema,
    TaggedFields,
)

from kitwatch.live.kafka.internals.client import Client

_TOPIC_RESOURCE = 2
_CREATE_MS = 10_000


@dataclass(frozen=True)
class Topic:
    #: A topic that is deleted and made again gets a new one. None if the brokers report none.
    id: str | None
    partitions: int
    #: Of the partition that has the fewest.
    replicas: int
    configs: dict[str, str]


class Admin:
    """Each call makes one attempt, and raises the KafkaError with which it was answered."""

    def __init__(self, client: Client) -> None:
        self._client = client

    @property
    def brokers(self) -> int:
        """Those that are up."""
        return len(self._client.cluster.brokers())

    async def describe(self, names: Iterable[str]) -> dict[str, Topic]:
        """Those of the topics that exist."""
        client, found = self._client, {}
        node = client.get_random_node()  # the same for both: a new topic reaches one broker before another
        for topic in (await client.send(node, _Metadata(list(names)))).to_object()["topics"]:
            name, partitions = topic["topic"], topic["partitions"]
            if topic["error_code"] != UnknownTopicOrPartitionError.errno:
                _check(topic["error_code"], name)
                replicas = min(len(partition["replicas"]) for partition in partitions)
                found[name] = Topic(_id(topic), len(partitions), replicas, await self._configs(node, name))
        return found

    async def create(self, name: str, partitions: int, replicas: int, configs: dict[str, str]) -> None:
        """A topic that another process was quicker to create is no error."""
        client = self._client
        request = CreateTopicsRequest(
            [(name, partitions, replicas, [], [*configs.items()])], _CREATE_MS, False
        )
        controller = client.cluster.controller
        answer = await client.send(controller.nodeId if controller else client.get_random_node(), request)
        ((_, code, message),) = answer.topic_errors
        if code != TopicAlreadyExistsError.errno:
            _check(code, f"cannot create the topic {name}: {message}")

    async def _configs(self, node: int, name: str) -> dict[str, str]:
        answer = await self._client.send(node, DescribeConfigsRequest([(_TOPIC_RESOURCE, name, None)]))
        ((code, *_, entries),) = answer.resources
        if code == TopicAuthorizationFailedError.errno:
            raise KafkaError(f"cannot read the settings of the topic {name}: grant DescribeConfigs")
        _check(code, name)
        return {key: value for key, value, *_ in entries}


def _check(code: int, message: str) -> None:
    if code:
        raise for_code(code)(message)


def _id(topic: dict[str, Any]) -> str | None:
    high, low = (topic.get(half, 0) % 2**64 for half in ("id_high", "id_low"))
    return str(uuid.UUID(int=high << 64 | low)) if high or low else None


# Metadata version 10 is the first with topic ids (https://kafka.apache.org/protocol#The_Messages_Metadata).
_TEXT, _NODES, _TAGS = CompactString("utf-8"), CompactArray(Int32), ("tags", TaggedFields)
_ID = ("id_high", Int64), ("id_low", Int64)


class _MetadataResponse10(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    _PARTITIONS = CompactArray(
        *[("error_code", Int16), ("partition", Int32), ("leader", Int32), ("leader_epoch", Int32)],
        *[("replicas", _NODES), ("isr", _NODES), ("offline_replicas", _NODES), _TAGS],
    )
    _TOPICS = CompactArray(
        *[("error_code", Int16), ("topic", _TEXT), *_ID, ("is_internal", Boolean)],
        *[("partitions", _PARTITIONS), ("operations", Int32), _TAGS],
    )
    _BROKERS = CompactArray(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)
    SCHEMA = Schema(
        *[("throttle_time_ms", Int32), ("brokers", _BROKERS), ("cluster_id", _TEXT), ("controller", Int32)],
        *[("topics", _TOPICS), ("operations", Int32), _TAGS],
    )


class _MetadataRequest10(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _MetadataResponse10
    SCHEMA = Schema(
        ("topics", CompactArray(*_ID, ("topic", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_operations", Boolean),
        ("include_topic_operations", Boolean),
        _TAGS,
    )


class _Metadata(Request[MetadataRequest_v4 | _MetadataRequest10]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, version: Any) -> Any:
        if version is MetadataRequest_v4:
            return version(self._topics, False)
        return version([(0, 0, topic, {}) for topic in self._topics], False, False, False, {})
