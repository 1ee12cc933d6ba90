"""`kitwatch replay` against a DuckDB query that computes φ alone: whole processes, side by side."""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.log import Truth, write_log, write_table

MOST_RATIO, MOST_MEGABYTES, MOST_GROWTH, MOST_KIT_BYTES = 2, 500, 12, 1000
_PEER = Path(__file__).with_name("replay_duckdb.py")


class Timing(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=21)
    parser.add_argument("--no-growth", action="store_true", help="skip the run on ten times the events")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="kitwatch-bench-") as scratch:
        for name, write in (("log.jsonl", write_log), ("table.csv", write_table)):
            path = Path(scratch) / name
            truth = _generate(write, path, args.events)
            # The first pair warms the caches, and is not counted.
            pairs = [(_kitwatch(path, truth), _duckdb(path, truth)) for _ in range(args.runs + 1)][1:]
            ours, theirs = zip(*pairs, strict=True)
            print(f"{name}: {truth.completed:,} kits, {truth.events:,} events")
            seconds = _show("kitwatch", ours)
            _verdict("time against DuckDB", seconds / _show("DuckDB", theirs), MOST_RATIO)
            _verdict("peak MB", peak := max(timing.megabytes for timing in ours), MOST_MEGABYTES)
            if not args.no_growth:
                more = _generate(write, path, 10 * args.events)
                longer = [_kitwatch(path, more) for _ in range(3)]
                growth = _show("kitwatch, 10x", longer) / seconds
                _verdict("time for ten times the events", growth, MOST_GROWTH)
                added = (max(timing.megabytes for timing in longer) - peak) * 1e6
                _verdict(
                    "bytes for each further kit", added / (more.completed - truth.completed), MOST_KIT_BYTES
                )
            path.unlink()


def _generate(write: Callable[[Path, int, int], Truth], path: Path, events: int) -> Truth:
    """In a process of its own, as a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(write, path, events, 1).result()


def _kitwatch(path: Path, truth: Truth) -> Timing:
    timing, out = _timed(["-m", "kitwatch", "replay", str(path), "--format", "json"], path.parent)
    items = json.loads(out)["items"]
    truth.check({row["item"]: row["kits"] for row in items}, {row["item"]: row["penalty"] for row in items})
    return timing


def _duckdb(path: Path, truth: Truth) -> Timing:
    timing, out = _timed([str(_PEER), str(path)], path.parent)
    rows = json.loads(out)
    truth.check({row[0]: row[1] for row in rows}, {row[0]: row[2] for row in rows})
    return timing


def _timed(arguments: list[str], scratch: Path) -> tuple[Timing, bytes]:
    # Both run from compiled bytecode, as they do once pip has installed them.
    env = os.environ | {"PYTHONPYCACHEPREFIX": str(scratch / "bytecode"), "PYTHONDONTWRITEBYTECODE": ""}
    env.pop("_RJEM_MALLOC_CONF", None)  # our own import of Polars set it; a user's shell has not
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *arguments], stdout=out, stderr=errors, env=env)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        errors.seek(0)
        assert process.returncode == 0, errors.read().decode()
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Timing(seconds, usage.ru_utime + usage.ru_stime, peak / 1e6), out.read()


def _show(name: str, timings: list[Timing] | tuple[Timing, ...]) -> float:
    seconds, cpu_seconds, megabytes = zip(*timings, strict=True)
    print(
        f"  {name:<14} {median(seconds):6.2f} s ({min(seconds):.2f} to {max(seconds):.2f}), "
        f"{median(cpu_seconds):.2f} s of CPU, {max(megabytes):,.0f} MB"
    )
    return median(seconds)


def _verdict(what: str, figure: float, most: float) -> None:
    print(f"  {what}: {figure:.2f}, target at most {most}: {'met' if figure <= most else 'MISSED'}")


if __name__ == "__main__":
    main()
