import csv
import io
import json

import pytest
from pytest import approx

from tests.allocation.examples import PAPER, TIED, log_file, spends
from tests.commands import kitwatch

KNOWN = ("--budget", 100, "--floor", 0, "--half-cost", 50)


def test_recommend_prints_the_known_answer_as_json(tmp_path):
    answer = json.loads(kitwatch("recommend", log_file(tmp_path, TIED), *KNOWN, "--format", "json").stdout)
    assert (answer["budget"], answer["method"]) == (100, "optimal")
    assert (answer["mean_delay_after"], answer["lower_bound"]) == approx((4.9, 4.9))
    assert spends(answer) == approx({"A": 50, "B": 50})


def test_the_table_explains_compares_and_says_what_it_assumed(tmp_path):
    text = " ".join(kitwatch("recommend", log_file(tmp_path, PAPER), "--budget", 100).stdout.split())
    for words in ("from 5.4 s to", "assumes an exponential", "φ after", "greedy", "(yours)", "Too few kits"):
        assert words in text


def test_flags_beat_the_configs_default_curve_but_not_an_items_own(tmp_path):
    config = tmp_path / "plant.yaml"
    config.write_text("recommender: {budget: 20, curve: {floor: 0.9}, items: {007: {points: [[10, 0.5]]}}}")
    log = log_file(tmp_path, [{"007": 100}, {"B": 8}])
    done = kitwatch("recommend", log, "--config", config, "--floor", 0, "--half-cost", 5, "--format", "json")
    assert json.loads(done.stdout)["mean_delay_after"] == approx((50 + 2) / 2)


def test_a_table_of_ready_delays_is_not_split_by_its_delays():
    rows = "kit,item,delay\n" + "".join(f"{kit},A,{kit}\n" for kit in range(1000))
    test = json.loads(kitwatch("recommend", "-", *KNOWN, "--format", "json", stdin=rows).stdout)["backtest"]
    assert test["split_at"] is None
    assert test["mean_delay_before"] == approx(500, rel=0.1)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("recommend",), "--budget"),
        (("recommend", "--budget", -5), "must be at least 0"),
        (("recommend", "--budget", 5e-324), "must be 0, or at least"),
        (("recommend", "--budget", 5, "--method", "gredy"), "nearest is 'greedy'"),
        (("whatif", "--faster", 0), "not a percentage"),
        (("whatif", "--ledger", "--supplier", "Acme"), "leave out"),
    ],
)
def test_a_wrong_call_exits_2_with_the_reason(tmp_path, arguments, reason):
    assert reason in kitwatch(*arguments, log_file(tmp_path, PAPER), status=2).stderr


@pytest.mark.parametrize("command", [("recommend", *KNOWN), ("whatif",), ("whatif", "--item", "=1+1\x1b[2J")])
def test_item_names_stay_text(tmp_path, command):
    log = log_file(tmp_path, [{"=1+1\x1b[2J": 100, "=2": 99.5}])
    assert "\x1b" not in kitwatch(*command, log).stdout
    _, *rows = csv.reader(io.StringIO(kitwatch(*command, log, "--format", "csv").stdout))
    assert rows
    assert all(row[0].startswith("'=") for row in rows)


def test_a_faster_supplier_speeds_up_only_its_own_deliveries():
    rows = "kit,item,supplier,delay\n1,cpu,Acme,10\n2,cpu,Bolt,10\n3,ram,Acme,10\n3,cpu,Bolt,9\n"
    done = kitwatch("whatif", "-", "--supplier", "Acme", "--faster", "20%", "--format", "json", stdin=rows)
    assert json.loads(done.stdout)["mean_delay_after"] == approx((8 + 10 + 9) / 3)
