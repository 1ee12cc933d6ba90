"""Feeds the monitor from the kit-delay topic and the changelog, whichever workers wrote them."""

import asyncio
import time
from typing import Any, NoReturn

from aiokafka import TopicPartition

from kitwatch.engine.rows import RESERVED
from kitwatch.errors import KitwatchError
from kitwatch.live.kafka.partitioning import home
from kitwatch.live.kafka.reader import SILENT_SECONDS, Reader, open_reader
from kitwatch.live.kafka.topics import REPROCESS, Topics
from kitwatch.live.monitor.monitor import Monitor
from kitwatch.model.revisions import decode_revision
from kitwatch.reports.source import Health

_LOOK_UP_SECONDS = 5


class Feed:
    def __init__(self, monitor: Monitor, topics: Topics, reader: Reader, options: dict[str, Any]) -> None:
        self._monitor = monitor
        self._topics = topics
        self._reader = reader
        self._look_up_options = options | {"max_partition_fetch_bytes": 1}  # a fetch then holds one batch
        numbers = range(topics.partitions)
        self._kit_delays = [TopicPartition(topics.kit_delays, number) for number in numbers]
        self._changelog = [TopicPartition(topics.changelog, number) for number in numbers]
        #: Where in the changelog each kit's row is. That is much smaller than a second copy of the rows.
        self._offsets: dict[bytes, int] = {}
        self._look_ups = asyncio.Semaphore(4)
        self._restored_at = 0.0

    async def restore(self) -> None:
        monitor, reader = self._monitor, self._reader
        starts, ends = await reader.bounds([*self._kit_delays, *self._changelog])
        monitor.resume({tp.partition: ends[tp] for tp in self._kit_delays})
        resumed = {tp: monitor.positions.get(tp.partition, 0) for tp in self._kit_delays}
        for tp, offset in resumed.items():
            if offset < starts[tp]:
                raise KitwatchError(
                    f"{tp.topic}[{tp.partition}] has lost its records before offset {starts[tp]}, so the "
                    f"totals cannot be rebuilt. {REPROCESS}"
                )
        reader.seek(starts | resumed)
        async for tp, records in reader.until(ends):
            self._take(tp, records)
        await monitor.finish_restoring()
        self._restored_at = time.time()

    async def follow(self) -> NoReturn:
        while True:
            for tp, records in (await self._reader.poll(1)).items():
                self._take(tp, records)
            await asyncio.sleep(0)

    def report(self, health: Health) -> None:
        answered_at = time.time()
        for pair in zip(self._kit_delays, self._changelog, strict=True):
            seen = [self._reader.progress(tp) for tp in pair]
            lag = sum(max(0, (now.stable_end or 0) - now.position) for now in seen)
            health.lag["monitor", pair[0].partition] = lag
            answered_at = min(answered_at, max(self._restored_at, *(now.answered_at for now in seen)))
        health.progress_at["monitor"] = answered_at
        if time.time() - answered_at > SILENT_SECONDS:
            health.waiting["monitor"] = "the broker does not answer"

    async def kit(self, kit: str) -> dict[str, Any] | None:
        """Raises TimeoutError if the broker is away."""
        key = kit.encode()
        if key not in self._offsets:
            return None
        tp = self._changelog[home(key, self._topics.partitions)]
        async with (
            asyncio.timeout(_LOOK_UP_SECONDS),
            self._look_ups,
            open_reader(self._look_up_options) as reader,
        ):
            while (offset := self._offsets.get(key)) is not None:
                reader.seek({tp: offset})
                found = (await reader.poll(1, most=1)).get(tp)
                if found and found[0].offset == offset:
                    return self._monitor.describe(tp.partition, key, found[0].value)
                await asyncio.sleep(0.01)  # a newer row has replaced it, and is on its way here
        return None

    def _take(self, tp: TopicPartition, records: list[Any]) -> None:
        if tp.topic == self._topics.kit_delays:
            self._take_kit_delays(tp, records)
            return
        take, offsets, partition = self._monitor.follower.take, self._offsets, tp.partition
        for record in records:
            key, row = record.key, record.value
            take(partition, key, row)
            if row is None:
                offsets.pop(key, None)
            elif key[0] != RESERVED:
                offsets[key] = record.offset

    def _take_kit_delays(self, tp: TopicPartition, records: list[Any]) -> None:
        last = records[-1]
        try:
            revisions = [decode_revision(record.value or b"") for record in records]
        except KitwatchError as error:
            place = f"{tp.topic}[{tp.partition}], offsets {records[0].offset} to {last.offset}"
            raise KitwatchError(f"{place}: {error}") from None
        self._monitor.take(revisions, last.timestamp * 1000, tp.partition, last.offset + 1)
