"""From a kit's last arrival being sent to its committed kit-delay event, at 1,000 events a second."""

import asyncio
import json
import re
import time
from collections import defaultdict

import numpy as np
from aiokafka import AIOKafkaProducer, TopicPartition

from benchmarks.live.bench import PARTITIONS, key_of, verdict
from benchmarks.live.throughput import committed_over_time
from benchmarks.peers.join_logic import new_kit, update
from kitwatch.live.kafka.reader import open_reader
from tests.live.kafka import topics
from tests.waiting import wait_for

_RATE, _WARM_UP_SECONDS, _SECONDS = 1_000, 15, 20
_COMPLETED = re.compile(r'^kitwatch_kits\{status="completed"\} (\S+)', re.MULTILINE)
#: What the release took, in ms.
_MOST = {"median": 53, "99th percentile": 122}


def _outputs(lines):
    """By kit, the lines that cause a kit-delay event; and after each line, the number of completed kits."""
    kits, causes, completed, counts = defaultdict(new_kit), defaultdict(list), set(), []
    for number, line in enumerate(lines):
        kit = key_of(line)
        if event := update(kits[kit], json.loads(line)):
            causes[kit].append(number)
            (completed.add if event["status"] == "completed" else completed.discard)(kit)
        counts.append(len(completed))
    return causes, counts


async def _play(brokers, topic, name, lines, awaited, scrape):
    """When each line was sent, when each awaited kit's result was seen, and (time, kits) for each scrape."""
    sent, seen, scrapes = [], {}, []

    async def send():
        async with AIOKafkaProducer(bootstrap_servers=brokers, linger_ms=0) as producer:
            started = time.monotonic()
            for first in range(0, len(lines), 10):
                await asyncio.sleep(started + first / _RATE - time.monotonic())
                for line in lines[first : first + 10]:
                    sent.append(time.monotonic())
                    await producer.send(topic, line, key_of(line))

    async def receive():
        async with open_reader({"bootstrap_servers": brokers}) as reader:
            reader.seek({TopicPartition(f"{name}.kit-delays", number): 0 for number in range(PARTITIONS)})
            while len(seen) < len(awaited):
                for records in (await reader.poll(1)).values():
                    now = time.monotonic()
                    seen.update((record.key, now) for record in records if record.key in awaited)

    async def keep_scraping():
        while scrape and len(seen) < len(awaited):
            completed = sum(map(float, _COMPLETED.findall(await asyncio.to_thread(scrape))))
            scrapes.append((time.monotonic(), completed))
            await asyncio.sleep(0.5)

    async with asyncio.timeout(_WARM_UP_SECONDS + _SECONDS + 60):
        await asyncio.gather(send(), receive(), keep_scraping())
    return sent, seen, scrapes


def _latencies(bench, name, topic, scrape=None):
    """Of the kits with one result: where there are several, one batch may fold them into one."""
    log = bench.log(_RATE * (_WARM_UP_SECONDS + _SECONDS))
    lines = log.path.read_bytes().splitlines()
    causes, counts = _outputs(lines)
    awaited = {kit: numbers[0] for kit, numbers in causes.items() if len(numbers) == 1}
    sent, seen, scrapes = asyncio.run(_play(bench.broker.address, topic, name, lines, awaited, scrape))
    committed_over_time(bench, name, topic, len(lines))
    bench.check_output(name, log.truth)
    warm = sent[-1] - _SECONDS
    delays = [1000 * (seen[kit] - sent[number]) for kit, number in awaited.items() if sent[number] > warm]
    # A scrape that shows n kits is as old as the line after which there are always more.
    fewest_later = np.minimum.accumulate(counts[::-1])[::-1]
    ages = [
        at - sent[np.searchsorted(fewest_later, kits, "right")]
        for at, kits in scrapes
        if at > warm and kits < counts[-1]
    ]
    return np.percentile(delays, [50, 99]), max(ages, default=None)


def measure(bench, rounds, scale):
    with bench.deployment() as name:
        topic = bench.new_topic(f"{name}.events")
        with bench.kitwatch(name, topic, "all") as run:
            own, age = _latencies(bench, name, topic, lambda: run.get("/metrics"))
    with bench.deployment() as name:
        topic = bench.new_topic(f"{name}.events")
        with bench.peer("streams-defaults", name, topic), topics.admin(bench.broker) as client:
            wait_for(
                lambda: any(name in made and "changelog" in made for made in client.list_topics()), "the peer"
            )
            peer, _ = _latencies(bench, name, topic)
    for (what, most), ours, theirs in zip(_MOST.items(), own, peer, strict=True):
        target = f"at most {most} ms, and Kafka Streams' {theirs:.0f} ms at its defaults"
        verdict(what, f"{ours:.0f} ms", target, ours <= min(most, theirs))
    verdict("oldest completed kit missing from a scrape", f"{age:.2f} s", "under 1 s", age < 1)
