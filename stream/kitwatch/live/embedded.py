"""The pipeline without a broker: the same engine and monitor, over SQLite."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from kitwatch.errors import KitwatchError
from kitwatch.kits.engine import MOST_EXPIRED_AT_ONCE, Engine, Step
from kitwatch.kits.rejects import Reject
from kitwatch.kits.revisions import decode_revision, encode_revisions
from kitwatch.kits.rows import apply_changes
from kitwatch.kits.times import SECOND
from kitwatch.live.batches import BatchQueue
from kitwatch.live.clock import Clock, sweep_interval, wall_clock
from kitwatch.live.database import Database, NotStored
from kitwatch.live.monitor import Monitor
from kitwatch.live.pipeline import Pipeline
from kitwatch.settings.schema import Settings
from kitwatch.views.source import Health

T = TypeVar("T")

log = logging.getLogger(__name__)


class Embedded(Pipeline):
    """The engine and the database live on one thread of their own, which takes batches in turn."""

    def __init__(self, settings: Settings, clock: Clock = wall_clock) -> None:
        super().__init__(settings, clock)
        self._rules = settings.rules()
        self._database = Database(Path(settings.data_dir))
        self._monitor = self.monitor = Monitor(settings, clock, self._database.id)
        self._thread = ThreadPoolExecutor(1, "join")
        self._queue = BatchQueue(self._thread, self._process)
        self._loop = asyncio.get_running_loop()
        self._rows: dict[bytes, bytes] = {}
        self._engine: Engine | None = None
        self._kit_delays = 0
        self._write_problem: str | None = None
        self._failed: asyncio.Future[None] = self._loop.create_future()
        self.ready = asyncio.Event()

    async def run(self) -> None:
        try:
            await self._restore()
            await self._monitor.finish_restoring()
            self.ready.set()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._attend(self._monitor))
                tasks.create_task(self._expire())
                await self._failed
        finally:
            await self._on_thread(self._database.close)
            self._thread.shutdown()

    async def ingest(self, records: Sequence[bytes], place: Callable[[int], str]) -> dict[int, Reject]:
        """Returns the rejects by position once the batch is durable and in the figures. Raises NotStored."""
        return await asyncio.wrap_future(self._queue.submit(records, place))

    def health(self) -> Health:
        waiting = {} if self._monitor.restored else {"monitor": "restoring from the data directory"}
        if self._write_problem:
            waiting["worker"] = self._write_problem
        stages = () if waiting else ("worker", "monitor")
        return Health(
            waiting,
            lag={(stage, 0): 0 for stage in stages},
            progress_at=dict.fromkeys(stages, time.time()),
            last_event_at=self._last_event_at(),
            kits_held=0 if self._engine is None else self._engine.kits_held,
        )

    async def kit(self, kit: str) -> dict[str, Any] | None:
        key = kit.encode()
        row = await self._on_thread(lambda: self._rows.get(key))
        return None if row is None else self._monitor.describe(0, key, row)

    async def _publish_recommendation(self, key: bytes, event: bytes) -> None:
        await self._on_thread(lambda: self._database.add_recommendation(key, event))

    async def _restore(self) -> None:
        database, monitor = self._database, self._monitor
        self._rows = await self._on_thread(database.rows)
        self._engine = await self._on_thread(lambda: Engine(self._rows, self._rules))
        self._kit_delays = database.kit_delay_count()
        monitor.resume({0: self._kit_delays})
        for batch in database.kit_delays(after=monitor.positions.get(0, 0)):
            number, received_at, _ = batch[-1]
            monitor.take([decode_revision(event) for _, _, event in batch], received_at, 0, number)
            await asyncio.sleep(0)
        for key, row in self._rows.items():
            monitor.follower.take(0, key, row)

    async def _expire(self) -> None:
        revisable_for = self.settings.revisable_for
        due = 0
        while True:
            while self.clock() < due:
                if self._write_problem:
                    await self._on_thread(self._probe)
                await asyncio.sleep(min(sweep_interval(revisable_for) / SECOND, 1))
            try:
                step = await self._on_thread(
                    lambda: self._advance(lambda e, now: e.expire(now - revisable_for))
                )
            except NotStored:
                step = Step()
            if step.expired < MOST_EXPIRED_AT_ONCE:
                due = self.clock() + sweep_interval(revisable_for)

    def _process(self, records: Sequence[bytes], place: Callable[[int], str]) -> dict[int, Reject]:
        return self._advance(lambda engine, now: engine.process(records, now, place)).rejects

    def _probe(self) -> None:
        """A run that is not ready gets no requests, so it must find out by itself that there is room."""
        with contextlib.suppress(NotStored):
            self._database.probe()
            self._write_problem = None

    def _advance(self, take_step: Callable[[Engine, int], Step]) -> Step:
        engine, now = self._engine, self.clock()
        if engine is None:
            raise KitwatchError("kitwatch is starting or stopping; send the batch again later")
        try:
            step = take_step(engine, now)
            if step.changes:
                self._store(step, now)
        except NotStored:
            raise
        except Exception as error:
            self._engine = None  # it may be ahead of the disk
            self._loop.call_soon_threadsafe(self._failed.set_exception, error)
            raise KitwatchError("kitwatch is stopping after a failure; send the batch again later") from error
        return step

    def _store(self, step: Step, now: int) -> None:
        kit_delays = encode_revisions(step.revisions, self._rules.measure_from)
        rejects = [reject.encode() for reject in step.new_rejects()]
        try:
            self._database.commit(step.changes, self._rows, kit_delays, rejects, now)
        except NotStored as error:
            log.error("%s", error)
            self._write_problem = str(error)
            apply_changes(self._rows, self._database.stored(step.changes))
            self._engine = Engine(self._rows, self._rules)
            raise
        self._write_problem = None
        self._kit_delays += len(kit_delays)
        # Handed over from here, not by the request's handler, which ends early if its client leaves.
        self._loop.call_soon_threadsafe(self._show, step, now, self._kit_delays)

    def _show(self, step: Step, now: int, position: int) -> None:
        self._monitor.take(step.revisions, now, 0, position)
        self._monitor.take_changes(step.changes)

    async def _on_thread(self, work: Callable[[], T]) -> T:
        return await self._loop.run_in_executor(self._thread, work)
