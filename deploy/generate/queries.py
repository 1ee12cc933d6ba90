"""PromQL for the dashboard. Every monitor exports the whole plant, so a plain `sum` would count it twice."""

from kitwatch.model.times import HOUR
from kitwatch.reports.metrics import catalogue
from kitwatch.reports.metrics.catalogue import Metric
from kitwatch.reports.metrics.openmetrics import INSTANCE
from kitwatch.settings.metrics import LONGEST_BACKFILL_STEP

_LOOKBACK = f"{LONGEST_BACKFILL_STEP // HOUR + 1}h"


def series(metric: Metric, *matchers: str, suffix: str = "") -> str:
    """Of the chosen plant and lines. Alerts may concern the whole plant, so no choice of line hides them."""
    by_line = "line" in metric.labels and metric is not catalogue.ALERTS
    chosen = ['job="$job"', *(['line=~"$line"'] if by_line else []), *matchers]
    return f"{metric.name}{suffix}{{{', '.join(chosen)}}}"


def live(metric: Metric, *matchers: str) -> str:
    """From the one monitor that has read most. Two that are out of step may name different items."""
    return f"{series(metric, *matchers)} and on (instance) topk(1, {series(catalogue.RECORDS)})"


def total(metric: Metric, by: str = "", *matchers: str) -> str:
    """Live where a monitor was scraped; elsewhere from a backfill, whose samples lie hours apart."""
    replayed = series(metric, *matchers, f'instance="{INSTANCE}"')
    backfill = f"last_over_time({replayed}[{_LOOKBACK}]) unless on () {series(catalogue.RECORDS)}"
    return f"sum by ({by}) (({live(metric, *matchers)}) or ({backfill}))"


def ratio(numerator: Metric, denominator: Metric, by: str = "") -> str:
    """Sums are divided, as a mean of ratios would weigh a small line like a large one."""
    if not by or by in denominator.labels:
        return f"{total(numerator, by)} / ({total(denominator, by)} > 0)"
    return f"{total(numerator, by)} / on () group_left () ({total(denominator)} > 0)"


def gain(counter: str, over: str) -> str:
    """Each monitor's own increase is taken first: the largest of their counters falls when one leaves."""
    return f"max without (instance) (increase({counter}[{over}]))"


def or_none(query: str, label: str) -> str:
    """Gives the empty label value a name for the legend."""
    return f'label_replace({query}, "{label}", "(none)", "{label}", "")'
