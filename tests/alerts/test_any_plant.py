"""Plants with nothing wrong raise next to nothing, whatever their rhythm."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.alert_plants import Recipe, Trial
from kitwatch.errors import UsageError
from kitwatch.model.times import DAY, MINUTE
from kitwatch.settings.alerts import AlertSettings
from kitwatch.settings.loading import load_settings
from kitwatch.settings.values import Duration


@pytest.mark.parametrize(
    "recipe", [Recipe(), Recipe(lines=4), Recipe(items=2_000), Recipe(weekends=True), Recipe(kits_a_day=10)]
)
def test_chance_raises_at_most_one_alert_in_120_days(recipe):
    assert sum(len(Trial.of(recipe, 155, seed).alerts()) for seed in range(4)) <= 4


@pytest.mark.parametrize("days", [2, 10, 21])
def test_a_holiday_is_no_items_fault(days):
    trial = Trial.of(Recipe(), 60, 1)
    closes, closed = 45 * 24, days * 24
    at = np.repeat(trial.ordered, trial.size)
    wait = trial.wait + closed * ((at < closes) & (at + trial.wait > closes))
    ordered = trial.ordered + closed * (trial.ordered > closes)
    assert replace(trial, days=60 + days, ordered=ordered, wait=wait).alerts() == []


@pytest.mark.parametrize("seed", range(3))
def test_the_slow_kits_that_finish_a_log_are_no_drift(seed):
    assert Trial.of(Recipe(kits_a_day=1_000), 45, seed).alerts(day=50) == []


@pytest.mark.parametrize("slower", [20, 100, 400])
def test_a_young_log_of_slow_kits_raises_nothing_though_the_period_is_too_short(slower):
    trial = Trial.of(Recipe(), 200, 2)
    assert replace(trial, wait=trial.wait * slower).alerts() == []


@pytest.mark.parametrize(("stretch", "period"), [(1 / 48, 30 * MINUTE), (180, 180 * DAY)])
def test_one_setting_serves_delays_of_minutes_or_months(stretch, period):
    trial = Trial.of(Recipe(stretch=stretch), 50, 3)
    slow, stopped = trial.largest()[0], trial.needed(10)
    alerts = trial.scaled(slow, 2, 40).stopped(stopped, 40).alerts(AlertSettings(Duration(period)))
    flagged = {(alert.kind, int(alert.item)) for alert in alerts if 40 < trial.day(alert.fired_at) < 44}
    assert flagged >= {("drift", slow), ("stalled", stopped)}
    assert {int(alert.item) for alert in alerts} == {slow, stopped}


def test_a_period_out_of_range_is_refused_by_name():
    with pytest.raises(UsageError, match="`period` must be between"):
        load_settings(overrides={"alerts.period": "5s"}, environ={})
