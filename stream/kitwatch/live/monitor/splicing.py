"""Keeps the alerts whose evidence a live run has since dropped."""

from collections.abc import Sequence

from msgspec.structs import replace

from kitwatch.indices.plant import Alert


def splice(known: Sequence[Alert], found: Sequence[Alert], sound_from: int) -> list[Alert]:
    """`found` was computed from a history that is whole only for the ticks from `sound_from` on."""
    running = {
        (alert.kind, alert.line, alert.item): alert for alert in found if _runs_across(alert, sound_from)
    }
    kept = []
    for alert in known:
        if _runs_across(alert, sound_from):
            rest = running.get((alert.kind, alert.line, alert.item))
            kept.append(
                replace(alert, until=rest.until) if rest else replace(alert, until=alert.until or sound_from)
            )
        elif alert.fired_at < sound_from:
            kept.append(alert)
    return kept + [alert for alert in found if alert.fired_at >= sound_from]


def _runs_across(alert: Alert, instant: int) -> bool:
    return alert.fired_at < instant and (alert.until is None or alert.until >= instant)
