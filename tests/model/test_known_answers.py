import numpy as np
import pytest

from kitwatch.indices.totals import Totals
from kitwatch.model.attribution import attribute
from kitwatch.model.columns import KitColumns, Names, to_columns
from kitwatch.model.kit import COMPLETED, Outcome
from kitwatch.model.times import DAY, SECOND
from tests.engine.joining import Join
from tests.events import PAPER, whole_kit


def test_the_papers_example_comes_out_right():
    join = Join()
    join.feed(*PAPER)
    report = join.report()
    assert (report["total_delay"], report["item_delay_sum"], report["mean_delay"]) == (27, 50, 5.4)
    assert [(row["item"], row["phi"], row["lambda"], row["recoverable"]) for row in report["items"]] == [
        ("1", 11 / 3, 3 / 5, 2),
        ("2", 10 / 4, 4 / 5, 4),
        ("3", 6 / 4, 4 / 5, 2),
    ]


@pytest.mark.parametrize(("r1", "r2"), [(1, 1), (0.5, 2)])
def test_two_exponential_items_match_the_formulas(r1, r2):
    delays = np.random.default_rng(7).exponential([1 / r1, 1 / r2], (20_000, 2))
    join = Join()
    join.feed(*(event for kit, (a, b) in enumerate(delays) for event in whole_kit(kit, {"a": a, "b": b})))
    report, s = join.report(), r1 + r2
    phi = {row["item"]: row["phi"] for row in report["items"]}
    assert report["mean_delay"] == pytest.approx(1 / r1 + 1 / r2 - 1 / s, rel=0.02)
    assert phi["a"] == pytest.approx(r2 / s * (1 / s + 1 / r1), rel=0.04)
    assert phi["b"] == pytest.approx(r1 / s * (1 / s + 1 / r2), rel=0.04)


def test_totals_stay_exact_past_64_bits():
    kits, delay = 1_000_000, 183 * DAY + 1
    zeros, ones = np.zeros(kits, np.int64), np.ones(kits, np.int32)
    totals = Totals(KitColumns(zeros, zeros, ones, zeros, zeros, ones, ones, ones, zeros + delay))
    totals.add(totals)
    assert totals.overall().penalty == 2 * kits * delay > 2**64


def test_tied_items_share_equally_and_the_first_by_name_take_the_remainder():
    def shares(delays):
        last = [at for at, delay in enumerate(delays) if delay == max(delays)]
        each, remainder = divmod(max(delays), len(last))
        return [each * (at in last) + (at in last[:remainder]) for at in range(len(delays))]

    rng = np.random.default_rng(3)
    delays = [rng.choice([0, 7, 7, 7, SECOND + 1], rng.integers(1, 7)).tolist() for _ in range(500)]
    outcomes = [
        Outcome("k", COMPLETED, None, 0, None, list("abcdef")[: len(d)], d, [None] * len(d)) for d in delays
    ]
    penalties = attribute(to_columns(outcomes, Names(), "order")).penalty
    assert penalties.tolist() == [penalty for kit in delays for penalty in shares(kit)]
    assert penalties.sum() == sum(map(max, delays))
