"""What a user installs runs outside the checkout."""

import subprocess
import sys
from pathlib import Path

import pytest

from kitwatch.cli.main import _COMMANDS as COMMANDS
from tests.commands import kitwatch
from tests.running import Run
from tests.tools import not_quick, require
from tests.waiting import wait_for

ROOT = Path(__file__).parents[2]


def built_wheel(directory):
    subprocess.run(
        [sys.executable, "-m", "build", "--outdir", directory, ROOT], check=True, capture_output=True
    )
    return next(directory.glob("*.whl"))


def git_url(_):
    require("git")
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.timeout(900)
@pytest.mark.parametrize("source", [built_wheel, git_url])
def test_an_installed_copy_runs_a_demo_that_keeps_moving(source, tmp_path):
    not_quick("a package index")
    venv = tmp_path / "venv"
    subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    install = [
        venv / "bin" / "pip",
        "install",
        "--quiet",
        "--no-compile",
        "-c",
        ROOT / "requirements-dev.txt",
    ]
    subprocess.run([*install, source(tmp_path)], check=True)
    with Run(command="demo", program=[venv / "bin" / "kitwatch"]) as demo:
        wait_for(lambda: demo.report()["alerts"], "the worsening supplier to raise an alert")
        wait_for(lambda: demo.status("/api/recommendation") == 200, "a recommendation")
        seen = demo.report()["kits"]["completed"]
        assert seen > 500
        wait_for(lambda: demo.report()["kits"]["completed"] > seen, "more kits")
        assert "kitwatch_item_delay_index_seconds{" in demo.get("/metrics")
        assert "<title>" in demo.get("/")
        assert demo.stop() == 0


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_imports_nothing_heavy_and_cites_no_docs(command):
    helped = kitwatch(*command.split(), "--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "docs/" not in helped.stdout  # a wheel has none
    imported = helped.stderr
    assert "argparse" in imported
    assert [
        name for name in ("numpy", "polars", "faust", "aiohttp", "kafka", "msgspec") if f" {name}" in imported
    ] == []
