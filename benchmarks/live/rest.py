"""Starting, and doing nothing."""

import time
from statistics import median

from benchmarks.live.bench import cpu_seconds, verdict, wait_until_whole
from benchmarks.live.throughput import post_log
from tests.commands import kitwatch
from tests.waiting import wait_for

_EVENTS, _SECONDS = 60_000, 20


def measure(bench, rounds, scale):
    seconds = median(_timed(lambda: kitwatch("--help")) for _ in range(9))
    verdict("kitwatch --help", f"{seconds:.3f} s", "under 0.2 s", seconds < 0.2)
    seconds = median(_timed(lambda: _demo(bench)) for _ in range(3))
    verdict("the demo shows hundreds of kits", f"{seconds:.1f} s", "within 10 s", seconds <= 10)

    log = bench.log(_EVENTS)
    with (
        bench.deployment() as name,
        bench.kitwatch(name, bench.loaded(_EVENTS), "all") as on_kafka,
        bench.run() as embedded,
    ):
        list(post_log(embedded, log.path))
        wait_until_whole(on_kafka, log.truth)
        runs = {"on Kafka": on_kafka, "embedded": embedded}
        before = [cpu_seconds(run.process) for run in runs.values()]
        time.sleep(_SECONDS)
        for (way, run), was in zip(runs.items(), before, strict=True):
            share = (cpu_seconds(run.process) - was) / _SECONDS
            verdict(f"idle, {way}", f"{share:.1%} of a core", "under 3%", share < 0.03)


def _demo(bench):
    with bench.run(command="demo") as demo:
        wait_for(lambda: demo.report()["kits"]["completed"] >= 200, "kits")


def _timed(work):
    started = time.monotonic()
    work()
    return time.monotonic() - started
