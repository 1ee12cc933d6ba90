import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta

from tests.commands import environment, kitwatch
from tests.running import Run
from tests.waiting import wait_for


def entries(log):
    """Each line's level and message. Fails unless all are stamped with the present time."""
    lines = [re.fullmatch(r"(\S+Z) (\w+) kitwatch: (.*)", line).groups() for line in log.splitlines()]
    for stamp, *_ in lines:
        assert abs(datetime.now(UTC) - datetime.fromisoformat(stamp)) < timedelta(minutes=10)
    return [line[1:] for line in lines]


def test_the_log_is_stamped_in_utc_and_leaves_requests_out():
    with Run(env={"TZ": "Asia/Tokyo"}) as run:
        assert run.stop() == 0
        assert entries(run.log) == [("INFO", f"listening on {run.url}"), ("INFO", "stopping")]


def test_the_debug_level_adds_each_request():
    with Run("--log-level", "debug") as run:
        run.request("/api/kits/%1B")
        wait_for(lambda: "DEBUG kitwatch: GET '/api/kits/%1B': 404" in run.log, lambda: run.log)


def test_the_failure_that_ends_a_run_is_logged_at_any_level(tmp_path):
    (tmp_path / "file").touch()
    options = "--port", 0, "--data-dir", tmp_path / "file"
    [(level, message)] = entries(
        kitwatch("run", *options, status=1, env={"KITWATCH_LOG_LEVEL": "error"}).stderr
    )
    assert level == "ERROR" and "cannot use the data directory" in message


def test_a_child_process_logs_as_its_parent_does():
    start = "import logging, subprocess, sys; from kitwatch.settings.logs import start_log; "
    child = start + "start_log(); logging.getLogger('kitwatch.child').debug('heard')"
    parent = start + f"start_log('debug'); subprocess.run([sys.executable, '-c', {child!r}])"
    done = subprocess.run([sys.executable, "-c", parent], capture_output=True, text=True, env=environment())
    assert entries(done.stderr) == [("DEBUG", "heard")]
