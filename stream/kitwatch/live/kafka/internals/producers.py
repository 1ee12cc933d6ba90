"""Why an aiokafka producer has given up."""

from aiokafka import AIOKafkaProducer


def transaction_failure(producer: AIOKafkaProducer) -> BaseException | None:
    """What has ended its transaction, if anything."""
    ending = producer._txn_manager.wait_for_transaction_end()
    return ending.exception() if ending and ending.done() and not ending.cancelled() else None
