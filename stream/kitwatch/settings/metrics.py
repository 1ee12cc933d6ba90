"""What is exported to Prometheus."""

from typing import Annotated

from msgspec import Meta, Struct

from kitwatch.model.times import DAY, SECOND
from kitwatch.settings.values import Duration

#: The dashboard looks this far back for a backfilled sample.
LONGEST_BACKFILL_STEP = DAY

_Cap = Annotated[int, Meta(ge=1)]


class MetricsSettings(Struct, frozen=True):
    #: How many get series of their own. The rest share one bucket.
    max_items: _Cap = 50
    max_suppliers: _Cap = 20
    max_lines: _Cap = 10
    #: Between the samples of `replay --openmetrics`. None picks a step that suits the length of the log.
    backfill_step: Duration | None = None

    def __post_init__(self) -> None:
        step = self.backfill_step
        if step is not None and (step % SECOND or step > LONGEST_BACKFILL_STEP):
            raise ValueError("backfill_step must be a whole number of seconds, and at most 1d")
