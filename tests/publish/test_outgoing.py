import json
import os
import subprocess

from kitwatch.publish.outgoing import outgoing
from tests.commands import COMMAND, environment, kitwatch
from tests.events import PAPER, arrival, order
from tests.inputs.reading import HEADER, save, settings
from tests.running import Run, as_record
from tests.waiting import wait_for


def test_a_line_goes_out_unchanged_under_its_kit(tmp_path):
    line = b'{"type": "order", "kit": 7, "at": "1970-01-01T00:00:01Z", "kit_type": "unknown here", "x": 1}'
    assert list(outgoing([save(tmp_path, [line, ""])], settings())) == [(b"7", line, 1_000_000)]


def test_naive_times_go_out_in_utc(tmp_path):
    path = save(tmp_path, [order("k", ["a"]) | {"at": "2024-07-01 12:00"}])
    (sent,) = outgoing([path], settings(timezone="Europe/Berlin"))
    assert json.loads(sent.record)["at"] == "2024-07-01T10:00:00Z"


def test_a_reject_is_the_same_from_any_folder(tmp_path):
    rows = [HEADER, "k,a,2024-01-01,soon", "k,b,2024-01-01,2024-01-02"]
    (tmp_path / "copy").mkdir()
    first, second = (
        list(outgoing([save(folder, rows)], settings())) for folder in (tmp_path, tmp_path / "copy")
    )
    assert first == second
    assert [json.loads(each.record)["place"] for each in first] == ["export.csv:2", "export.csv:3"]


def test_files_interleave_in_time_when_paced(tmp_path):
    log = save(tmp_path, [order("first", ["a"]), arrival("third", "a", 86_400 * 3)], "log")
    table = save(tmp_path, [HEADER, "fourth,a,2024-01-01,2024-02-01", "second,a,2024-01-02,2024-01-09"])
    sent = outgoing([log, table], settings(), in_time_order=True)
    assert [each.key for each in sent] == [b"first", b"second", b"third", b"fourth"]


def test_a_pipe_is_sent_as_its_lines_come():
    with Run() as run:
        command = [*COMMAND, "publish", "-", "--url", run.url]
        with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment()) as publisher:
            os.write(publisher.stdin.fileno(), as_record(order("k", ["a"])) + b"\n")
            wait_for(lambda: run.report()["kits"]["open"] == 1, "the order, while the pipe is still open")
        assert publisher.returncode == 0


def test_publishing_twice_gives_the_figures_of_a_replay(tmp_path):
    files = [
        save(tmp_path, [*PAPER, "broken"], "log"),
        save(tmp_path, ["kit,item,qty,ordered", "k,a,2,2024-01-01", "bad,a,x,2024-01-01"], "orders"),
        save(tmp_path, ["kit,item,qty,received", "k,a,1,2024-01-02", "k,a,1,2024-01-02"], "receipts"),
    ]
    expected = json.loads(kitwatch("replay", *files, "--format", "json").stdout)
    with Run() as run:
        for _ in range(2):
            assert "2 rejected in all" in kitwatch("publish", *files, "--url", run.url).stderr
        assert "orders:3" in kitwatch("publish", *files, "--url", run.url, "--strict", status=1).stderr
        report = run.report()
    assert (report["kits"]["completed"], report["rejected"]) == (6, 2)
    assert all(report[key] == expected[key] for key in ("items", "kits", "rejected_by_reason", "now"))
