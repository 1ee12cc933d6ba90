"""Alerts, as a pure function of the kits."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

from kitwatch.kits.columns import KitColumns, Names
from kitwatch.settings.alerts import AlertSettings


class Alert(Struct, frozen=True):
    """One episode. `fired_at` and `until` are ticks of event time; `until` is None while it lasts."""

    kind: Literal["drift", "stalled"]
    line: str | None
    item: str
    fired_at: int
    until: int | None
    #: The finding in one plain sentence.
    summary: str
    #: Of a drift: whether the item got slower itself, or inherited the blame from one that got faster.
    cause: Literal["slower", "inherited"] | None = None
    #: The figures behind the summary, with times in seconds.
    evidence: dict[str, float] = {}


def lookback(settings: AlertSettings) -> int:
    """How far before a tick a kit can have completed and still bear on that tick."""
    return 40 * 86_400_000_000


def find_alerts(kits: Sequence[KitColumns], names: Names, now: int, settings: AlertSettings) -> list[Alert]:
    """Every episode up to `now`, oldest first. `kits` holds completed and open kits in any order."""
    return []
