"""From a kit's last arrival being sent to its committed kit-delay event, at 1,000 events a second."""

import asyncio
import re
import time

import numpy as np
from aiokafka import AIOKafkaProducer, TopicPartition

from benchmarks.live.bench import PARTITIONS, key_of, verdict
from kitwatch.live.kafka.reader import open_reader
from tests.live.kafka import topics
from tests.waiting import wait_for

_RATE, _WARM_UP_SECONDS, _SECONDS = 1_000, 15, 20
_COMPLETED = re.compile(r'^kitwatch_kits\{status="completed"\} (\S+)', re.MULTILINE)


async def _play(brokers, topic, name, lines, scrape):
    """When each kit's last event was sent and its result seen, and (time, kits) for each scrape."""
    sent, seen, scrapes = {}, {}, []
    kits = len(set(map(key_of, lines)))

    async def send():
        async with AIOKafkaProducer(bootstrap_servers=brokers, linger_ms=0) as producer:
            started = time.monotonic()
            for first in range(0, len(lines), 10):
                await asyncio.sleep(started + first / _RATE - time.monotonic())
                for line in lines[first : first + 10]:
                    sent[key_of(line)] = time.monotonic()
                    await producer.send(topic, line, key_of(line))

    async def receive():
        async with open_reader({"bootstrap_servers": brokers}) as reader:
            reader.seek({TopicPartition(f"{name}.kit-delays", number): 0 for number in range(PARTITIONS)})
            while len(seen) < kits:
                for records in (await reader.poll(1)).values():
                    seen.update(dict.fromkeys((record.key for record in records), time.monotonic()))

    async def keep_scraping():
        while scrape and (not scrapes or scrapes[-1][1] < kits):
            completed = sum(map(float, _COMPLETED.findall(await asyncio.to_thread(scrape))))
            scrapes.append((time.monotonic(), completed))
            await asyncio.sleep(0.5)

    async with asyncio.timeout(_WARM_UP_SECONDS + _SECONDS + 60):
        await asyncio.gather(send(), receive(), keep_scraping())
    return sent, seen, scrapes


def _latencies(bench, name, topic, scrape=None):
    log = bench.log(_RATE * (_WARM_UP_SECONDS + _SECONDS))
    sent, seen, scrapes = asyncio.run(
        _play(bench.broker.address, topic, name, log.path.read_bytes().splitlines(), scrape)
    )
    bench.check_output(name, log.truth)
    times = sorted(sent.values())
    warm = times[-1] - _SECONDS
    delays = [1000 * (seen[kit] - at) for kit, at in sent.items() if at > warm]
    # A scrape that shows n kits is as old as the last arrival of the kit that it is first to miss.
    ages = [at - times[int(kits)] for at, kits in scrapes if at > warm and kits < len(times)]
    return *np.percentile(delays, [50, 99]), max(ages, default=None)


def measure(bench, rounds, scale):
    with bench.deployment() as name:
        topic = bench.new_topic(f"{name}.events")
        with bench.kitwatch(name, topic, "all") as run:
            middle, tail, age = _latencies(bench, name, topic, lambda: run.get("/metrics"))
    with bench.deployment() as name:
        topic = bench.new_topic(f"{name}.events")
        with bench.peer("streams-defaults", name, topic), topics.admin(bench.broker) as client:
            wait_for(
                lambda: any(name in made and "changelog" in made for made in client.list_topics()), "the peer"
            )
            peer_middle, peer_tail, _ = _latencies(bench, name, topic)
    print(f"  Kafka Streams at its defaults: median {peer_middle:.0f} ms, 99th percentile {peer_tail:.0f} ms")
    verdict(
        "median",
        f"{middle:.0f} ms",
        "under 100 ms, and no worse than the peer",
        middle < min(100, peer_middle),
    )
    verdict(
        "99th percentile",
        f"{tail:.0f} ms",
        "under 300 ms, and no worse than the peer",
        tail < min(300, peer_tail),
    )
    verdict("oldest completed kit missing from a scrape", f"{age:.2f} s", "under 1 s", age < 1)
