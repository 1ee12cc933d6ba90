"""The Faust app.

Faust keeps the group's membership, the co-partitioned assignment, fetching, the agent and the tables.
Its own commits and recovery are switched off, because neither is exact (docs/architecture.md says why).
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count
from typing import Any, Protocol

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import NoOffsetForPartitionError, OffsetOutOfRangeError
from faust.app.base import BootStrategy as StockBootStrategy
from faust.tables.manager import TableManager
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage
from mode.threads import WorkerThread

from kitwatch.live.kafka.clients import patiently
from kitwatch.live.kafka.internals.fetches import Progress, check_tasks, in_pieces, progress, refresh_unread
from kitwatch.live.kafka.pieces import Piece

#: The most to take at once, which bounds a transaction however well the input is compressed.
_FETCH_PIECES = 4
_THROTTLED_SECONDS = 0.02


class Receiver(Protocol):
    """Whoever takes the deliveries of one partition number, for as long as it holds them."""

    def wants_more(self) -> bool: ...

    def fetched(self, delivery: "Delivery") -> None:
        """Called on the consumer's thread, before the delivery travels through Faust to the agent."""


@dataclass
class Delivery:
    """A piece on its way through Faust."""

    receiver: Receiver
    partition: TopicPartition
    piece: Piece
    reached_end: bool


class Member(Protocol):
    """What the app tells of the group. Called on the app's loop."""

    async def revoked(self) -> None: ...

    async def assigned(self, partitions: set[int], counts: dict[str, int]) -> None: ...


class _DaemonThread(WorkerThread):
    """Does not keep the process alive: stopping it in order would wait for an absent broker."""

    def start(self) -> None:
        self.daemon = True
        super().start()


class _FetchingThread(driver.AIOKafkaConsumerThread):
    """Fetches only the partitions that `read` has opened, and passes each piece on as one message."""

    Worker = _DaemonThread
    joining = False

    def __post_init__(self) -> None:
        super().__post_init__()
        #: Touched only on this thread, so a seek is never half seen.
        self.receivers: dict[TopicPartition, Receiver] = {}

    def _create_consumer(self, loop: asyncio.AbstractEventLoop) -> AIOKafkaConsumer:
        app: Any = self.app
        consumer = AIOKafkaConsumer(
            **app.consumer_options,
            group_id=app.conf.id,
            partition_assignment_strategy=[app.assignor],
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="none",
            value_deserializer=in_pieces,
        )
        consumer._client.watched_topics = app.watched_topics
        return consumer

    async def on_start(self) -> None:
        """Waits for the brokers, which may have gone away since the topics were checked."""
        self._consumer = self._create_consumer(self.thread_loop)
        await patiently(self._consumer.start)

    async def subscribe(self, topics: Iterable[str]) -> None:
        await super().subscribe(topics)
        self.joining = True

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.receivers.clear()
        await super().on_partitions_revoked(revoked)

    def open(self, receiver: Receiver, offsets: dict[TopicPartition, int]) -> None:
        if self.app.rebalancing or not receiver.wants_more():
            return  # the receiver has been revoked
        for partition, offset in offsets.items():
            self._ensure_consumer().seek(partition, offset)
            self.receivers[partition] = receiver

    async def getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        return await self.call_thread(self._fetch, timeout)

    async def _fetch(self, timeout: float) -> dict[TP, list[Delivery]]:
        consumer = self._ensure_consumer()
        refresh_unread(consumer)
        wanted = [partition for partition, receiver in self.receivers.items() if receiver.wants_more()]
        if len(wanted) < len(consumer.assignment()):
            timeout = _THROTTLED_SECONDS
        with consumer._subscription.fetch_context():  # or aiokafka takes us for stuck and leaves the group
            if not wanted:
                await asyncio.sleep(_THROTTLED_SECONDS if consumer.assignment() else timeout)
                return {}
            try:
                fetched = await consumer._fetcher.fetched_records(wanted, timeout, _FETCH_PIECES)
            except (NoOffsetForPartitionError, OffsetOutOfRangeError):
                if all(partition in self.receivers for partition in wanted):
                    raise
                return {}  # a rebalance came between, and the group's offsets are of no concern
        deliveries = defaultdict(list)
        for partition, pieces in fetched.items():
            now = progress(consumer, partition)
            if partition in self.receivers and now is not None:
                for piece in pieces:
                    delivery = Delivery(
                        self.receivers[partition], partition, piece, piece.end >= (now.stable_end or 0)
                    )
                    delivery.receiver.fetched(delivery)
                    deliveries[TP(*partition)].append(delivery)
        return dict(deliveries)

    def highwater(self, tp: TP) -> int:
        return 0

    async def seek_to_committed(self) -> dict[TP, int]:
        return {}  # positions come from the changelog

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's warnings about slow commits concern commits that it does not make here."""


