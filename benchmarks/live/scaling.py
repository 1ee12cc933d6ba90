"""CPU per event with 1, 2 and 4 workers beside one monitor, and how quickly a dead worker is replaced."""

import time
from contextlib import ExitStack

from benchmarks.live.bench import PARTITIONS, cpu_seconds, verdict, wait_until_whole
from tests.faults.deployment import owned, restoring
from tests.waiting import wait_for

#: About 200,000 kits, so that each of two workers holds 100,000.
_EVENTS = 1_700_000


def measure(bench, rounds, scale):
    for count in (1, 2, 4):
        with bench.deployment() as name, ExitStack() as stack:
            topic = bench.new_topic(f"{name}.events")
            runs = [
                stack.enter_context(bench.kitwatch(name, topic, role))
                for role in ["monitor"] + ["worker"] * count
            ]
            _join(bench, bench.log(int(_EVENTS * scale)), topic, *runs)


def _join(bench, log, topic, monitor, *workers):
    share, truth = PARTITIONS // len(workers), log.truth
    wait_for(lambda: all(len(owned(run)) == share and not restoring(run) for run in workers), "equal shares")
    processes = [run.process for run in (monitor, *workers, bench.broker)]
    before = list(map(cpu_seconds, processes))
    bench.load(topic, log)
    wait_until_whole(monitor, truth, every=1)
    used = [(cpu_seconds(p) - was) * 1e6 / truth.events for p, was in zip(processes, before, strict=True)]
    folding, joining, broker = used[0], sum(used[1:-1]), used[-1]
    print(
        f"  {len(workers)} worker(s), CPU µs an event: {joining:.1f} joining, {folding:.1f} in the monitor "
        f"({folding / (folding + joining):.0%}), {broker:.1f} in the broker",
        flush=True,
    )
    if len(workers) == 2:
        _take_over(*workers, truth.completed // 2)


def _take_over(victim, survivor, kits):
    victim.kill()
    killed = time.monotonic()
    wait_for(lambda: len(owned(survivor)) == PARTITIONS and survivor.status("/readyz") == 200, "the takeover")
    seconds = time.monotonic() - killed
    verdict(f"takeover of {kits:,} kits after kill -9", f"{seconds:.1f} s", "within 15 s", seconds <= 15)
    stopping = time.monotonic()
    assert survivor.stop(60) == 0
    seconds = time.monotonic() - stopping
    verdict("SIGTERM", f"{seconds:.1f} s", "within 10 s", seconds <= 10)
