"""How often alerts are false, how soon real trouble is flagged, and what finding them costs.

The detectors were tuned on seeds below 1,000, so the figures to quote come from the default ones.
"""

import argparse
import math
import sys
import time
import tracemalloc
from statistics import median
from typing import NamedTuple

from benchmarks.alert_plants import Recipe, Trial
from kitwatch.alerts.finding import find_alerts
from kitwatch.model.times import DAY, MINUTE
from kitwatch.settings.alerts import AlertSettings
from kitwatch.settings.values import Duration

#: Days, or periods where the plant is stretched. Alerts are counted once a whole baseline stands.
WARM_UP, WATCHED, FOLLOWED = 35, 120, 21


class Case(NamedTuple):
    recipe: Recipe
    settings: AlertSettings = AlertSettings()
    #: It runs on one in so many of the seeds.
    thinned: int = 5


TARGET = "50 items, 200 kits a day"
CASES = {
    TARGET: Case(Recipe(), thinned=1),
    "on 4 lines": Case(Recipe(lines=4)),
    "500 items, 2,000 a day, 4 lines": Case(Recipe(500, 2_000, 4), thinned=20),
    "5,000 items, 5,000 a day, 4 lines": Case(Recipe(5_000, 5_000, 4), thinned=50),
    "lognormal delays": Case(Recipe(heavy_tails=True)),
    "exponential delays": Case(Recipe(shapes=(1, 1))),
    "closed at weekends": Case(Recipe(weekends=True)),
    "shared lorries": Case(Recipe(lorries=True)),
    "minutes (period: 30min)": Case(Recipe(stretch=1 / 48), AlertSettings(Duration(30 * MINUTE))),
    "months (period: 120d)": Case(Recipe(stretch=120), AlertSettings(Duration(120 * DAY))),
}


class Flagged(NamedTuple):
    days: float
    #: On the line with the most.
    episodes: int


def flagged(trial: Trial, settings: AlertSettings, kind: str, item: int, since: float) -> Flagged:
    alerts = [alert for alert in trial.alerts(settings) if (alert.kind, alert.item) == (kind, str(item))]
    alerts = [alert for alert in alerts if trial.day(alert.fired_at) >= since]
    if not alerts:
        return Flagged(math.inf, 0)
    lines = [alert.line for alert in alerts]
    return Flagged(trial.day(alerts[0].fired_at) - since, max(map(lines.count, lines)))


def measure(case: Case, seeds: range) -> tuple[dict[str, float], list[Flagged], list[Flagged]]:
    false, drifts, stalls = {"drift": 0.0, "stalled": 0.0}, [], []
    for seed in seeds:
        for alert in Trial.of(case.recipe, WARM_UP + WATCHED, seed).alerts(case.settings):
            false[alert.kind] += 1 / len(seeds)
        since = WARM_UP + seed * 0.618 % 7
        trial = Trial.of(case.recipe, since + FOLLOWED, seed)
        for item in trial.largest()[:5]:
            drifts.append(
                flagged(trial.scaled(item, 2, since, since + 10), case.settings, "drift", item, since)
            )
        item = trial.needed(10)
        stalls.append(flagged(trial.stopped(item, since), case.settings, "stalled", item, since))
    return false, drifts, stalls


def cost(recipe: Recipe, days: int) -> str:
    trial = Trial.of(recipe, days, 0)
    arguments = ([trial.columns()], trial.names(), trial.instant(days), AlertSettings())
    seconds = []
    for _ in range(5):
        started = time.process_time()
        find_alerts(*arguments)
        seconds.append(time.process_time() - started)
    tracemalloc.start()
    find_alerts(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    kits = f"{len(trial.size):,} kits of {recipe.items:,} items"
    return f"{kits}: {median(seconds):.3f} s of CPU, {peak / 1e6:.0f} MB at the peak"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1_000)
    parser.add_argument("--only", default="", help="the plants whose names hold this text, or `cost`")
    args = parser.parse_args()
    met = True
    for name, case in CASES.items():
        if args.only not in name:
            continue
        seeds = range(args.first_seed, args.first_seed + max(args.seeds // case.thinned, 1))
        false, drifts, stalls = measure(case, seeds)
        print(f"{name}, {len(seeds)} seeds")
        print(
            f"  false alerts per {WATCHED} days: {false['drift']:.2f} drift, {false['stalled']:.2f} stalled"
        )
        for what, found in (("doubling", drifts), ("stop", stalls)):
            days = [one.days for one in found]
            print(
                f"  days to flag a {what}: median {median(days):.2f}, worst {max(days):.2f}; of {len(days)}, "
                f"{days.count(math.inf)} missed and {sum(one.episodes > 1 for one in found)} flagged twice"
            )
        if name == TARGET:
            met = sum(false.values()) <= 1 and median(one.days for one in drifts) <= 3
            met = met and max(drifts).days <= 7 and max(stalls).days <= 2
            print("  targets", "met" if met else "MISSED")
    if args.only in "cost":
        for recipe, days in (
            (Recipe(500, 2_000, 4), 85),
            (Recipe(500, 2_000, 4), 850),
            (Recipe(5_000, 5_000, 4), 200),
        ):
            print(cost(recipe, days))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
