"""Memory and SQLite run any stages. tests/live/kafka does the same on a broker."""

from contextlib import closing

from kitwatch.engine.flow import Flow
from kitwatch.engine.stage import EVENTS, Batch
from kitwatch.live.embedded import worker as working
from kitwatch.live.embedded.database import Database
from kitwatch.settings.schema import Settings
from tests.engine.counting import PAPER_COUNTS, TWO_STAGES
from tests.engine.joining import CLOCK
from tests.events import PAPER
from tests.running import as_record

RECORDS = list(map(as_record, PAPER))


def test_in_memory_records_pass_from_stage_to_stage_within_one_transaction():
    tables = {"kits": {}, "counts": {b"old": b"100"}}
    flow = Flow(TWO_STAGES, tables, Settings())
    flow.process(Batch(EVENTS, RECORDS, str), CLOCK)
    flow.pass_on(CLOCK)
    flow.expire(CLOCK)
    transaction = flow.take()
    assert transaction.output.keys() == {"kit-delays", "item-counts"}
    assert sorted(value for _, value in transaction.output["item-counts"]) == PAPER_COUNTS
    assert tables["counts"] == {b"1": b"3", b"2": b"4", b"3": b"4"}
    assert transaction.changes["counts"] == tables["counts"] | {b"old": None}
    assert not flow.take()


def test_sqlite_commits_and_restores_every_stage(tmp_path, monkeypatch):
    monkeypatch.setattr(working, "tune_for_joining", lambda: None)
    for record in RECORDS:
        with closing(working.Worker(Settings(data_dir=str(tmp_path)), TWO_STAGES)) as worker:
            worker.join([record], CLOCK)
            worker.store(CLOCK)
    with closing(Database(tmp_path, TWO_STAGES)) as database:
        assert sorted(value for *_, value in database.read("item-counts", 0, 100)) == PAPER_COUNTS
        assert database.end("kit-delays") == 5
