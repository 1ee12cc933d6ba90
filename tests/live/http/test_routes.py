import asyncio
import gzip
import http.client
import json
import re
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request

from kitwatch.live.http.access import guard
from kitwatch.live.http.routes import make_app
from kitwatch.model.limits import MAX_REQUEST_BYTES, MAX_REQUEST_LINES
from kitwatch.settings.schema import Settings
from tests.commands import kitwatch
from tests.events import PAPER, arrival, order, whole_kit
from tests.running import Run, as_record

EVENT = as_record(order("posted", ["a"]))


@pytest.fixture(scope="module")
def run():
    with Run() as running:
        yield running


def test_an_empty_run_is_healthy_and_reports_nothing(run):
    assert (run.status("/healthz"), run.status("/readyz"), run.status("/api/kits/none")) == (200, 200, 404)
    assert (run.report()["items"], run.report()["mean_delay"]) == ([], None)


@pytest.mark.parametrize(
    ("path", "body", "status", "advice"),
    [
        ("/api/nothing", None, 404, "no such route"),
        ("/static/nothing.js", None, 404, "no such route"),
        ("/events", None, 405, "takes POST"),
        ("/api/report", b"{}", 405, "takes GET or HEAD"),
    ],
)
def test_a_wrong_route_or_method_is_refused_in_json(run, path, body, status, advice):
    found, answer = run.request(path, body)
    assert found == status and advice in json.loads(answer)["error"]


def test_one_page_of_the_manual_lists_every_route():
    listed = (Path(__file__).parents[3] / "docs/routes.md").read_text()
    paths = {route.canonical for route in make_app(Mock(settings=Settings())).router.resources()}
    paths = {path.replace("{id}", "ID") for path in paths if not path.startswith("/static/")}
    assert len(paths) > 15
    assert [path for path in paths if not re.search(f"[` ]{path}[`?]", listed)] == []


def test_the_metrics_of_cpu_and_memory_include_the_worker(run):
    metrics = dict(line.rsplit(" ", 1) for line in run.get("/metrics").splitlines())
    memory = sum(process.memory_info().rss for process in run.processes)
    cpu = sum(sum(process.cpu_times()[:2]) for process in run.processes)
    assert len(run.processes) == 2
    assert float(metrics["kitwatch_process_resident_memory_bytes"]) == pytest.approx(memory, rel=0.1)
    assert float(metrics["kitwatch_process_cpu_seconds_total"]) == pytest.approx(cpu, rel=0.1)


def test_a_post_says_which_lines_it_rejected_and_takes_the_rest(run):
    answer = run.post([order("k", ["a", "b"]), "", "{nope", arrival("k", "a", 5), arrival(None, "a", 1)])
    assert answer["accepted"] == 2
    assert [(entry["line"], entry["reason"]) for entry in answer["rejected"]] == [
        (3, "bad_json"),
        (5, "no_kit"),
    ]
    kit = run.get("/api/kits?id=k")
    assert (kit["status"], kit["missing"], [event["type"] for event in kit["events"]]) == (
        "open",
        ["b"],
        ["order", "arrival"],
    )


def test_posts_that_come_at_once_each_get_their_own_rejects(run):
    def post(number):
        return run.post(
            [*whole_kit(f"together-{number}", dict.fromkeys(map(str, range(number * 40)), 1)), "{"]
        )

    with ThreadPoolExecutor(12) as pool:
        answers = list(pool.map(post, range(1, 37)))
    assert [[entry["line"] for entry in answer["rejected"]] for answer in answers] == [
        [number * 40 + 2] for number in range(1, 37)
    ]
    assert run.report()["kits"]["completed"] == 36


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        (b"\xef\xbb\xbf" + EVENT + b"\r\n", {}),
        (EVENT.decode().encode("utf-16"), {}),
        (gzip.compress(EVENT), {"Content-Encoding": "gzip"}),
    ],
    ids=["bom", "utf-16", "gzip"],
)
def test_a_body_may_come_as_windows_or_a_proxy_sends_it(run, body, headers):
    status, answer = run.request("/events", body, headers)
    assert (status, json.loads(answer)) == (200, {"accepted": 1, "rejected": []})


def test_an_oversized_request_is_refused_before_it_is_read(run):
    with closing(http.client.HTTPConnection(run.url.removeprefix("http://"), timeout=30)) as connection:
        connection.request("POST", "/events", b"", {"Content-Length": MAX_REQUEST_BYTES + 1})
        assert connection.getresponse().status == 413
    assert run.request("/events", b"x\n" * (MAX_REQUEST_LINES + 1))[0] == 413
    assert (
        run.request("/events", gzip.compress(b" " * 2 * MAX_REQUEST_BYTES, 1), {"Content-Encoding": "gzip"})[
            0
        ]
        == 413
    )


@pytest.mark.parametrize(
    "headers", [{"Origin": "https://other.example"}, {"Origin": "null"}, {"Host": "rebound.example:8480"}]
)
def test_a_foreign_page_can_neither_post_nor_read(run, headers):
    assert run.request("/events", as_record(order("foreign", ["a"])), headers)[0] == 403
    assert {run.request(path, None, headers)[0] for path in ("/api/report", "/metrics", "/api/kits/k")} == {
        403
    }
    assert run.status("/api/kits/foreign") == 404


def test_the_runs_own_page_may_ask(run):
    assert run.request("/api/report", None, {"Origin": run.url})[0] == 200


def test_with_a_token_only_health_metrics_and_the_page_are_open():
    with Run(env={"KITWATCH_TOKEN": "sesame"}) as guarded:
        assert {guarded.status(path) for path in ("/healthz", "/readyz", "/metrics", "/")} == {200}
        assert {guarded.status(path) for path in ("/api/report", "/api/kits/k", "/api/backlog")} == {401}
        assert guarded.request("/events", EVENT, {"Authorization": "Bearer sésame"})[0] == 401
        log = b"\n".join(map(as_record, PAPER))
        assert "401" in kitwatch("publish", "-", "--url", guarded.url, stdin=log, status=1).stderr
        kitwatch("publish", "-", "--url", guarded.url, stdin=log, env={"KITWATCH_TOKEN": "sesame"})
        assert guarded.get("/api/report", {"Authorization": "Bearer sesame"})["total_delay"] == 27
        assert "sesame" not in guarded.log


def test_off_loopback_a_token_is_made_and_required(tmp_path):
    """Through the guard alone, because a test must not listen off loopback."""

    async def status(path, headers):
        async def handler(_):
            return web.Response()

        check = guard(Settings(host="0.0.0.0", data_dir=str(tmp_path)))
        return (
            await check(make_mocked_request("GET", path, {"Host": "plant:8480", **headers}), handler)
        ).status

    assert [asyncio.run(status(path, {})) for path in ("/events", "/api/kits/k", "/metrics")] == [
        401,
        401,
        200,
    ]
    token = tmp_path / "token"
    assert stat.S_IMODE(token.stat().st_mode) == 0o600
    assert asyncio.run(status("/events", {"Authorization": f"Bearer {token.read_text()}"})) == 200


def test_a_port_in_use_is_one_clear_line(run, tmp_path):
    port = run.url.rpartition(":")[2]
    assert "it is in use" in kitwatch("run", "--port", port, "--data-dir", tmp_path, status=1).stderr
