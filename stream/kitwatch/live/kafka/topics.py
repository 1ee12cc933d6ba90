"""The topics of one deployment: their names, and creating and checking them."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource
from kafka.errors import KafkaError, TopicAlreadyExistsError, UnknownTopicOrPartitionError, for_code

from kitwatch.errors import KitwatchError
from kitwatch.live.kafka.clients import ClientLog, client_options, describe
from kitwatch.live.kafka.manifest import Manifest, first_manifest
from kitwatch.model.limits import MAX_EVENT_BYTES
from kitwatch.settings.schema import Settings

#: Room for the kit-delay event of the largest kit, with the outcome that it replaces.
MAX_RECORD_BYTES = 64 << 20
#: Above the limit for an event, so that an oversized one gets far enough to be rejected with a reason.
MAX_INPUT_BYTES = 2 * MAX_EVENT_BYTES
REPROCESS = "Reprocess under a new --name (see docs/guarantees.md)"

_KEEP = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_MONTH = {"cleanup.policy": "delete", "retention.ms": str(30 * 86_400_000)}
_LARGE = {"max.message.bytes": str(MAX_RECORD_BYTES)}
_NO_COMPACTION = {"cleanup.policy": "delete"}


@dataclass(frozen=True)
class Topics:
    events: str
    #: Events that came in on the wrong partition for their kit, sent on to the right one.
    rerouted: str
    changelog: str
    kit_delays: str
    rejected: str
    recommendations: str
    manifest: str
    partitions: int = 0
    #: Differs whenever the kit-delay topic is another one, even under the same name.
    identity: str = ""
    #: The largest key and value, together, that is sure to fit in every topic that a worker writes.
    max_record_bytes: int = 0

    @property
    def inputs(self) -> tuple[str, str]:
        return self.events, self.rerouted


def topic_names(settings: Settings) -> Topics:
    suffixes = ("rerouted", "kits-changelog", "kit-delays", "rejected", "recommendations", "manifest")
    events = settings.kafka.input_topic or f"{settings.name}.events"
    return Topics(events, *(f"{settings.name}.{suffix}" for suffix in suffixes))  # type: ignore[arg-type]


def prepare_topics(settings: Settings) -> Topics:
    """Create the topics that are missing, and refuse those on which results could not be exact."""
    topics, options = topic_names(settings), client_options(settings)
    with _admin(settings, options) as admin:
        single = {topics.manifest: _KEEP, topics.recommendations: _MONTH | _LARGE}
        _create(admin, settings, single, 1)
        manifest = first_manifest(options, topics.manifest)
        if manifest is not None:
            _check_same_topics(manifest, topics, _describe(admin, list(manifest.topic_ids)))

        events = {topics.events: _KEEP | {"max.message.bytes": str(MAX_INPUT_BYTES)}}
        _create(admin, settings, events, settings.kafka.partitions)
        partitions = len(_describe(admin, [topics.events])[topics.events]["partitions"])
        partitioned = {
            topics.rerouted: _MONTH | _LARGE,
            topics.changelog: {"cleanup.policy": "compact", "segment.bytes": str(128 << 20)} | _LARGE,
            topics.kit_delays: _KEEP | _LARGE,
            topics.rejected: _MONTH | _LARGE,
        }
        _create(admin, settings, partitioned, partitions)
        found = _describe(admin, [topics.events, *partitioned])
        _check_configs(admin, topics)
        resources = [ConfigResource("topic", name) for name in partitioned]
        configs = admin.describe_configs(resources, config_filter="all")["topic"].values()
        room = min(_room(int(config["max.message.bytes"]["value"])) for config in configs)
    for name, topic in found.items():
        check_partitions(name, len(topic["partitions"]), manifest.partitions if manifest else partitions)
    ids = {name: str(topic.get("topic_id")) for name, topic in found.items() if name != topics.rejected}
    if manifest is None:
        manifest = first_manifest(options, topics.manifest, proposal=Manifest(partitions, ids))
        assert manifest is not None
        _check_same_topics(manifest, topics, found)
    return replace(topics, partitions=partitions, identity=ids[topics.kit_delays], max_record_bytes=room)


def _room(max_message_bytes: int) -> int:
    """The limit is on a batch as it is sent: with its headers, and grown if it would not compress."""
    return max_message_bytes - max_message_bytes // 32 - 256


def check_partitions(topic: str, found: int, expected: int) -> None:
    if found != expected:
        raise KitwatchError(
            f"the topic {topic} has {found} partitions, but the kits are spread over {expected}. "
            f"A changed partition count would split kits. {REPROCESS}"
        )


@contextmanager
def _admin(settings: Settings, options: dict[str, Any]) -> Iterator[KafkaAdminClient]:
    client_log = ClientLog()
    try:
        admin = KafkaAdminClient(**options, bootstrap_timeout_ms=settings.kafka.connect_timeout // 1000)
    except KafkaError as error:
        raise KitwatchError(
            f"cannot connect to Kafka at {settings.brokers}: {client_log.failure or describe(error)}. "
            "Check the address, and the TLS and SASL settings under `kafka`"
        ) from None
    try:
        with closing(admin):
            yield admin
    except KafkaError as error:
        raise KitwatchError(f"cannot prepare the topics {settings.name}.*: {describe(error)}") from None


def _describe(admin: KafkaAdminClient, names: list[str]) -> dict[str, dict[str, Any]]:
    """Those of the topics that exist."""
    missing = UnknownTopicOrPartitionError.errno
    found = {topic["name"]: topic for topic in admin.describe_topics(names) if topic["error_code"] != missing}
    for name, topic in found.items():
        if topic["error_code"]:
            raise KitwatchError(f"cannot use the topic {name}: {for_code(topic['error_code']).__name__}")
    return found


def _create(
    admin: KafkaAdminClient, settings: Settings, configs: dict[str, dict[str, str]], partitions: int
) -> None:
    existing = _describe(admin, list(configs))
    shape = {"num_partitions": partitions, "replication_factor": settings.kafka.replication or -1}
    new = {name: {**shape, "configs": config} for name, config in configs.items() if name not in existing}
    if not new:
        return
    for result in admin.create_topics(new, raise_errors=False)["topics"]:
        if result["error_code"] not in (0, TopicAlreadyExistsError.errno):  # another worker may be first
            cause = result.get("error_message") or for_code(result["error_code"]).__name__
            raise KitwatchError(f"cannot create the topic {result['name']}: {cause}")
    admin.wait_for_topics(list(new))


def _check_same_topics(manifest: Manifest, topics: Topics, found: dict[str, dict[str, Any]]) -> None:
    if topics.events not in manifest.topic_ids:
        raise KitwatchError(
            f"this deployment was not built from the input topic {topics.events}. {REPROCESS}"
        )
    for name, topic_id in manifest.topic_ids.items():
        if name not in found or str(found[name].get("topic_id")) != topic_id:
            raise KitwatchError(
                f"the topic {name} has been deleted since this deployment began, so the others no longer "
                f"match it. {REPROCESS}, or delete all of its topics, {topics.manifest} included"
            )


def _check_configs(admin: KafkaAdminClient, topics: Topics) -> None:
    required = {
        topics.events: (_NO_COMPACTION, "compaction keeps only the last event of each kit"),
        topics.rerouted: (_NO_COMPACTION, "compaction keeps only the last event of each kit"),
        topics.changelog: ({"cleanup.policy": "compact"}, "it holds the only copy of the kits"),
        topics.kit_delays: (_KEEP, "every figure is rebuilt from it"),
        topics.manifest: (_KEEP, "it must last as long as the deployment"),
    }
    resources = [ConfigResource("topic", name) for name in required]
    found = admin.describe_configs(resources, config_filter="all")["topic"]
    for name, (configs, reason) in required.items():
        for key, wanted in configs.items():
            if key not in found[name]:
                raise KitwatchError(f"cannot read the settings of the topic {name}: grant DescribeConfigs")
            if (value := found[name][key]["value"]) != wanted:
                raise KitwatchError(f"the topic {name} has {key}={value}, but needs {key}={wanted}: {reason}")
