"""The one writer of a partition's output."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import ProducerFenced, StaleMetadata

from kitwatch.live.kafka.clients import Offsets
from kitwatch.live.kafka.internals.producers import epoch, transaction_failure
from kitwatch.live.kafka.producer import Producer, Records

COMMIT_SECONDS = 20
#: After this the broker aborts the transaction of a worker that died and that nobody replaced.
_TRANSACTION_TIMEOUT_MS = 30_000


class Writer:
    def __init__(self, producer: Producer, restart: Callable[[], Awaitable[Producer]], group: str) -> None:
        self._producer = producer
        self._restart = restart
        self._group = group
        self._expected: Offsets = {}

    def expect(self, ends: Offsets) -> None:
        """Commit nothing unless the first record for each of these partitions is given this very offset.

        An end that was read can fall short, if its broker had been deposed or a transaction was open there.
        Only a write, which the replicas confirm, proves it.
        """
        self._expected = dict(ends)

    async def commit(self, records: Records, consumed: Offsets) -> Offsets:
        """Write all of it or none. Returns, for each partition written, the offset after its last record.

        After an error nobody knows which it was, and the writer must not be used again.
        """
        producer, kafka = self._producer, self._producer.kafka
        batches = producer.batches(records)
        try:
            async with asyncio.timeout(COMMIT_SECONDS):
                await kafka.begin_transaction()
                offsets = [kafka.send_offsets_to_transaction(consumed, self._group)] if consumed else []
                # aiokafka would commit although a batch had failed, so every result is awaited first.
                sent = await asyncio.gather(*map(producer.send, batches, batches.values()), *offsets)
                written: dict[TopicPartition, range] = dict(zip(batches, sent, strict=False))
                for tp, given in written.items():
                    if (end := self._expected.pop(tp, given.start)) != given.start:
                        raise StaleMetadata(f"{tp.topic}[{tp.partition}] goes on beyond offset {end}")
                await kafka.commit_transaction()
        except Exception as error:
            # A producer that was fenced between two steps says only that the next is out of order.
            raise transaction_failure(kafka) or error from None
        if kafka.client.has_stray_request:
            await asyncio.wait_for(self._fence_strays(), COMMIT_SECONDS)
        return {tp: given.stop for tp, given in written.items()}

    async def _fence_strays(self) -> None:
        """A request names its epoch but not its transaction, so a late EndTxn would commit half of the next.

        A late offset commit would undo the next one's, and a late Produce has it refused.
        A new producer has a new epoch. If that is the very next one, no other writer has come between.
        """
        producer_id, before = epoch(self._producer.kafka)
        self._producer = await self._restart()
        if epoch(self._producer.kafka) != (producer_id, before + 1):
            raise ProducerFenced


@asynccontextmanager
async def open_writer(
    options: dict[str, Any],
    group: str,
    partition: int,
    codec: str,
    max_record_bytes: int,
) -> AsyncIterator[Writer]:
    """Starting it fences the partition's former writer and settles any transaction that it left open."""
    own = {"transactional_id": f"{group}-{partition}", "transaction_timeout_ms": _TRANSACTION_TIMEOUT_MS}
    async with AsyncExitStack() as current:

        async def restart() -> Producer:
            await current.aclose()
            return await current.enter_async_context(Producer(options | own, codec, max_record_bytes))

        yield Writer(await restart(), restart, group)
