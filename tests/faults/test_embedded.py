import json
import random
import threading
import time
from contextlib import closing
from http.client import HTTPException
from sqlite3 import connect

import psutil

from tests import oracle
from tests.commands import kitwatch
from tests.events import PAPER, arrival
from tests.messy import messy_log
from tests.running import Run, as_record
from tests.waiting import wait_for


def check(run, directory, events):
    truth = oracle.outcomes(events)
    assert oracle.figures(run.report()) == oracle.report(truth)
    with closing(connect(directory / "kitwatch.sqlite")) as database:
        stored = database.execute("SELECT event FROM kit_delays ORDER BY number").fetchall()
    oracle.check_record([json.loads(event) for (event,) in stored], truth)


def test_a_kill_during_posts_loses_no_answered_batch_and_splits_none(tmp_path):
    events, rng = messy_log(15_000, seed=5), random.Random(5)
    answered, size, cut_short = 0, 500, []

    def post_until_killed(run):
        nonlocal answered
        try:
            while answered < len(events):
                run.post(events[answered : answered + size])
                answered += size
        except (OSError, HTTPException):
            cut_short.append(answered)

    for _ in range(5):
        with Run("--data-dir", tmp_path) as run:
            whole = [oracle.report(oracle.outcomes(events[:end])) for end in (answered, answered + size)]
            assert oracle.figures(run.report()) in whole
            poster, target = threading.Thread(target=post_until_killed, args=[run]), answered + 2 * size
            poster.start()
            wait_for(lambda target=target: answered >= target, "some batches", every=0.001)
            time.sleep(rng.uniform(0, 0.02))  # the random moment
            run.kill()
            poster.join()
    assert len(cut_short) == 5
    with Run("--data-dir", tmp_path) as run:
        run.post(events[answered : answered + size])
        check(run, tmp_path, events[: answered + size])


def test_a_full_disk_refuses_the_batch_whole_and_the_run_goes_on(tmp_path):
    events = messy_log(2_000, seed=6)
    first, second = events[:3_000], events[3_000:]
    with Run("--data-dir", tmp_path) as run:
        run.post(first)
        process = psutil.Process(run.process.pid)
        usual = process.rlimit(psutil.RLIMIT_FSIZE)
        room = (tmp_path / "kitwatch.sqlite-wal").stat().st_size + 20_000
        process.rlimit(psutil.RLIMIT_FSIZE, (room, usual[1]))

        status, body = run.request("/events", b"\n".join(map(as_record, second)))
        assert status == 507
        assert "Nothing of this request was stored" in body.decode()
        assert run.status("/readyz") == 503
        check(run, tmp_path, first)

        process.rlimit(psutil.RLIMIT_FSIZE, usual)
        wait_for(lambda: run.status("/readyz") == 200, "the run to notice the room")
        run.post(second)
        check(run, tmp_path, events)
    with Run("--data-dir", tmp_path) as run:
        check(run, tmp_path, events)


def test_a_second_process_on_the_directory_is_refused(tmp_path):
    with Run("--data-dir", tmp_path) as run:
        run.post(PAPER[:5])
        assert "another kitwatch" in kitwatch("run", "--data-dir", tmp_path, "--port", 0, status=1).stderr
        run.post(PAPER[5:])
        check(run, tmp_path, PAPER)


def test_a_restart_resumes_with_the_same_figures_whatever_became_of_the_snapshot(tmp_path):
    events, snapshot = [*messy_log(500, seed=7, spread=20), "junk"], tmp_path / "kitwatch.snapshot"
    with Run("--data-dir", tmp_path) as run:
        run.post(events[:2_000])
        assert run.stop() == 0
    with Run("--data-dir", tmp_path) as run:
        run.post(events[2_000:])
        check(run, tmp_path, events[:-1])
        before = steady(run)
    whole = snapshot.read_bytes()
    for contents in (whole, whole[:-9] + b"x" * 9, b""):
        snapshot.write_bytes(contents)
        with Run("--data-dir", tmp_path) as run:
            assert steady(run) == before
            assert ("ignoring the snapshot" in run.log) == (contents != whole)


def steady(run):
    """All but the backlog's ages, which go on rising."""
    counters = [
        line for line in run.get("/metrics").splitlines() if "_total{" in line and "recommend" not in line
    ]
    return run.report() | {"backlog": None}, sorted(counters)


def test_expired_kits_stay_counted_and_refused_across_restarts(tmp_path):
    with Run("--data-dir", tmp_path, env={"KITWATCH_REVISABLE_FOR": "500ms"}) as run:
        run.post(PAPER)
        wait_for(lambda: run.status("/api/kits/order-5") == 404, "the kits to expire")
    with Run("--data-dir", tmp_path) as run:
        assert [entry["reason"] for entry in run.post([arrival("order-1", "2", 1)])["rejected"]] == [
            "expired"
        ]
        check(run, tmp_path, PAPER)


def test_a_changed_rule_or_a_later_format_stops_the_start(tmp_path):
    with Run("--data-dir", tmp_path) as run:
        run.post(PAPER)
    again = ("run", "--data-dir", tmp_path, "--port", 0)
    assert "`measure_from` is 'due'" in kitwatch(*again, "--measure-from", "due", status=1).stderr
    with closing(connect(tmp_path / "kitwatch.sqlite")) as database:
        database.execute("PRAGMA user_version = 3")
    assert "has format 3" in kitwatch(*again, status=1).stderr
