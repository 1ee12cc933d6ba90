"""What a release stored opens whole in every later one. Kafka's topics hold the same rows and events."""

import json
from contextlib import closing
from pathlib import Path
from sqlite3 import connect

import pytest

from kitwatch.live.embedded.database import FORMAT_VERSION
from kitwatch.model.rejects import Reject
from tests.events import arrival
from tests.live.scenarios import KIT_TYPES
from tests.running import Run


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_each_format_opens_and_carries_on(tmp_path, version):
    with closing(connect(tmp_path / "kitwatch.sqlite")) as database:
        database.executescript(Path(__file__).with_name(f"format-{version}.sql").read_text())
    config = tmp_path / "config.yaml"
    config.write_text(json.dumps({"kit_types": KIT_TYPES, "revisable_for": "30000d"}))
    with Run("--data-dir", tmp_path, "--config", config) as run:
        report = run.report()
        assert report["kits"] == {"completed": 6, "open": 3, "cancelled": 1}
        assert (report["total_delay"], report["rejected"]) == (27 + 4, 2)

        completing = [
            arrival("large", "part-79", 100),
            arrival("billed", "ram", 20),
            arrival("tabled", "b", 1),
        ]
        revising, expired = arrival("parts", "a", 2, qty=0.2), arrival("order-1", "2", 1)
        run.post([*completing, revising, expired, Reject("bad_json", "why", "log.jsonl:1", b"{").as_event()])
        report = run.report()
        assert report["kits"] == {"completed": 9, "open": 0, "cancelled": 1}
        assert report["total_delay"] == 27 + 2 + 100 + 20 + 3
        assert report["rejected_by_reason"] == {"bad_json": 2, "expired": 1}
    with Run("--data-dir", tmp_path, "--config", config) as run:
        assert run.report()["kits"] == report["kits"]