class _DeliveryConsumer(driver.Consumer):
    _serials = count(1)

    def _new_consumer_thread(self) -> driver.AIOKafkaConsumerThread:
        return _FetchingThread(self, loop=self.loop, beacon=self.beacon)

    def _to_message(self, tp: TP, record: Any) -> ConsumerMessage:
        # Faust drops a message whose offset is below one it has seen, as it would be after our seek back.
        offset, generation = next(self._serials), self.app.consumer_generation_id
        return ConsumerMessage(
            *tp, offset, 0.0, 0, [], None, record, None, 0, 0, tp, generation_id=generation
        )


class _Transport(driver.Transport):
    Consumer = _DeliveryConsumer


class _Tables(TableManager):
    """Does without Faust's recovery: the flow resumes at once, and `App.read` opens each partition."""

    async def on_start(self) -> None:
        self._tables_finalized.set()
        self._tables_registered.set()

    async def on_stop(self) -> None:
        app: Any = self.app
        await app._fetcher.stop()

    def on_partitions_revoked(self, revoked: set[TP]) -> None:
        pass

    async def wait_until_recovery_completed(self) -> bool:
        return False

    async def on_rebalance(
        self, assigned: set[TP], revoked: set[TP], newly_assigned: set[TP], generation_id: int = 0
    ) -> None:
        app: Any = self.app
        app.consumer.resume_partitions(assigned)
        app.flow_control.resume()
        app.consumer.resume_flow()
        await app._fetcher.maybe_start()
        app.rebalancing = False
        counts = {topic: app.consumer.topic_partitions(topic) for topic in {tp.topic for tp in assigned}}
        await app.member.assigned({tp.partition for tp in assigned}, counts)


class DeliverySchema(faust.Schema):  # type: ignore[type-arg]
    """A message's value is a Delivery, which no serializer must touch."""

    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


class App(faust.App):
    class BootStrategy(StockBootStrategy):
        enable_web = False  # it would serve the tables' contents to anyone
        enable_kafka_producer = False

    def __init__(
        self, name: str, member: Member, consumer_options: dict[str, Any], watched: Iterable[str]
    ) -> None:
        self.member = member
        self.consumer_options = consumer_options
        self.watched_topics = set(watched)
        super().__init__(
            name,
            loop=asyncio.get_running_loop(),
            TableManager=_Tables,
            key_serializer="raw",
            value_serializer="raw",
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,
            stream_wait_empty=False,
            broker_commit_interval=3600,
            broker_session_timeout=60,  # only sets when Faust warns of a slow revoke; the real one is above
        )

    async def read(self, receiver: Receiver, offsets: dict[TopicPartition, int]) -> None:
        """Start passing deliveries from these offsets to the agent."""
        await self._thread.call_thread(self._thread.open, receiver, offsets)

    async def rejoin(self) -> None:
        """Have the group settle afresh who owns what."""
        await self._thread.call_thread(self._thread._ensure_consumer()._coordinator.request_rejoin)

    def progress(self, partitions: Iterable[TopicPartition]) -> list[Progress | None]:
        return [progress(self._thread._ensure_consumer(), partition) for partition in partitions]

    def is_offline(self, partition: TopicPartition) -> bool:
        """Whether the brokers say that it has no leader. Known of the topics that are read or watched."""
        return bool(self._thread._ensure_consumer()._client.cluster.leader_for_partition(partition) == -1)

    async def leave(self) -> None:
        """Leave the group, so that the others need not wait for the session to time out."""
        await self._thread.call_thread(self._thread._ensure_consumer()._coordinator.close)

    async def check(self) -> None:
        """Raises what has crashed any part. Faust and aiokafka only note that, and then stand still."""
        for service in (self, self._fetcher, self._thread):
            if service.crash_reason is not None:
                raise service.crash_reason
        if self._thread.joining:
            consumer = self._thread._ensure_consumer()
            check_tasks(consumer)
            await self._thread.call_thread(consumer._coordinator.check_errors)

    @property
    def _thread(self) -> Any:
        return self.consumer._thread  # type: ignore[attr-defined]

    async def _on_partitions_revoked(self, revoked: set[TP]) -> None:
        await self.member.revoked()
        await super()._on_partitions_revoked(revoked)

    def _new_transport(self) -> Any:
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        pass


class StoredTable(faust.Table):  # type: ignore[type-arg]
    """A table whose store is the class in `options["store"]`. Faust itself finds stores only by URL."""

    def _new_store(self) -> Any:
        assert self.options is not None
        return self.options["store"]("memory://", self.app, self, loop=self.loop)
