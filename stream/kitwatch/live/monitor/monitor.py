"""The monitor: folds kit-delay events and state rows into the plant that the routes show."""

import asyncio
import time
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from kitwatch.alerts.finding import find_alerts, lookback
from kitwatch.engine.rows import Changes, read_header
from kitwatch.indices.plant import Plant
from kitwatch.live.clock import Clock
from kitwatch.live.monitor.follower import Follower
from kitwatch.live.monitor.snapshot import Positions, SnapshotFile
from kitwatch.live.monitor.splicing import splice
from kitwatch.model.revisions import Revision
from kitwatch.model.times import DAY
from kitwatch.reports.json.timeline import kit_fields
from kitwatch.settings.schema import Settings

#: Revisions wait for a reader or for this many, because a fold of many costs little more than of one.
_FOLD_AT = 4_000
#: So do changed rows, most of which change again meanwhile.
_FOLLOW_AT = 5_000
#: The most open kits worked out in one turn of the event loop.
_SLICE = 5_000
#: Finding alerts may take this share of a core.
_ALERT_SHARE = 0.04
#: Alerts that are found this quickly are found afresh for each report.
_QUICK_SECONDS = 0.05
_SNAPSHOT_SECONDS = 300


class Monitor:
    """Lives on the event loop of the HTTP server. `store` names what is folded, for the snapshot's sake."""

    def __init__(self, settings: Settings, clock: Clock, store: str) -> None:
        self._settings = settings
        self._clock = clock
        self._horizon = _horizon(settings)
        self._snapshot = SnapshotFile(settings, store, self._horizon)
        #: With the plant: the next kit-delay event to fold, by partition.
        self._plant, self.positions = Plant(settings), Positions()
        self.follower = Follower(self._plant)
        self.restored = False
        self._unfolded: list[Revision] = []
        self._unfollowed: Changes = {}
        self._received_at = 0
        self._saved = Positions()
        self._alerts_lock = asyncio.Lock()
        self._alerts_basis: tuple[int, object] = (0, None)
        self._alerts_cost = 0.0
        self._alerts_due = 0.0

    def resume(self, ends: Positions) -> None:
        """Start from the snapshot, if there is one that lies within a record that ends at `ends`."""
        found = self._snapshot.load()
        if found and all(position <= ends.get(partition, 0) for partition, position in found[1].items()):
            self._plant, self.positions = found
            self._saved = dict(self.positions)
            self.follower = Follower(self._plant)

    def take(self, revisions: Iterable[Revision], received_at: int, partition: int, position: int) -> None:
        self._unfolded.extend(revisions)
        self._received_at = max(self._received_at, received_at)
        self.positions[partition] = position
        if len(self._unfolded) >= _FOLD_AT:
            self._fold()

    def take_changes(self, changes: Changes) -> None:
        """For a store with one partition."""
        self._unfollowed |= changes
        if len(self._unfollowed) >= _FOLLOW_AT:
            self._follow()

    def catch_up(self) -> None:
        """Fold all that has been taken now, rather than when it is needed."""
        self._fold()
        self._follow()

    def touched_at(self) -> int:
        """The receiver's clock at the latest new event, or 0."""
        self._follow()
        return self.follower.touched_at

    async def finish_restoring(self) -> None:
        """Call once all that was stored at the start has been taken."""
        await self._refresh_all()
        await self._find_alerts()
        self.restored = True

    def plant(self) -> Plant | None:
        if not self.restored:
            return None
        self._refresh()
        return self._plant

    async def settle(self) -> None:
        """Finish the work that `plant` leaves for later, as far as that is quick."""
        if self.restored:
            await self._refresh_all()
            if self._alerts_cost < _QUICK_SECONDS and len(self._plant.history) < _SLICE * 10:
                await self._find_alerts()

    def describe(self, partition: int, key: bytes, row: bytes) -> dict[str, Any]:
        self._follow()
        kit = self.follower.kit(partition, key, row)
        return kit_fields(kit, read_header(row).revision, self._settings.measure_from)

    async def maintain(self, caught_up: Callable[[], bool]) -> NoReturn:
        """Keep alerts, history and the snapshot in order. Nothing is dropped while input is outstanding."""
        save_at = time.monotonic() + _SNAPSHOT_SECONDS
        while True:
            await asyncio.sleep(1)
            await self._refresh_all()
            history, may_trim = self._plant.history, caught_up()
            old = (self._plant.now or 0) - self._horizon, self._clock() - self._settings.revisable_for
            # Kits go only after alerts have seen them, so a fast feed must bring the alerts forward.
            if time.monotonic() >= self._alerts_due or (may_trim and 5 * history.spare(*old) > len(history)):
                await self._find_alerts()
                if may_trim:
                    history.trim(*old)
            if time.monotonic() >= save_at:
                await self.save()
                save_at = time.monotonic() + _SNAPSHOT_SECONDS

    async def save(self) -> None:
        if self.restored and self.positions != self._saved:
            self._fold()
            self._saved = dict(self.positions)
            await asyncio.to_thread(self._snapshot.writer(self._plant, self._saved))

    def _fold(self) -> None:
        if self._unfolded:
            revisions, self._unfolded = self._unfolded, []
            self._plant.revise(revisions, self._received_at)

    def _follow(self) -> None:
        take = self.follower.take
        for key, row in self._unfollowed.items():
            take(0, key, row)
        self._unfollowed.clear()

    def _refresh(self) -> None:
        self.catch_up()
        self.follower.refresh(self._clock(), _SLICE)

    async def _refresh_all(self) -> None:
        self._follow()
        for _ in range(self.follower.backlog // _SLICE):
            self._refresh()
            await asyncio.sleep(0)
        self._refresh()

    async def _find_alerts(self) -> None:
        async with self._alerts_lock:
            plant, settings = self._plant, self._settings.alerts
            basis = (plant.version, plant.open)
            if plant.now is None or basis == self._alerts_basis:
                return
            started, trimmed_until = time.monotonic(), plant.history.trimmed_until
            kits = [*plant.history.parts(), plant.open]
            found = await asyncio.to_thread(find_alerts, kits, plant.names, plant.now, settings)
            if trimmed_until is not None:
                found = splice(plant.alerts, found, trimmed_until + lookback(settings))
            plant.alerts, self._alerts_basis = found, basis
            self._alerts_cost = time.monotonic() - started
            self._alerts_due = started + min(self._alerts_cost / _ALERT_SHARE, 60)


def _horizon(settings: Settings) -> int:
    """How much event time the history must span, for the window, the trends, alerts and the recommender."""
    return max(settings.window, 90 * DAY, lookback(settings.alerts) * 5 // 4, settings.recommender.lookback)
