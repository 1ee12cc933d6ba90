"""Alerts, as a pure function of the kits: each detector's episodes, with their figures and a sentence."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from itertools import chain

from kitwatch.alerts import closures, drift, stalls
from kitwatch.alerts.causes import inherited
from kitwatch.alerts.episodes import Episode
from kitwatch.alerts.running_sums import RunningSums, ties
from kitwatch.alerts.series import Block, blocks_of
from kitwatch.alerts.watch import Watch, tick_length
from kitwatch.indices.plant import Alert
from kitwatch.indices.totals import Totals
from kitwatch.model.columns import KitColumns, Names, concatenate
from kitwatch.model.durations import spoken
from kitwatch.model.times import NEVER, SECOND, UNDATED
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
        return [*_drifts(watch, block, RunningSums(watch, tied, block), names), *_stalls(watch, block, names)]

    alerts = chain.from_iterable((threads.map if threads else map)(search, blocks_of(watch)))
    return sorted(alerts, key=lambda alert: (alert.fired_at, alert.kind, alert.item, alert.line or ""))


def watched(kits: KitColumns) -> KitColumns:
    """Leaves out kits with no real dates, with no due date to count from, or complete before their order."""
    dated = (kits.ordered_at != UNDATED) & (kits.clock != NEVER)
    return kits.select(dated & (kits.completed_at >= kits.ordered_at))


def _drifts(watch: Watch, block: Block, sums: RunningSums, names: Names) -> Iterator[Alert]:
    """The figures are those that a report would give for the same kits, with closures left in."""
    for found in drift.drifts(watch, block, sums):
        line, item, fired_at, until = _subject(watch, block, names, found.episode)
        series, (_, (start, end)) = found.episode.series, found.stretches
        code = int(block.item[series])
        before, recent = (watch.kits.take(sums.kits(series, ticks)) for ticks in found.stretches)
        was, now = (Totals(kits).figures("item")[code] for kits in (before, recent))
        figures = {
            "phi": now.penalty / now.kits / SECOND,
            "baseline_phi": was.penalty / was.kits / SECOND,
            "mean_delay": now.delay_sum / now.kits / SECOND,
            "baseline_mean_delay": was.delay_sum / was.kits / SECOND,
            "kits": now.kits,
            "baseline_kits": was.kits,
            "window": (end - start) * watch.tick / SECOND,
        }
        if cause := inherited(found, code, before, recent, names):
            who = "the rest of its kits" if cause.item is None else cause.item
            why = f"inherited the penalty, as {who} got faster"
            delays = cause.before / SECOND, cause.recent / SECOND
        else:
            why, delays = "got slower", (figures["baseline_mean_delay"], figures["mean_delay"])
        summary = (
            f"{item} holds up its kits by {spoken(figures['phi'])} each on average, against a usual "
            f"{spoken(figures['baseline_phi'])}: it {why} (from {spoken(delays[0])} to {spoken(delays[1])})."
        )
        yield Alert(
            "drift", line, item, fired_at, until, summary, "inherited" if cause else "slower", figures
        )


def _stalls(watch: Watch, block: Block, names: Names) -> Iterator[Alert]:
    for found in stalls.stalls(watch, block):
        line, item, fired_at, until = _subject(watch, block, names, found.episode)
        figures = {"kits": found.kits, "longest_wait": found.longest / SECOND}
        who = "1 kit has waited" if found.kits == 1 else f"{found.kits:,} kits have waited up to"
        if found.usual is None:
            usual = "has no recent delivery to compare with"
        else:
            figures["usual_wait"] = found.usual / SECOND
            usual = f"normally takes {spoken(figures['usual_wait'])}"
        summary = f"{who} {spoken(figures['longest_wait'])} for {item}, which {usual}."
        yield Alert("stalled", line, item, fired_at, until, summary, None, figures)


def _subject(
    watch: Watch, block: Block, names: Names, found: Episode
) -> tuple[str | None, str, int, int | None]:
    line, item = names.lines.names[block.line[found.series]], names.items.names[block.item[found.series]]
    until = found.until * watch.tick if found.until <= watch.now else None
    return line, item or "", found.fired * watch.tick, until
