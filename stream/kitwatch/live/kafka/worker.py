"""The joining role: a Faust app whose table holds the kits of the partitions that it is given."""

import asyncio
import contextlib
import logging
import threading
import time
from collections import Counter
from collections.abc import AsyncIterable
from concurrent.futures import Future, InvalidStateError
from typing import cast

from aiokafka.errors import KafkaError, OffsetOutOfRangeError

from kitwatch.errors import KitwatchError
from kitwatch.live.kafka.clients import client_options, describe
from kitwatch.live.kafka.internals.app import App, Batch, BatchSchema, StoredTable
from kitwatch.live.kafka.partition_worker import PartitionWorker
from kitwatch.live.kafka.reader import FETCH_WAIT_MS, REQUEST_TIMEOUT_MS, SILENT_SECONDS
from kitwatch.live.kafka.restoring import lost_input
from kitwatch.live.kafka.table import KitRows
from kitwatch.live.kafka.topics import Topics, check_partitions
from kitwatch.reports.source import Health
from kitwatch.settings.schema import Settings

#: A partition whose transactions fail this often in a row has a fault that taking it over again cannot cure.
_ATTEMPTS = 3
_FINISH_SECONDS = 4
_LEAVE_SECONDS = 1.5

log = logging.getLogger(__name__)


class Worker:
    """Runs on a thread and an event loop of its own, so that the join and the routes never wait in turn."""

    def __init__(self, settings: Settings, topics: Topics) -> None:
        self._settings = settings
        self._topics = topics
        self._options = client_options(settings)
        #: None while the group is deciding.
        self._owners: dict[PartitionWorker, asyncio.Task[None]] | None = None
        self._failures: Counter[int] = Counter()
        self._stop: Future[None] = Future()
        self._ended: Future[None] = Future()

    async def run(self) -> None:
        """Until cancelled. Faust's own shutdown waits for an absent broker, so its threads are just left."""
        for name in ("faust", "mode", App.__module__):
            logging.getLogger(name).setLevel(logging.CRITICAL)  # a crash is reported by `_watch`
        threading.Thread(target=lambda: asyncio.run(self._main()), name="worker", daemon=True).start()
        ended = asyncio.wrap_future(self._ended)
        try:
            await asyncio.shield(ended)
        finally:
            self._ask_to_stop(None)
            await asyncio.wait([ended])

    def report(self, health: Health) -> None:
        """Called from another thread: it only reads."""
        owners = self._owners
        if owners is None:
            health.waiting["worker"] = "joining the group"
            return
        progress_at = time.time()
        for owner in owners:
            committed, found = owner.committed, self._app.progress(owner.inputs)
            seen = [now for now in found if now is not None and now.stable_end is not None]
            if owner.engine is None or len(seen) < len(found):
                health.waiting["worker"] = f"restoring partition {owner.partition}"
                continue
            health.kits_held += owner.engine.kits_held
            lag = sum(
                max(0, (now.stable_end or 0) - committed[tp])
                for tp, now in zip(owner.inputs, seen, strict=True)
            )
            health.lag["worker", owner.partition] = lag
            answered_at = max(now.answered_at for now in seen)
            progress_at = min(progress_at, owner.committed_at if lag else answered_at)
            if time.time() - max(answered_at, owner.committed_at) > SILENT_SECONDS:
                health.waiting["worker"] = "the broker does not answer"
        if not any(owner.engine is None for owner in owners):
            health.progress_at["worker"] = progress_at

    async def revoked(self) -> None:
        owners, self._owners = self._owners or {}, None
        for owner, task in owners.items():
            owner.release()
            if owner.engine is None:
                task.cancel()
        if owners:
            await asyncio.wait(owners.values())

    async def assigned(self, partitions: set[int], counts: dict[str, int]) -> None:
        await self.revoked()
        if self._stop.done():
            return
        for topic, count in counts.items():
            check_partitions(topic, count or self._topics.partitions, self._topics.partitions)
        self._rows.keep_only(partitions)
        log.info("assigned the partitions %s", sorted(partitions))
        owners = [
            PartitionWorker(p, self._rows.shards[p], self._topics, self._settings) for p in sorted(partitions)
        ]
        self._owners = {owner: asyncio.create_task(self._own(owner)) for owner in owners}

    async def _main(self) -> None:
        try:
            self._app = self._make_app()
            watching = asyncio.create_task(self._watch())
            try:
                await asyncio.wrap_future(self._stop)
            finally:
                watching.cancel()
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self.revoked(), _FINISH_SECONDS)
                with contextlib.suppress(Exception):  # at worst the session times out instead
                    await asyncio.wait_for(self._app.leave(), _LEAVE_SECONDS)
            self._ended.set_result(None)
        except Exception as error:
            self._ended.set_exception(error)
        await asyncio.Event().wait()

    def _make_app(self) -> App:
        session_ms = self._settings.kafka.session_timeout // 1000
        consumer_options = self._options | {
            "session_timeout_ms": session_ms,
            "heartbeat_interval_ms": min(1000, session_ms // 4),
            "rebalance_timeout_ms": 30_000,
            "request_timeout_ms": max(REQUEST_TIMEOUT_MS, 35_000, session_ms),
            "fetch_max_wait_ms": FETCH_WAIT_MS,
            "metadata_max_age_ms": 5_000,  # how soon a changed partition count is noticed
        }
        topics = self._topics
        app = App(self._settings.name, self, consumer_options)
        changelog = app.topic(topics.changelog, partitions=topics.partitions, compacting=True)
        table = StoredTable(app, name="kits", changelog_topic=changelog, options={"store": KitRows})
        app.tables.add(table)
        self._rows = cast(KitRows, table.data)

        @app.agent(app.topic(*topics.inputs, schema=BatchSchema(), acks=False), name="join")
        async def join(batches: AsyncIterable[Batch]) -> None:
            async for batch in batches:
                assert isinstance(batch.reader, PartitionWorker)
                batch.reader.deliver(batch)

        return app

    async def _own(self, owner: PartitionWorker) -> None:
        try:
            await owner.run(self._app, self._options)
        except (KafkaError, TimeoutError) as error:
            owner.release()
            owner.engine = None
            failures = self._failures
            failures[owner.partition] = 1 if owner.commits else failures[owner.partition] + 1
            problem = f"partition {owner.partition} could not commit ({describe(error)})"
            if failures[owner.partition] >= _ATTEMPTS:
                self._ask_to_stop(KitwatchError(f"{problem}, {_ATTEMPTS} times in a row; nothing is lost"))
                return
            log.warning("%s; it will be restored from the changelog after a rebalance", problem)
            if self._owners is not None:
                # Taking it straight back could fence a rightful new owner, so the group decides.
                await self._app.rejoin()
        except Exception as error:
            self._ask_to_stop(error)

    async def _watch(self) -> None:
        """Start the app, and stop the worker as soon as any part of the app has failed."""
        try:
            await self._app.start()
            while True:
                await self._app.check()
                await asyncio.sleep(1)
        except OffsetOutOfRangeError as error:
            places = ", ".join(f"{tp.topic}[{tp.partition}]" for tp in error.args[0])
            self._ask_to_stop(lost_input(f"events in {places}"))
        except KafkaError as error:
            self._ask_to_stop(
                KitwatchError(f"cannot read the input as the group {self._settings.name}: {describe(error)}")
            )
        except Exception as error:
            self._ask_to_stop(error)

    def _ask_to_stop(self, error: BaseException | None) -> None:
        with contextlib.suppress(InvalidStateError):  # the first reason stands
            if error is None:
                self._stop.set_result(None)
            else:
                self._stop.set_exception(error)
