"""When alerts fire. docs/alerts.md describes these."""

from typing import Annotated

from msgspec import Meta, Struct

from kitwatch.model.times import DAY, MINUTE
from kitwatch.settings.values import Duration


class AlertSettings(Struct, frozen=True):
    #: The unit of every window, baseline and tick. It should be one to ten times a usual kit's delay.
    period: Duration = Duration(DAY)
    #: Sets the evidence that an alert needs: chance alone should raise fewer than one in this time.
    #: None is 120 days or 120 periods, whichever is longer.
    false_alert_every: Duration | None = None
    #: A drift needs φ to have risen by at least this share of its baseline.
    min_rise: Annotated[float, Meta(gt=0, le=100)] = 0.5
    #: A wait is overdue only past this multiple of the item's median wait.
    stall_factor: Annotated[float, Meta(ge=1, le=1000)] = 2.0

    def __post_init__(self) -> None:
        if not MINUTE <= self.period <= 365 * DAY:
            raise ValueError("`period` must be between 1min and 365d")
