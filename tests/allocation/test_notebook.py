import json
import subprocess
import sys

import msgspec
import pytest
from pytest import approx

import kitwatch
from kitwatch.notebook import Recommendation, Report
from tests import commands
from tests.allocation.examples import PAPER, log_file, random_kits


def test_answers_are_the_commands_and_have_the_declared_types(tmp_path):
    path = log_file(tmp_path, random_kits(80))
    log = kitwatch.read(path)

    def printed(command, *arguments):
        return json.loads(commands.kitwatch(command, path, *arguments, "--format", "json").stdout)

    report, answer = log.report("supplier"), log.recommend(100, curve="hyperbolic", floor=0, cap=30)
    assert msgspec.convert(report, Report) == report
    assert report["items"] == printed("replay")["items"]
    flags = "--budget", 100, "--curve", "hyperbolic", "--floor", 0, "--cap", 30
    assert msgspec.convert(answer, Recommendation) == answer == printed("recommend", *flags)
    assert log.whatif("A") == printed("whatif", "--item", "A")
    assert log.ledger() == printed("whatif")


def test_an_export_is_read_with_the_commands_options(tmp_path):
    path = tmp_path / "export.csv"
    path.write_text("Job,Thing,Wait,line\n1,cpu,2,L1\n2,cpu,4,L2\n?,cpu,9,L2\n")
    columns = {"kit": "Job", "item": "Thing", "delay": "Wait"}
    log = kitwatch.read(path, columns=columns, delay_unit="h", na="?", line="L2")
    assert (log.report()["mean_delay"], log.report()["rejected"]) == (4 * 3600, 1)
    answer = log.recommend(10, items={"cpu": {"points": [(10, 0.5)]}})
    assert answer["mean_delay_after"] == approx(2 * 3600)


def test_mistakes_raise_one_kind_of_error(tmp_path):
    log = kitwatch.read(log_file(tmp_path, PAPER))
    for mistake in (
        lambda: kitwatch.read(tmp_path / "absent.csv"),
        lambda: log.recommend(-1),
        lambda: log.report("vendor"),
        log.recommend,
        log.whatif,
    ):
        with pytest.raises(kitwatch.KitwatchError):
            mistake()


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, kitwatch; print({'numpy', 'polars', 'msgspec'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
