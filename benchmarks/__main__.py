"""`make bench`: every speed and memory target, with kitwatch and its peers side by side in one run."""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.live import latency, rest, scaling, size, throughput
from benchmarks.live.bench import Bench
from tests.live.kafka.broker import Broker

_LIVE = {"latency": latency, "rest": rest, "throughput": throughput, "scaling": scaling, "size": size}
#: These need no broker, and also run alone, as `python -m benchmarks.NAME`.
_ALONE = ("replay", "allocation", "page")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join([*_LIVE, *_ALONE])} (default: all)")
    parser.add_argument("--rounds", type=int, default=3, help="runs of each contender for throughput (3)")
    parser.add_argument("--scale", type=float, default=1, help="shrink the logs for a quick look (1)")
    args = parser.parse_args()
    if unknown := set(args.parts) - {*_LIVE, *_ALONE}:
        parser.error(f"no such part: {', '.join(unknown)}")
    compileall.compile_dir(Path(__file__).parents[1] / "stream", quiet=1)  # as an installed copy is
    print(f"{os.cpu_count()} cores, Python {sys.version.split()[0]}")
    with tempfile.TemporaryDirectory(prefix="kitwatch-bench-") as directory, Broker() as broker:
        bench, failed = Bench(broker, Path(directory)), []
        # These go first, because a child's peak memory starts from its parent's, which the logs raise.
        for part in args.parts or [*_ALONE, *_LIVE]:
            print(f"\n{part}", flush=True)
            if part in _LIVE:
                _LIVE[part].measure(bench, args.rounds, args.scale)
            elif subprocess.run([sys.executable, "-m", f"benchmarks.{part}"], check=False).returncode:
                failed.append(part)
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
