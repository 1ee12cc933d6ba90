"""Sends records to the input topic, and checks that every one was stored."""

from collections import deque
from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaError

from kitwatch.errors import KitwatchError
from kitwatch.live.kafka.clients import client_options, describe
from kitwatch.live.kafka.topics import MAX_INPUT_BYTES, prepare_topics
from kitwatch.settings.schema import Settings

#: kafka-python caps its buffer nowhere, so sending waits once this much is unconfirmed.
_UNCONFIRMED_BYTES = 8 << 20
_DELIVERY_SECONDS = 60


class KafkaDestination:
    def __init__(self, settings: Settings) -> None:
        self.name = prepare_topics(settings).events
        self.stored = 0
        self.rejected: list[str] = []
        self._producer = KafkaProducer(
            **client_options(settings),
            acks="all",
            linger_ms=5,
            batch_size=256 << 10,
            compression_type="lz4",
            max_request_size=MAX_INPUT_BYTES,
            delivery_timeout_ms=_DELIVERY_SECONDS * 1000,
            metrics_enabled=False,
        )
        self._unconfirmed: deque[tuple[Any, int]] = deque()
        self._unconfirmed_bytes = 0

    def send(self, batch: list[tuple[bytes, bytes]]) -> None:
        try:
            for key, record in batch:
                size = len(record) + 500  # a future weighs more than most records
                self._unconfirmed.append((self._producer.send(self.name, record, key), size))
                self._unconfirmed_bytes += size
        except KafkaError as error:
            raise self._failure(error) from None
        self._confirm(_UNCONFIRMED_BYTES)

    def flush(self) -> None:
        self._confirm(0)

    def close(self) -> None:
        self._producer.close(timeout=1)

    def _confirm(self, most_left: int) -> None:
        while self._unconfirmed_bytes > most_left:
            sending, size = self._unconfirmed.popleft()
            try:
                sending.get(_DELIVERY_SECONDS + 5)
            except KafkaError as error:
                raise self._failure(error) from None
            self._unconfirmed_bytes -= size
            self.stored += 1

    def _failure(self, error: KafkaError) -> KitwatchError:
        return KitwatchError(f"Kafka did not store a record in {self.name}: {describe(error)}")
