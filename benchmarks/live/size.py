"""Large kits, a large plant and an endless feed, on the embedded run."""

import threading
import time
from statistics import median

from benchmarks.live.bench import check_report, spread, verdict
from benchmarks.live.throughput import post_log
from kitwatch.engine.join import Engine
from kitwatch.live.clock import wall_clock
from kitwatch.model.rules import Rules
from tests.events import whole_kit
from tests.running import Run, as_record

_PLANT_EVENTS, _ENDLESS_EVENTS = 6_000_000, 10_000_000


def measure(bench, rounds, scale):
    _large_kit()
    _large_plant(bench.log(int(_PLANT_EVENTS * scale), items=5_000))
    _endless_feed(bench.log(int(_ENDLESS_EVENTS * scale)))


def _large_kit():
    def per_event(size):
        kits = (whole_kit(kit, {f"P-{n}": n for n in range(size)}) for kit in range(5_000 // size))
        records, engine, now = (
            [as_record(event) for kit in kits for event in kit],
            Engine({}, Rules()),
            wall_clock(),
        )
        started = time.process_time()
        for record in records:
            engine.process([record], now, str)
        return (time.process_time() - started) / len(records)

    ratio = median(per_event(5_000) / per_event(5) for _ in range(5))
    verdict(
        "engine CPU per event, one at a time, 5,000 items / 5", f"{ratio:.2f}x", "about the same", ratio < 1.5
    )


def _large_plant(log):
    """The last tenth of the log goes in while both routes are asked in turn, one request a second."""
    timings, done = {"/metrics": [], "/api/report": []}, threading.Event()
    with Run(quiet=True) as run:

        def ask():
            while not done.is_set():
                for path, seconds in timings.items():
                    started = time.monotonic()
                    assert run.request(path)[0] == 200
                    seconds.append(1000 * (time.monotonic() - started))
                    done.wait(1)

        asker, posts, tenth = threading.Thread(target=ask), ([], []), log.truth.events // 10
        last = time.monotonic()
        for stored in post_log(run, log.path):
            if stored > 8 * tenth:
                asking = stored > 9 * tenth
                posts[asking].append(time.monotonic() - last)
                if asking and asker.ident is None:
                    asker.start()
            last = time.monotonic()
        done.set()
        asker.join()
        check_report(run.report(), log.truth)
    for path, found in timings.items():
        what = f"{path} with 5,000 items and {log.truth.completed:,} kits, the join flat out"
        verdict(what, f"{spread(found)} ms", "under 200 ms", median(found) < 200)
    alone, asked = (len(seconds) * 1_000 / sum(seconds) for seconds in posts)
    longest = " and ".join(f"{1000 * max(seconds):.0f}" for seconds in posts)
    print(f"  join: {alone:,.0f} events/s alone, {asked:,.0f} while asked; longest POSTs {longest} ms")


def _endless_feed(log):
    """Over two years of a plant, which is several times the history that a monitor keeps."""
    with Run(quiet=True, env={"KITWATCH_REVISABLE_FOR": "5s"}) as run:
        processes, sizes = run.processes, [0] * 10
        for stored in post_log(run, log.path, clients=8):
            tenth = (stored - 1) * 10 // log.truth.events
            sizes[tenth] = max(sizes[tenth], sum(process.memory_info().rss for process in processes))
        check_report(run.report(), log.truth)
    print("  a feed whose kits expire, peak MB in each tenth:", *(size >> 20 for size in sizes))
