"""The limits of POST /events."""

import gzip
import http.client
import json
import socket
import sys
import zlib
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from kitwatch.model.limits import MAX_REQUEST_BYTES, MAX_REQUEST_LINES
from tests.events import whole_kit
from tests.running import Run, as_record

#: The command, with little patience for a pause.
_IMPATIENT = "from kitwatch.live.http import intake; intake._PAUSE_SECONDS = 1; import kitwatch.__main__"


@pytest.fixture(scope="module")
def run():
    with Run(program=[sys.executable, "-c", _IMPATIENT]) as running:
        yield running
        assert running.stop() == 0
        assert "Traceback" not in running.log


def kits(prefix, count=300):
    return b"".join(
        as_record(event) + b"\n" for n in range(count) for event in whole_kit(f"{prefix}{n}", {"a": n})
    )


def test_a_flood_of_junk_gets_a_short_answer_with_the_full_count(run):
    before = run.report()["rejected"]
    status, body = run.request("/events", b"junk\n" * 30_000 + kits("among junk", 1))
    assert status == 200 and len(body) < 400_000
    answer = json.loads(body)
    assert (answer["accepted"], answer["rejected_count"]) == (2, 30_000)
    assert [entry["line"] for entry in answer["rejected"]] == list(range(1, 2_001))
    assert run.report()["rejected"] == before + 30_000


def test_a_stalled_upload_is_closed_and_nothing_of_it_is_stored(run):
    body = kits("stalled")
    with socket.create_connection(("127.0.0.1", urlsplit(run.url).port), timeout=20) as connection:
        head = f"POST /events HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body) + 1}\r\n\r\n"
        connection.sendall(head.encode() + body)
        with connection.makefile("rb") as answer:
            assert answer.read().startswith(b"HTTP/1.1 408")
    assert run.status("/api/kits/stalled0") == 404


@pytest.mark.parametrize(
    ("encoding", "body"),
    [
        ("gzip", kits("bad")),
        ("gzip", gzip.compress(kits("bad"))[:-200]),
        ("gzip", gzip.compress(kits("bad"))[:-8] + bytes(8)),
        ("gzip", gzip.compress(kits("bad")) + b"more"),
        ("deflate", zlib.compress(kits("bad"))[:-200]),
        ("br", kits("bad")),
    ],
    ids=["not packed", "cut short", "wrong checksum", "followed by junk", "deflate cut short", "brotli"],
)
def test_a_body_that_does_not_unpack_is_refused_whole(run, encoding, body):
    status, answer = run.request("/events", body, {"Content-Encoding": encoding})
    assert status == 400
    assert encoding in json.loads(answer)["error"]
    assert run.status("/api/kits/bad0") == 404
    assert "Traceback" not in run.log


@pytest.mark.parametrize(
    ("encoding", "body"),
    [
        ("gzip", gzip.compress(kits("one")) + gzip.compress(kits("other"))),
        ("deflate", zlib.compress(kits("zlib", 600))),
        ("deflate", zlib.compress(kits("bare", 600), wbits=-15)),
    ],
    ids=["two gzip members", "deflate", "deflate with no header"],
)
def test_a_packed_body_is_read_to_its_end(run, encoding, body):
    status, answer = run.request("/events", body, {"Content-Encoding": encoding})
    assert (status, json.loads(answer)) == (200, {"accepted": 1_200, "rejected": []})


def test_a_gzip_bomb_is_refused_before_it_is_unpacked(run):
    five_gigabytes = gzip.compress(bytes(10 << 20)) * 500
    assert run.request("/events", five_gigabytes, {"Content-Encoding": "gzip"})[0] == 413
    peak_kb = Path(f"/proc/{run.process.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
    assert int(peak_kb) << 10 < 8 * MAX_REQUEST_BYTES


def test_an_upload_of_unknown_length_is_held_to_the_limits(run):
    with closing(http.client.HTTPConnection(urlsplit(run.url).netloc, timeout=60)) as connection:
        connection.request("POST", "/events", (b" " * (1 << 20) for _ in range(65)))
        assert connection.getresponse().status == 413
    assert run.request("/events", b"x\rx\n" * (MAX_REQUEST_LINES // 2 + 1))[0] == 413
