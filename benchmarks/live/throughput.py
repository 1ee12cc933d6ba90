"""Events a second and peak memory: kitwatch beside Kafka Streams, Quix Streams and plain Faust."""

import http.client
import json
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from itertools import islice
from queue import SimpleQueue
from statistics import median
from typing import NamedTuple

from benchmarks.live.bench import check_report, peak_mb, spread, verdict, wait_until_whole
from tests.live.kafka import topics
from tests.waiting import wait_for

#: The first 2 in 7 events are the warm-up: over a million, by when the JVM has compiled its hot code.
EVENTS, _WARM_UP = 4_200_000, 2 / 7
_FEWEST_EVENTS = 10_000


class Result(NamedTuple):
    rate: float
    peak_mb: float
    #: From the start of the process to the last event.
    seconds: float


def committed_over_time(bench, name, topic, events, process=None):
    """(time, events committed) at each change, by the broker's account: one gauge for every contender."""
    samples = [(time.monotonic(), 0)]
    with topics.admin(bench.broker) as client:

        def finished():
            assert process is None or process.poll() is None, "the contender ended"
            done = sum(offset for tp, offset in topics.committed(client, name).items() if tp.topic == topic)
            if done > samples[-1][1]:
                samples.append((time.monotonic(), done))
            return done >= events

        wait_for(finished, "the log to be joined", 1800, every=0.2)
    return samples


def warm_rate(samples, events, ended=None):
    """A log so short that one commit spans all that follows the warm-up is timed from the commit before."""
    unfinished = [sample for sample in samples if sample[1] < events]
    since, done = next((sample for sample in unfinished if sample[1] >= events * _WARM_UP), unfinished[-1])
    return (events - done) / ((ended or samples[-1][0]) - since)


def peer(bench, events, which):
    truth, topic = bench.log(events).truth, bench.loaded(events)
    with bench.deployment() as name, bench.peer(which, name, topic) as process:
        samples = committed_over_time(bench, name, topic, truth.events, process)
        result = Result(warm_rate(samples, truth.events), peak_mb(process), samples[-1][0] - samples[0][0])
        bench.check_output(name, truth)
    return result


def on_kafka(bench, events, role):
    truth, topic = bench.log(events).truth, bench.loaded(events)
    with bench.deployment() as name, bench.kitwatch(name, topic, role, wait=False) as run:
        samples = committed_over_time(bench, name, topic, truth.events, run.process)
        if role == "all":
            wait_until_whole(run, truth)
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
        assert (answer.status, json.load(answer)["rejected"]) == (200, [])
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
    with bench.run() as run:
        samples = [(time.monotonic(), done) for done in post_log(run, log.path, clients)]
        check_report(run.report(), log.truth)
        ended = time.monotonic()
        return Result(warm_rate(samples, log.truth.events, ended), peak_mb(run.process), ended - started)


class Contender(NamedTuple):
    title: str
    run: Callable
    #: Of the log. A slow peer takes less, which can only flatter it: its store stays smaller.
    share: float = 1
    #: Whether a target of the join on Kafka rests on it. The others run in the first round only.
    is_repeated: bool = True


CONTENDERS = {
    "worker": Contender("kitwatch, --role worker", partial(on_kafka, role="worker")),
    "streams": Contender("Kafka Streams at its best", partial(peer, which="streams-best")),
    "default": Contender("kitwatch, default process", partial(on_kafka, role="all")),
    "quix": Contender("Quix Streams", partial(peer, which="quix"), 1 / 5),
    "tenth": Contender("default process, a tenth of the log", partial(on_kafka, role="all"), 1 / 10),
    "faust": Contender("plain Faust", partial(peer, which="faust"), 1 / 100, False),
    "embedded": Contender("kitwatch, embedded, 1 client", partial(embedded, clients=1), 1, False),
    "embedded-16": Contender("kitwatch, embedded, 16 clients", partial(embedded, clients=16), 1, False),
}
#: The least that one contender's rate may be, as a multiple of another's.
_TARGETS = [
    ("worker", "streams", 1),
    ("default", "streams", 0.75),
    ("default", "quix", 1.8),
    ("default", "faust", 14),
    ("embedded", "default", 1),
    ("embedded-16", "default", 1),
]
#: What the release took, on kits with no part deliveries or document numbers.
_MOST_GROWTH, _MOST_BYTES_A_KIT = 9.3, 793


def measure(bench, rounds, scale, chosen=CONTENDERS):
    sizes = {name: max(int(EVENTS * scale * CONTENDERS[name].share), _FEWEST_EVENTS) for name in chosen}
    results = {name: [] for name in chosen}
    for number in range(rounds):
        for name, runs in results.items():
            if CONTENDERS[name].is_repeated or not number:
                runs.append(CONTENDERS[name].run(bench, sizes[name]))
                print(f"    {name}: {runs[-1].rate:,.0f} events/s, {runs[-1].seconds:.0f} s", flush=True)
    print("  median (range); every answer was right")
    for name, runs in results.items():
        rates, peaks, _ = zip(*runs, strict=True)
        print(
            f"  {CONTENDERS[name].title:36} {len(runs)} x {sizes[name]:>9,} events "
            f"{spread(rates):>30} events/s {spread(peaks):>26} MB"
        )
    _judge(
        bench, {name: Result(*map(median, zip(*runs, strict=True))) for name, runs in results.items()}, sizes
    )


def _judge(bench, results, sizes):
    for one, other, least in _TARGETS:
        if {one, other} <= results.keys():
            ratio = results[one].rate / results[other].rate
            verdict(f"{one} / {other}", f"{ratio:.2f}x", f"at least {least}x", ratio >= least)
    if {"worker", "streams"} <= results.keys():
        memory = results["worker"].peak_mb / results["streams"].peak_mb
        verdict("memory, worker / streams", f"{memory:.2f}", "at most 1/3", memory <= 1 / 3)
    if {"default", "tenth"} <= results.keys():
        whole, tenth = results["default"], results["tenth"]
        growth = whole.seconds / tenth.seconds
        verdict(
            "time for ten times the events",
            f"{growth:.1f}x",
            f"at most {_MOST_GROWTH}x",
            growth <= _MOST_GROWTH,
        )
        kits = bench.log(sizes["default"]).truth.completed - bench.log(sizes["tenth"]).truth.completed
        each = (whole.peak_mb - tenth.peak_mb) * 2**20 / kits
        verdict(
            "memory for each kit held",
            f"{each:.0f} bytes",
            f"at most {_MOST_BYTES_A_KIT}",
            each <= _MOST_BYTES_A_KIT,
        )
