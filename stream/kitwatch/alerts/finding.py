"""Alerts, as a pure function of the kits."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from itertools import chain

from kitwatch.alerts import closures, drift, stalls, wording
from kitwatch.alerts.causes import inherited
from kitwatch.alerts.episodes import Episode
from kitwatch.alerts.running_sums import Ledger, ties
from kitwatch.alerts.series import Block, blocks_of
from kitwatch.alerts.watch import Watch, tick_length
from kitwatch.indices.plant import Alert
from kitwatch.model.columns import KitColumns, Names, concatenate
from kitwatch.model.times import NEVER, UNDATED
from kitwatch.settings.alerts import AlertSettings


def lookback(settings: AlertSettings) -> int:
    """How far before a tick a kit can have completed and still bear on that tick."""
    return (max(drift.LOOKBACK, stalls.LOOKBACK) + closures.LOOKBACK) * tick_length(settings)


def find_alerts(
    kits: Sequence[KitColumns],
    names: Names,
    now: int,
    settings: AlertSettings,
    threads: Executor | None = None,
) -> list[Alert]:
    """Every episode up to `now`, oldest first. `kits` holds completed and open kits in any order."""
    dated = concatenate([watched(part) for part in kits])
    if not (dated.completed_at <= now).any():
        return []
    watch = Watch(dated, now, settings)
    tied = ties(dated)

    def search(make_block: Callable[[], Block]) -> list[Alert]:
        block = make_block()
        return [*_drifts(watch, block, Ledger(watch, tied, block), names), *_stalls(watch, block, names)]

    alerts = chain.from_iterable((threads.map if threads else map)(search, blocks_of(watch)))
    return sorted(alerts, key=lambda alert: (alert.fired_at, alert.kind, alert.item, alert.line or ""))


def watched(kits: KitColumns) -> KitColumns:
    """Leaves out kits with no real dates, with no due date to count from, or complete before their order."""
    dated = (kits.ordered_at != UNDATED) & (kits.clock != NEVER)
    return kits.select(dated & (kits.completed_at >= kits.ordered_at))


def _drifts(watch: Watch, block: Block, ledger: Ledger, names: Names) -> Iterator[Alert]:
    for found in drift.drifts(watch, block, ledger):
        line, item, fired_at, until = _subject(watch, block, names, found.episode)
        cause = inherited(found, int(block.item[found.episode.series]), watch.kits, ledger, names)
        summary, evidence = wording.of_drift(item, found, cause, ledger, watch.tick)
        yield Alert(
            "drift", line, item, fired_at, until, summary, "inherited" if cause else "slower", evidence
        )


def _stalls(watch: Watch, block: Block, names: Names) -> Iterator[Alert]:
    for found in stalls.stalls(watch, block):
        line, item, fired_at, until = _subject(watch, block, names, found.episode)
        summary, evidence = wording.of_stall(item, found)
        yield Alert("stalled", line, item, fired_at, until, summary, None, evidence)


def _subject(
    watch: Watch, block: Block, names: Names, found: Episode
) -> tuple[str | None, str, int, int | None]:
    line, item = names.lines.names[block.line[found.series]], names.items.names[block.item[found.series]]
    until = found.until * watch.tick if found.until <= watch.now else None
    return line, item or "", found.fired * watch.tick, until
