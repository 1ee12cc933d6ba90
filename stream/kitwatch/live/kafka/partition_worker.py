"""One partition, from the rebalance that gives it to this worker until the next one."""

import asyncio
import contextlib
import logging
import time
from collections import defaultdict, deque
from typing import Any

from aiokafka import TopicPartition

from kitwatch.engine.join import MOST_EXPIRED_AT_ONCE, Engine, Step
from kitwatch.errors import KitwatchError
from kitwatch.live.clock import sweep_interval, wall_clock
from kitwatch.live.kafka.internals.app import App, Batch
from kitwatch.live.kafka.output import Output
from kitwatch.live.kafka.partitioning import homes
from kitwatch.live.kafka.pieces import Piece, handfuls
from kitwatch.live.kafka.reader import Offsets, open_reader
from kitwatch.live.kafka.restoring import POSITION_KEY, check_input, encode_position, restore, stored_position
from kitwatch.live.kafka.table import Shard
from kitwatch.live.kafka.topics import Topics
from kitwatch.live.kafka.transactions import Writer, open_writer
from kitwatch.model.columns import Mask
from kitwatch.model.times import SECOND
from kitwatch.settings.schema import Settings

#: Fetching pauses while this much waits, by the pieces' weight.
_WAITING_BYTES = 3 << 20
#: The group's offsets serve only lag tools, and cost a transaction two more round trips. So they go with
#: one only after this many records or seconds, or alone once the input falls quiet.
_TELL_RECORDS, _TELL_SECONDS, _QUIET_SECONDS = 500, 5, 0.2

log = logging.getLogger(__name__)


class PartitionWorker:
    """Fences, restores, then commits one transaction at a time over all batches that have piled up."""

    def __init__(self, partition: int, shard: Shard, topics: Topics, settings: Settings) -> None:
        self.partition = partition
        self.inputs = [TopicPartition(topic, partition) for topic in topics.inputs]
        #: The next input offsets, as committed. Empty until the partition is restored.
        self.committed: Offsets = {}
        self.committed_at = 0.0
        self.commits = 0
        #: The offsets that the group has been told, and when.
        self._told: Offsets = {}
        self._told_at = 0.0
        self.engine: Engine | None = None
        self._shard = shard
        self._topics = topics
        self._settings = settings
        self._changelog = TopicPartition(topics.changelog, partition)
        self._inbox: deque[Batch] = deque()
        self._wake = asyncio.Event()
        self._released = False
        #: Per input topic, whether all that it held at the latest look has been taken.
        self._caught_up: dict[str, bool] = {}
        # Each has one writing thread: the consumer's and the app's.
        self._fetched_bytes = self._taken_bytes = 0

    def wants_more(self) -> bool:
        return not self._released and self._fetched_bytes - self._taken_bytes < _WAITING_BYTES

    def fetched(self, batch: Batch) -> None:
        self._fetched_bytes += batch.piece.weight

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
            # The former owner may have died before it told the group.
            self._told = {} if any(position.values()) else position
            seconds = time.monotonic() - started
            log.info("partition %d: took over %d kits in %.1f s", self.partition, engine.kits_held, seconds)
            if position != stored:
                await self._commit(writer, self._output(), position)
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
                    await self._commit(writer, self._output().add(step), self.committed)
                if step.expired < MOST_EXPIRED_AT_ONCE:
                    sweep_at = now + sweep_interval(revisable_for)
            elif self._inbox:
                next_at = time.monotonic() + pause
                await self._commit(writer, *self._process(engine, now))
                await asyncio.sleep(next_at - time.monotonic())
            elif self._told != self.committed:
                if not await self._woken(_QUIET_SECONDS):
                    await writer.commit({}, self.committed)
                    self._told = self.committed
            else:
                await self._woken((sweep_at - now) / SECOND if may_sweep else None)

    async def _woken(self, seconds: float | None) -> bool:
        self._wake.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._wake.wait()
        return self._wake.is_set()

    def _process(self, engine: Engine, now: int) -> tuple[Output, Offsets]:
        output, position = self._output(), dict(self.committed)
        self._shard.read_until = None  # the rows are ahead of the changelog until they are committed
        taken: dict[TopicPartition, list[Piece]] = defaultdict(list)
        while self._inbox:
            batch = self._inbox.popleft()
            partition, piece = batch.partition, batch.piece
            if piece.start != position[partition]:
                raise KitwatchError(f"{partition} jumped from offset {position[partition]} to {piece.start}")
            position[partition] = piece.end
            self._caught_up[partition.topic] = batch.reached_end
            self._taken_bytes += piece.weight
            taken[partition].append(piece)
        for partition, pieces in taken.items():
            for values, place in handfuls(partition, pieces):
                output.add(engine.process(values, now, place))
        return output, position

    def _output(self) -> Output:
        return Output(self._topics, self.partition, self._settings.measure_from)

    async def _commit(self, writer: Writer, output: Output, position: Offsets) -> None:
        self._shard.read_until = None  # the rows are ahead of the changelog until this succeeds
        self._shard.rows[POSITION_KEY] = row = encode_position(position)
        output.add(Step({POSITION_KEY: row}))
        untold = sum(position.values()) - sum(self._told.values())
        tell = untold >= _TELL_RECORDS or time.monotonic() - self._told_at >= _TELL_SECONDS
        ends = await writer.commit(output.records(), position if tell else {})
        if tell:
            self._told, self._told_at = position, time.monotonic()
        self._shard.read_until = ends[self._changelog]
        self.committed, self.committed_at = position, time.time()
        self.commits += 1

    def _owns(self, keys: list[bytes]) -> Mask:
        owned: Mask = homes(keys, self._topics.partitions) == self.partition
        return owned
