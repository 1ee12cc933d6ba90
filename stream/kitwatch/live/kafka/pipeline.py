"""The pipeline on Kafka: a worker, a monitor, or both in one process."""

import asyncio
import threading
from concurrent.futures import Future
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from kitwatch.errors import KitwatchError
from kitwatch.live.kafka.clients import client_options, describe
from kitwatch.live.kafka.feed import Feed
from kitwatch.live.kafka.reader import close, open_reader
from kitwatch.live.kafka.topics import MAX_RECORD_BYTES, Topics, prepare_topics, topic_names
from kitwatch.live.kafka.transactions import COMMIT_SECONDS
from kitwatch.live.kafka.worker import Worker
from kitwatch.live.monitor.monitor import Monitor
from kitwatch.live.pipeline import Pipeline
from kitwatch.reports.source import Health
from kitwatch.settings.schema import Settings

#: A steady feed always has a few records under way.
_SMALL_LAG = 2_000


class OnKafka(Pipeline):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._options = client_options(settings)
        self._worker: Worker | None = None
        self._feed: Feed | None = None

    async def run(self) -> None:
        topics = await self._prepare_topics()
        async with asyncio.TaskGroup() as tasks:
            if self.settings.role != "monitor":
                self._worker = Worker(self.settings, topics)
                tasks.create_task(self._worker.run())
            if self.settings.role != "worker":
                tasks.create_task(self._run_monitor(topics))

    def health(self) -> Health:
        health = Health(last_event_at=self._last_event_at())
        if self._worker is not None:
            self._worker.report(health)
        elif self.settings.role != "monitor":
            health.waiting["worker"] = "connecting to Kafka"
        if self._feed is not None:
            self._feed.report(health)
        elif self.settings.role != "worker":
            health.waiting["monitor"] = "restoring from Kafka"
        return health

    async def kit(self, kit: str) -> dict[str, Any] | None:
        return None if self._feed is None else await self._feed.kit(kit)

    async def _prepare_topics(self) -> Topics:
        """On a thread that nobody waits for at exit: a signal must not have to outlast a time-out."""
        prepared: Future[Topics] = Future()
        prepared.set_running_or_notify_cancel()

        def prepare() -> None:
            try:
                prepared.set_result(prepare_topics(self.settings))
            except Exception as error:
                prepared.set_exception(error)

        threading.Thread(target=prepare, name="topics", daemon=True).start()
        return await asyncio.wrap_future(prepared)

    async def _run_monitor(self, topics: Topics) -> None:
        monitor = self.monitor = Monitor(self.settings, self.clock, topics.identity)
        try:
            async with open_reader(self._options) as reader:
                feed = Feed(monitor, topics, reader, self._options)
                await feed.restore()
                self._feed = feed
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(feed.follow())
                    tasks.create_task(self._attend(monitor))
        except* KafkaError as errors:
            raise KitwatchError(
                f"the monitor cannot read its topics: {describe(errors.exceptions[0])}"
            ) from None

    async def _publish_recommendation(self, key: bytes, event: bytes) -> None:
        producer = AIOKafkaProducer(**self._options, acks="all", max_request_size=MAX_RECORD_BYTES)
        try:
            async with asyncio.timeout(COMMIT_SECONDS):
                await producer.start()
                await producer.send_and_wait(topic_names(self.settings).recommendations, event, key)
        finally:
            await close(producer)

    def _caught_up(self) -> bool:
        health = self.health()
        return not health.waiting and sum(health.lag.values()) < _SMALL_LAG
