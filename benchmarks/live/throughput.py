"""Events a second and peak memory: kitwatch beside Kafka Streams, Quix Streams and plain Faust."""

import http.client
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import islice
from queue import SimpleQueue
from statistics import median
from typing import NamedTuple

from benchmarks.live.bench import check_report, peak_mb, spread, verdict
from tests.live.kafka import topics
from tests.running import Run
from tests.waiting import wait_for

#: The first 2 in 7 events are the warm-up.
EVENTS, FAUST_EVENTS, _WARM_UP = 4_200_000, 105_000, 2 / 7


class Result(NamedTuple):
    rate: float
    peak_mb: float
    #: From the start of the process to the last event.
    seconds: float


def committed_over_time(bench, name, topic, events, process):
    """(time, events committed) at each change, by the broker's account: one gauge for every contender."""
    samples = [(time.monotonic(), 0)]
    with topics.admin(bench.broker) as client:

        def finished():
            assert process.poll() is None, "the contender ended"
            done = sum(offset for tp, offset in topics.committed(client, name).items() if tp.topic == topic)
            if done > samples[-1][1]:
                samples.append((time.monotonic(), done))
            return done >= events

        wait_for(finished, "the log to be joined", 1800, every=0.2)
    return samples


def warm_rate(samples, events, ended=None):
    since, done = next(sample for sample in samples if sample[1] >= events * _WARM_UP)
    return (events - done) / ((ended or samples[-1][0]) - since)


def peer(bench, which, events):
    truth, topic = bench.log(events).truth, bench.loaded(events)
    with bench.deployment() as name, bench.peer(which, name, topic) as process:
        samples = committed_over_time(bench, name, topic, truth.events, process)
        result = Result(warm_rate(samples, truth.events), peak_mb(process), samples[-1][0] - samples[0][0])
        bench.check_output(name, truth)
    return result


def on_kafka(bench, role, events):
    truth, topic = bench.log(events).truth, bench.loaded(events)
    with bench.deployment() as name, bench.kitwatch(name, topic, role, wait=False) as run:
        samples = committed_over_time(bench, name, topic, truth.events, run.process)
        if role == "all":
            wait_for(
                lambda: run.report()["kits"]["completed"] == truth.completed, "the monitor", 600, every=0.2
            )
            check_report(run.report(), truth)
        ended = time.monotonic()
        result = Result(warm_rate(samples, truth.events, ended), peak_mb(run.process), ended - samples[0][0])
        bench.check_output(name, truth)
    return result


def post_log(run, path, clients=1):
    """POSTs of 1,000 events, with so many under way at once. Yields the events stored so far."""
    idle = SimpleQueue()

    def post(batch):
        connection = idle.get()
        connection.request("POST", "/events", b"".join(batch))
        answer = connection.getresponse()
        assert (answer.status, answer.read().endswith(b"[]}")) == (200, True)
        idle.put(connection)
        return len(batch)

    with ExitStack() as stack, path.open("rb") as lines, ThreadPoolExecutor(clients) as pool:
        for _ in range(clients):
            idle.put(
                stack.enter_context(closing(http.client.HTTPConnection(run.url.removeprefix("http://"))))
            )
        done, posts = 0, deque()
        while (batch := list(islice(lines, 1_000))) or posts:
            if batch:
                posts.append(pool.submit(post, batch))
            if len(posts) > clients or not batch:
                done += posts.popleft().result()
                yield done


def embedded(bench, events, clients):
    log, started = bench.log(events), time.monotonic()
    with Run(quiet=True) as run:
        samples = [(time.monotonic(), done) for done in post_log(run, log.path, clients)]
        check_report(run.report(), log.truth)
        ended = time.monotonic()
        return Result(warm_rate(samples, log.truth.events, ended), peak_mb(run.process), ended - started)


def measure(bench, rounds, scale):
    events = int(EVENTS * scale)
    contenders = {
        "kitwatch, joining role": lambda: on_kafka(bench, "worker", events),
        "Kafka Streams at its best": lambda: peer(bench, "streams-best", events),
        "kitwatch, default process": lambda: on_kafka(bench, "all", events),
        "Quix Streams": lambda: peer(bench, "quix", events),
        "plain Faust": lambda: peer(bench, "faust", FAUST_EVENTS),
        "kitwatch, embedded, 1 client": lambda: embedded(bench, events, 1),
        "kitwatch, embedded, 16 clients": lambda: embedded(bench, events, 16),
        "default process, a tenth of the log": lambda: on_kafka(bench, "all", events // 10),
    }
    results = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, run in contenders.items():
            results[name].append(run())
            print(f"    {name}: {results[name][-1].rate:,.0f} events/s", flush=True)
    print(f"  {events:,} events; median (range) of {rounds}; every answer was right")
    for name, runs in results.items():
        rates, peaks, _ = zip(*runs, strict=True)
        print(f"  {name:36} {spread(rates):>30} events/s {spread(peaks):>26} MB")

    worker, streams, default, quix, faust, alone, together, tenth = (
        Result(*map(median, zip(*runs, strict=True))) for runs in results.values()
    )
    for what, ratio, least in (
        ("joining role / Kafka Streams", worker.rate / streams.rate, 1),
        ("default process / Quix Streams", default.rate / quix.rate, 1.3),
        ("default process / plain Faust", default.rate / faust.rate, 14),
        ("embedded, 1 client / default process", alone.rate / default.rate, 1),
        ("embedded, 16 clients / default process", together.rate / default.rate, 1),
    ):
        verdict(what, f"{ratio:.2f}x", f"at least {least}x", ratio >= least)
    memory, growth = worker.peak_mb / streams.peak_mb, default.seconds / tenth.seconds
    verdict("memory, joining role / Kafka Streams", f"{memory:.2f}", "at most 1/3", memory <= 1 / 3)
    verdict("time for ten times the events", f"{growth:.1f}x", "at most 12x", growth <= 12)
    kits = bench.log(events).truth.completed - bench.log(events // 10).truth.completed
    each = (default.peak_mb - tenth.peak_mb) * 2**20 / kits
    verdict("memory per kit held, default process", f"{each:.0f} bytes", "under 1 KB", each < 1000)
