"""One partition, from the rebalance that gives it to this worker until the next one."""

import asyncio
import contextlib
import logging
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

from aiokafka import TopicPartition
from aiokafka.partitioner import murmur2

from kitwatch.errors import KitwatchError
from kitwatch.kits.engine import MOST_EXPIRED_AT_ONCE, Engine, Step
from kitwatch.kits.revisions import encode_revision
from kitwatch.kits.times import SECOND
from kitwatch.live.clock import sweep_interval, wall_clock
from kitwatch.live.kafka.internals import App, Batch
from kitwatch.live.kafka.reader import Offsets, open_reader
from kitwatch.live.kafka.restoring import POSITION_KEY, check_input, encode_position, restore, stored_position
from kitwatch.live.kafka.table import Shard
from kitwatch.live.kafka.topics import Topics
from kitwatch.live.kafka.transactions import Record, Writer, open_writer
from kitwatch.settings.schema import Settings

#: Fetching pauses while this much waits, counting each record as 100 bytes more than it is.
_WAITING_BYTES = 4 << 20

log = logging.getLogger(__name__)


def home(key: bytes, partitions: int) -> int:
    """The partition that a kit belongs to: where Java's and Python's clients would send its id."""
    return int((murmur2(key) & 0x7FFFFFFF) % partitions)


class Owner:
    """Fences, restores, then commits one transaction at a time over all batches that have piled up."""

    def __init__(self, partition: int, shard: Shard, topics: Topics, settings: Settings) -> None:
        self.partition = partition
        self.inputs = [TopicPartition(topic, partition) for topic in topics.inputs]
        #: The next input offsets, as committed. Empty until the partition is restored.
        self.committed: Offsets = {}
        self.committed_at = 0.0
        self.commits = 0
        self.engine: Engine | None = None
        self._shard = shard
        self._topics = topics
        self._settings = settings
        self._changelog = TopicPartition(topics.changelog, partition)
        self._inbox: list[Batch] = []
        self._wake = asyncio.Event()
        self._released = False
        #: Per input topic, whether all that it held at the latest look has been taken.
        self._caught_up: dict[str, bool] = {}
        # Each has one writing thread: the consumer's and the app's.
        self._fetched_bytes = self._taken_bytes = 0

    def wants_more(self) -> bool:
        return not self._released and self._fetched_bytes - self._taken_bytes < _WAITING_BYTES

    def fetched(self, batch: Batch) -> None:
        self._fetched_bytes += _weight(batch)

    def deliver(self, batch: Batch) -> None:
        self._inbox.append(batch)
        self._wake.set()

    def release(self) -> None:
        """Ends `run` once the open transaction has."""
        self._released = True
        self._wake.set()

    async def run(self, app: App, options: dict[str, Any]) -> None:
        started = time.monotonic()
        # Connecting the reader first waits out an absent broker.
        async with contextlib.AsyncExitStack() as stack:
            async with open_reader(options) as reader:
                writer = await stack.enter_async_context(
                    open_writer(options, self._settings.name, self.partition)
                )
                changelog = self._changelog
                starts, ends = await reader.bounds([changelog, *self.inputs])
                await restore(reader, changelog, starts[changelog], ends[changelog], self._shard)
            stored = stored_position(self._shard.rows.get(POSITION_KEY), self.inputs)
            position = check_input(stored, starts, ends, self._settings.kafka.accept_lost_input)
            self._caught_up = {tp.topic: offset >= ends[tp] for tp, offset in position.items()}
            engine = Engine(self._shard.rows, self._settings.rules(), self._owns)
            self.engine, self.committed, self.committed_at = engine, position, time.time()
            seconds = time.monotonic() - started
            log.info("partition %d: took over %d kits in %.1f s", self.partition, engine.kits_held, seconds)
            if position != stored:
                await self._commit(writer, Step(), position)
            await app.read(self, position)
            await self._work(engine, writer)

    async def _work(self, engine: Engine, writer: Writer) -> None:
        revisable_for, pause = self._settings.revisable_for, self._settings.kafka.commit_interval.seconds
        sweep_at = 0
        while not self._released:
            now = wall_clock()
            # Unread events may concern a kit that looks idle, so nothing expires while there are any.
            may_sweep = not self._inbox and all(self._caught_up.values())
            if may_sweep and now >= sweep_at:
                step = engine.expire(now - revisable_for)
                if step.expired:
                    await self._commit(writer, step, self.committed)
                if step.expired < MOST_EXPIRED_AT_ONCE:
                    sweep_at = now + sweep_interval(revisable_for)
            elif self._inbox:
                next_at = time.monotonic() + pause
                await self._commit(writer, *self._process(engine, now))
                await asyncio.sleep(next_at - time.monotonic())
            else:
                self._wake.clear()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout((sweep_at - now) / SECOND if may_sweep else None):
                        await self._wake.wait()

    def _process(self, engine: Engine, now: int) -> tuple[Step, Offsets]:
        batches, self._inbox = self._inbox, []
        position = dict(self.committed)
        for batch in batches:
            partition = TopicPartition(batch.topic, self.partition)
            if batch.start != position[partition]:
                raise KitwatchError(f"{partition} jumped from offset {position[partition]} to {batch.start}")
            position[partition] = batch.end
            self._caught_up[batch.topic] = batch.reached_end
            self._taken_bytes += _weight(batch)
        firsts = [0, *accumulate(len(batch.records) for batch in batches)]

        def place(at: int) -> str:
            which = bisect_right(firsts, at) - 1
            batch = batches[which]
            return f"{batch.topic}[{self.partition}]@{batch.records[at - firsts[which]].offset}"

        self._shard.read_until = None
        values = [record.value or b"" for batch in batches for record in batch.records]
        return engine.process(values, now, place), position

    async def _commit(self, writer: Writer, step: Step, position: Offsets) -> None:
        topics, measure_from = self._topics, self._settings.measure_from
        self._shard.read_until = None  # the rows are ahead of the changelog until this succeeds
        self._shard.rows[POSITION_KEY] = step.changes[POSITION_KEY] = encode_position(position)
        rerouted: dict[TopicPartition, list[Record]] = defaultdict(list)
        for kit, record in step.strays:
            key = kit.encode()
            rerouted[TopicPartition(topics.rerouted, home(key, topics.partitions))].append((key, record))
        records: dict[TopicPartition, Iterable[Record]] = {
            self._changelog: step.changes.items(),
            TopicPartition(topics.kit_delays, self.partition): (
                (revision.outcome.kit.encode(), encode_revision(revision, measure_from))
                for revision in step.revisions
            ),
            TopicPartition(topics.rejected, self.partition): (
                (None, reject.encode()) for reject in step.new_rejects()
            ),
        }
        ends = await writer.commit(records | rerouted, position)
        self._shard.read_until = ends[self._changelog]
        self.committed, self.committed_at = position, time.time()
        self.commits += 1

    def _owns(self, kit: str) -> bool:
        return home(kit.encode(), self._topics.partitions) == self.partition


def _weight(batch: Batch) -> int:
    return batch.size + 100 * len(batch.records)
