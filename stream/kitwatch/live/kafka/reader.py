"""Reads chosen partitions from chosen offsets, seeing committed records only."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Any, TypeAlias, TypeVar

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError, KafkaTimeoutError

from kitwatch.live.kafka.internals.fetches import Progress, group_offsets, progress

Offsets: TypeAlias = dict[TopicPartition, int]
T = TypeVar("T")

#: How long the broker holds an empty fetch. A new record ends the wait, so this only sets the idle cost.
FETCH_WAIT_MS = 500
REQUEST_TIMEOUT_MS = 20_000
#: With no answer to a fetch for this long, a process no longer calls itself ready.
SILENT_SECONDS = 10
_RETRY_SECONDS = 0.5
_CLOSE_SECONDS = 1


class Reader:
    """Waits out a broker's absence, however long. Errors that waiting cannot cure are raised."""

    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        self._consumer = consumer

    async def bounds(self, partitions: Iterable[TopicPartition]) -> tuple[Offsets, Offsets]:
        """The first offset that is still there, and the end that a committed read can reach."""
        listed = list(partitions)
        starts = await _patiently(lambda: self._consumer.beginning_offsets(listed))
        return starts, await _patiently(lambda: self._consumer.end_offsets(listed))

    async def committed(self, group: str, partitions: Iterable[TopicPartition]) -> Offsets:
        """The next offsets that the group has committed, and 0 where it has none."""
        listed = list(partitions)
        return await _patiently(lambda: group_offsets(self._consumer, group, listed))

    def seek(self, offsets: Offsets) -> None:
        if self._consumer.assignment() != offsets.keys():
            self._consumer.assign(list(offsets))
        for partition, offset in offsets.items():
            self._consumer.seek(partition, offset)

    async def poll(self, seconds: float, most: int = 5_000) -> dict[TopicPartition, list[Any]]:
        fetched: dict[TopicPartition, list[Any]]
        fetched = await self._consumer.getmany(timeout_ms=int(seconds * 1000), max_records=most)
        return fetched

    def progress(self, partition: TopicPartition) -> Progress:
        found = progress(self._consumer, partition)
        assert found is not None, "seek first"
        return found

    async def until(self, ends: Offsets) -> AsyncIterator[tuple[TopicPartition, list[Any]]]:
        """Goes by positions, not records: a partition may end in transaction markers or compacted gaps."""
        while any(self.progress(partition).position < end for partition, end in ends.items()):
            for partition, records in (await self.poll(0.1)).items():
                yield partition, records
                await asyncio.sleep(0)


@asynccontextmanager
async def open_reader(options: dict[str, Any]) -> AsyncIterator[Reader]:
    async def connect() -> AIOKafkaConsumer:
        consumer = AIOKafkaConsumer(
            **options,
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="none",
            fetch_max_wait_ms=FETCH_WAIT_MS,
            request_timeout_ms=REQUEST_TIMEOUT_MS,
        )
        try:
            await consumer.start()
        except BaseException:
            await close(consumer)
            raise
        return consumer

    consumer = await _patiently(connect)
    try:
        yield Reader(consumer)
    finally:
        await close(consumer)


_closing: set[asyncio.Task[None]] = set()


async def close(client: Any) -> None:
    """An aiokafka client can take for ever to stop while its broker is away, so it finishes on its own."""
    task = asyncio.create_task(client.stop())
    _closing.add(task)
    task.add_done_callback(_closing.discard)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    await asyncio.wait([task], timeout=_CLOSE_SECONDS)


async def _patiently(attempt: Callable[[], Awaitable[T]]) -> T:
    while True:
        try:
            return await attempt()
        except KafkaError as error:
            if not (error.retriable or isinstance(error, KafkaTimeoutError)):
                raise
        await asyncio.sleep(_RETRY_SECONDS)
