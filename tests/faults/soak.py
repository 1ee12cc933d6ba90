"""`make soak`: a long seeded sequence of faults, checked against the independent calculation as it goes."""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.faults import strikes
from tests.faults.cluster import Cluster
from tests.live.kafka.broker import Broker

_WEIGHTS = {
    strikes.kill_worker: 6,
    strikes.kill_during_recovery: 3,
    strikes.freeze_worker: 3,
    strikes.resize: 3,
    strikes.stop_worker: 2,
    strikes.kill_monitor: 2,
    strikes.stop_monitor: 1,
    strikes.kill_broker: 1,
}
_LONG_OUTAGE_SECONDS = 100


def soak(cluster, count):
    cluster.start_monitor()
    cluster.start_worker()
    cluster.start_worker()
    deck = [fault for fault, weight in _WEIGHTS.items() for _ in range(weight)]
    faults = cluster.rng.sample(deck * (count // len(deck) + 1), count)
    started = time.monotonic()
    for number, fault in enumerate(faults, 1):
        print(f"{time.monotonic() - started:5.0f} s  fault {number}: {fault.__name__}", flush=True)
        fault(cluster)
        if number == (count + 1) // 2:
            print(f"the broker stays away for {_LONG_OUTAGE_SECONDS} s during a recovery", flush=True)
            strikes.broker_away_during_recovery(cluster, _LONG_OUTAGE_SECONDS)
            cluster.verify()
    kit_delays = cluster.verify()
    print(dict(Counter(fault.__name__ for fault in faults)))
    print(f"exact: {count + 1} faults, {len(cluster.sent):,} events, {len(kit_delays):,} kit-delay events")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as directory,
        Broker() as broker,
        Cluster(broker, "soak", Path(directory), args.seed) as cluster,
    ):
        soak(cluster, args.faults)


if __name__ == "__main__":
    main()
