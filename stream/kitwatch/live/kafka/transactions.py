"""The one writer of a partition's output."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any, TypeAlias

from aiokafka import AIOKafkaProducer, TopicPartition

from kitwatch.live.kafka.internals.producers import transaction_failure
from kitwatch.live.kafka.reader import REQUEST_TIMEOUT_MS, Offsets, close

Record: TypeAlias = tuple[bytes | None, bytes | None]

COMMIT_SECONDS = 20
#: After this the broker aborts the transaction of a worker that died and that nobody replaced.
_TRANSACTION_TIMEOUT_MS = 30_000
_BATCH_BYTES = 1 << 20


class Writer:
    def __init__(self, producer: AIOKafkaProducer, group: str) -> None:
        self._producer = producer
        self._group = group

    async def commit(self, records: Mapping[TopicPartition, Iterable[Record]], consumed: Offsets) -> Offsets:
        """Write all of it or none. Returns, for each partition written, the offset after its last record.

        After an error nobody knows which it was, and the writer must not be used again.
        """
        batches = {partition: built for partition, some in records.items() if (built := self._batches(some))}
        try:
            async with asyncio.timeout(COMMIT_SECONDS):
                return await self._transact(batches, consumed)
        except Exception as error:
            # A producer that was fenced between two steps says only that the next is out of order.
            raise transaction_failure(self._producer) or error from None

    async def _transact(self, batches: Mapping[TopicPartition, Sequence[Any]], consumed: Offsets) -> Offsets:
        producer = self._producer
        await producer.begin_transaction()
        # aiokafka would commit although a batch had failed, so every result is awaited first.
        sends: list[Awaitable[Any]] = [self._send(partition, built) for partition, built in batches.items()]
        if consumed:
            sends.append(producer.send_offsets_to_transaction(consumed, self._group))
        ends = await asyncio.gather(*sends)
        await producer.commit_transaction()
        return dict(zip(batches, ends, strict=False))

    def _batches(self, records: Iterable[Record]) -> list[Any]:
        batches = [self._producer.create_batch()]
        append = batches[-1].append
        for key, value in records:
            if append(key=key, value=value, timestamp=None) is None:
                batches.append(self._producer.create_batch())
                append = batches[-1].append
                append(key=key, value=value, timestamp=None)  # an empty batch takes a record of any size
        return [batch for batch in batches if batch.record_count()]

    async def _send(self, partition: TopicPartition, batches: Sequence[Any]) -> int:
        sends = [
            await self._producer.send_batch(b, partition.topic, partition=partition.partition)
            for b in batches
        ]
        stored = await asyncio.gather(*sends)
        return int(stored[-1].offset + batches[-1].record_count())


@asynccontextmanager
async def open_writer(
    options: dict[str, Any], group: str, partition: int, codec: str = "snappy", room: int = _BATCH_BYTES
) -> AsyncIterator[Writer]:
    """Starting it fences the partition's former writer and settles any transaction that it left open."""
    producer = AIOKafkaProducer(
        **options,
        transactional_id=f"{group}-{partition}",
        transaction_timeout_ms=_TRANSACTION_TIMEOUT_MS,
        request_timeout_ms=REQUEST_TIMEOUT_MS,
        max_batch_size=min(room, _BATCH_BYTES),
        compression_type=None if codec == "none" else codec,
    )
    try:
        await producer.start()
        yield Writer(producer, group)
    finally:
        await close(producer)
