"""What an alert says: a sentence for planners, and the figures behind it in seconds."""

from kitwatch.indices.alerting.causes import Inherited
from kitwatch.indices.alerting.drift import Drift
from kitwatch.indices.alerting.ledger import DELAY, KITS, PENALTY
from kitwatch.indices.alerting.stalls import Stall
from kitwatch.kits.durations import spoken
from kitwatch.kits.times import SECOND


def of_drift(item: str, drift: Drift, cause: Inherited | None, tick: int) -> tuple[str, dict[str, float]]:
    before, recent = drift.before.tolist(), drift.recent.tolist()
    figures = {
        "phi": recent[PENALTY] / (recent[KITS] * SECOND),
        "baseline_phi": before[PENALTY] / (before[KITS] * SECOND),
        "mean_delay": recent[DELAY] / (recent[KITS] * SECOND),
        "baseline_mean_delay": before[DELAY] / (before[KITS] * SECOND),
        "kits": recent[KITS],
        "baseline_kits": before[KITS],
        "window": drift.window * tick / SECOND,
    }
    if cause is None:
        why = f"it got slower ({_change(figures['baseline_mean_delay'], figures['mean_delay'])})"
    else:
        who = "the rest of its kits" if cause.item is None else cause.item
        why = f"it inherited the blame, as {who} got faster ({_change(cause.before / SECOND, cause.recent / SECOND)})"
    rise = f"{spoken(figures['phi'])} each on average, up from {spoken(figures['baseline_phi'])}"
    return f"{item} holds up its kits by {rise}: {why}.", figures


def of_stall(item: str, stall: Stall) -> tuple[str, dict[str, float]]:
    figures = {"kits": stall.kits, "longest_wait": stall.longest / SECOND}
    who = "1 kit has waited" if stall.kits == 1 else f"{stall.kits:,} kits have waited up to"
    if stall.usual is None:
        usual = "has seldom or never arrived lately"
    else:
        figures["usual_wait"] = stall.usual / SECOND
        usual = f"normally takes {spoken(figures['usual_wait'])}"
    return f"{who} {spoken(figures['longest_wait'])} for {item}, which {usual}.", figures


def _change(before: float, recent: float) -> str:
    return f"from {spoken(before)} to {spoken(recent)}"
