"""What an aiokafka producer knows of its transactions, and how to be rid of one."""

import asyncio
from typing import Any

from aiokafka import AIOKafkaProducer


class _PendingBatches(set[Any]):
    remove = set.discard


def make_producer(**options: Any) -> AIOKafkaProducer:
    """A failing aiokafka producer removes a batch that is under way twice, and would log a KeyError."""
    producer = AIOKafkaProducer(**options)
    producer._message_accumulator._pending_batches = _PendingBatches()
    return producer


def transaction_failure(producer: AIOKafkaProducer) -> BaseException | None:
    """What has ended its transaction, if anything."""
    ending = producer._txn_manager.wait_for_transaction_end()
    failure = ending.exception() if ending and ending.done() and not ending.cancelled() else None
    return failure and (failure.__cause__ or failure)  # most come wrapped as an "unexpected error"


def epoch(producer: AIOKafkaProducer) -> tuple[int, int]:
    """Its producer id, and the count that each start under its transactional id raises."""
    return producer._txn_manager.producer_id, producer._txn_manager.producer_epoch


async def discard(producer: AIOKafkaProducer) -> None:
    """Its own `stop` would go on sending what is left for as long as the brokers are away."""
    producer._closed = True
    if (sender := producer._sender.sender_task) is not None:
        sender.cancel()
    await asyncio.gather(producer.client.close(), *filter(None, [sender]), return_exceptions=True)
