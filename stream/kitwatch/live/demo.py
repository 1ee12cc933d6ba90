"""A simulated plant through the embedded pipeline, on a clock that runs an hour a second."""

import asyncio
import time

from kitwatch.kits.times import DAY, HOUR
from kitwatch.live.clock import wall_clock
from kitwatch.live.embedded import Embedded
from kitwatch.logs.simulation import demo_events
from kitwatch.settings.schema import Settings

#: Taken in at once, so that there are figures, trends and an alert from the first look.
_HISTORY = 45 * DAY
_BATCH = 10_000


class Demo(Embedded):
    def __init__(self, settings: Settings, seed: int) -> None:
        opened, started = wall_clock() // DAY * DAY, time.monotonic()
        super().__init__(settings, lambda: opened + int((time.monotonic() - started) * HOUR))
        self._events = demo_events(opened - _HISTORY, seed)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(super().run())
            await self.ready.wait()
            await self._play()

    async def _play(self) -> None:
        batch: list[bytes] = []
        now = self.clock()
        for at, record in self._events:
            if len(batch) == _BATCH or at > now:
                await self.ingest(batch, lambda _: "the simulator")
                batch = []
                while at > now:
                    await asyncio.sleep(0.25)
                    now = self.clock()
            batch.append(record)
