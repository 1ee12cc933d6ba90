"""The one writer of a partition's output."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from aiokafka.errors import ProducerFenced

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
                ends = await asyncio.gather(*map(producer.send, batches, batches.values()), *offsets)
                await kafka.commit_transaction()
        except Exception as error:
            # A producer that was fenced between two steps says only that the next is out of order.
            raise transaction_failure(kafka) or error from None
        if kafka.client.has_stray_request:
            await asyncio.wait_for(self._fence_strays(), COMMIT_SECONDS)
        return dict(zip(batches, ends, strict=False))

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
