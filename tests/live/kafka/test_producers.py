"""Input as other people's producers write it."""

import base64
import re
import subprocess

import psutil
import pytest

from kitwatch.model.limits import MAX_EVENT_BYTES
from tests import oracle
from tests.events import PAPER, arrival, cancel, order
from tests.live.kafka import topics
from tests.messy import messy_log
from tests.running import Run, as_record
from tests.tools import require
from tests.waiting import wait_for


class Deployment:
    def __init__(self, broker, run):
        self.broker, self.run, self.sent = broker, run, []

    def check(self, events):
        self.sent += events
        topics.wait_until_joined(self.broker, "others")
        truth = oracle.outcomes(self.sent)
        oracle.check_record(topics.read_json(self.broker, "others.kit-delays"), truth)
        wait_for(lambda: oracle.figures(self.run.report()) == oracle.report(truth), "the right totals")

    def rerouted(self):
        return len(topics.read(self.broker, "others.rerouted"))


@pytest.fixture(scope="module")
def live(broker):
    with Run("--brokers", broker.address, "--name", "others") as run:
        yield Deployment(broker, run)


def test_aborted_records_are_never_read(live, broker):
    events = messy_log(200, seed=1, prefix="transactional", spread=10)
    with topics.producer(broker, transactional_id="erp") as producer:
        producer.init_transactions()
        for start in range(0, len(events), 300):
            kept = events[start : start + 300]
            aborted = [cancel(event["kit"], 10**6) for event in kept]
            for batch, end in ((kept, producer.commit_transaction), (aborted, producer.abort_transaction)):
                producer.begin_transaction()
                topics.send_with(producer, "others.events", topics.keyed(batch))
                end()
    live.check(events)

    def lags():
        return re.findall(r'(?m)^kitwatch_\w*lag\w*{.*stage="worker"} (.*)', live.run.get("/metrics"))

    wait_for(lambda: lags() == ["0.0"] * 4, lambda: f"no lag behind any last marker, but it is {lags()}")


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_every_codec_is_read(live, broker, codec):
    events, rerouted = messy_log(60, seed=2, prefix=codec, spread=10), live.rerouted()
    topics.send(broker, "others.events", events, compression_type=codec)
    live.check(events)
    assert live.rerouted() == rerouted, "Java's partitioner needs no rerouting"


@pytest.mark.parametrize("codec", ["none", "snappy", "zstd"])
def test_kcats_own_partitioner_splits_no_kit(live, broker, codec):
    events, rerouted = messy_log(60, seed=3, prefix=f"kcat-{codec}", spread=10), live.rerouted()
    lines = b"".join(key + b"\t" + record + b"\n" for key, record in topics.keyed(events))
    kcat = [require("kcat"), "-P", "-b", broker.address, "-t", "others.events", "-K", "\t", "-z", codec]
    subprocess.run(kcat, input=lines, check=True, timeout=60)
    live.check(events)
    assert live.rerouted() > rerouted


@pytest.mark.parametrize("keys", ["none", "item"])
def test_records_with_no_key_or_another_key_split_no_kit(live, broker, keys):
    events = messy_log(100, seed=4, prefix=keys, spread=10)
    records = [(None if keys == "none" else e.get("item", "").encode(), as_record(e)) for e in events]
    with topics.producer(broker, batch_size=500) as producer:
        topics.send_with(producer, "others.events", records)
    live.check(events)


def test_a_kit_of_five_thousand_long_named_items_completes_and_is_revised(live, broker):
    items = [f"{number:04}-{'x' * 150}" for number in range(5_000)]
    events = [order("big", items), *(arrival("big", item, 100 + n) for n, item in enumerate(items))]
    for batch in (events, [arrival("big", items[-1], 1)]):
        topics.send(broker, "others.events", batch)
        topics.wait_until_joined(broker, "others")
    wait_for(lambda: live.run.status("/api/kits/big") == 200, "the kit")
    wait_for(lambda: live.run.get("/api/kits/big")["revision"] == 2, "the revision")
    assert live.run.get("/api/kits/big")["delay"] == 100 + 4_998
    topics.send(broker, "others.events", last := [order("big", ["none"], 1), cancel("big", 2)])
    live.check(last)


def test_bad_records_go_to_the_rejects_with_place_and_bytes_and_the_rest_flow_on(live, broker):
    oversized = as_record(arrival("k", "a", 1, note="x" * MAX_EVENT_BYTES))
    bad = [b"{broken", b"\xff\xfe", None, oversized, as_record(arrival("k", "a", 1, qty=float("nan")))]
    with topics.producer(broker) as producer:
        stored = [producer.send("others.events", value, b"k").get(60) for value in bad]
    topics.send(broker, "others.events", PAPER)
    live.check(PAPER)

    rejects = topics.read_json(broker, "others.rejected")
    assert [r["place"] for r in rejects] == [f"others.events[{s.partition}]@{s.offset}" for s in stored]
    assert [r["reason"] for r in rejects] == ["bad_json", "bad_json", "bad_json", "too_large", "bad_json"]
    assert (rejects[0]["data"], base64.b64decode(rejects[1]["data_base64"])) == ("{broken", b"\xff\xfe")
    assert rejects[3]["truncated_from"] == len(oversized)
    assert live.run.report()["rejected_by_reason"] == {"bad_json": 4, "too_large": 1}


def test_the_process_listens_on_one_loopback_port_and_takes_no_posts(live):
    listening = [
        c.laddr for c in psutil.Process(live.run.process.pid).net_connections() if c.status == "LISTEN"
    ]
    assert [f"http://{ip}:{port}" for ip, port in listening] == [live.run.url]
    assert live.run.status("/table/") == 404
    assert live.run.request("/events", as_record(PAPER[0]))[0] == 404
