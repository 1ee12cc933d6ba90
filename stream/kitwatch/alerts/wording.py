"""What an alert says: a sentence for planners, and the figures behind it in seconds."""

from kitwatch.alerts.causes import Inherited
from kitwatch.alerts.drift import Drift
from kitwatch.alerts.running_sums import KITS, Ledger
from kitwatch.alerts.stalls import Stall
from kitwatch.model.durations import spoken
from kitwatch.model.times import SECOND


def of_drift(
    item: str, drift: Drift, cause: Inherited | None, ledger: Ledger, tick: int
) -> tuple[str, dict[str, float]]:
    before, recent = drift.stretches
    phi_before, delay_before = ledger.means(drift.episode.series, before)
    phi, delay = ledger.means(drift.episode.series, recent)
    if cause is None:
        why = f"it got slower {_change(delay_before, delay)}"
    else:
        who = "the rest of its kits" if cause.item is None else cause.item
        why = f"it inherited the penalty, as {who} got faster {_change(cause.before, cause.recent)}"
    rise = f"{spoken(phi / SECOND)} each on average, against a usual {spoken(phi_before / SECOND)}"
    return f"{item} holds up its kits by {rise}: {why}.", {
        "phi": phi / SECOND,
        "baseline_phi": phi_before / SECOND,
        "mean_delay": delay / SECOND,
        "baseline_mean_delay": delay_before / SECOND,
        "kits": int(drift.recent[KITS]),
        "baseline_kits": int(drift.before[KITS]),
        "window": (recent[1] - recent[0]) * tick / SECOND,
    }


def of_stall(item: str, stall: Stall) -> tuple[str, dict[str, float]]:
    figures = {"kits": stall.kits, "longest_wait": stall.longest / SECOND}
    who = "1 kit has waited" if stall.kits == 1 else f"{stall.kits:,} kits have waited up to"
    if stall.usual is None:
        usual = "has no recent delivery to compare with"
    else:
        figures["usual_wait"] = stall.usual / SECOND
        usual = f"normally takes {spoken(figures['usual_wait'])}"
    return f"{who} {spoken(figures['longest_wait'])} for {item}, which {usual}.", figures


def _change(before: float, recent: float) -> str:
    return f"(from {spoken(before / SECOND)} to {spoken(recent / SECOND)})"
