"""The faults. Each proves that it struck while work remained, and leaves two or three workers running."""

import signal
import time

from tests.faults.cluster import PARTITIONS, owned, restoring
from tests.running import Run
from tests.waiting import wait_for

_TRIES = 12


def mid_burst(cluster, strike):
    """`strike` returns whether it found work undone. If the workers were quicker, it strikes again."""
    for attempt in range(_TRIES):
        cluster.settle()
        cluster.burst()
        time.sleep(cluster.rng.uniform(0, 0.12) / 2**attempt)  # the random moment, not a wait for anything
        if strike():
            cluster.settle()
            return
    raise AssertionError("the fault never struck while work remained")


def busy_worker(cluster):
    return cluster.rng.choice([worker for worker in cluster.workers if owned(worker)])


def kill_worker(cluster):
    def strike():
        victim = busy_worker(cluster)
        victim.kill()
        struck = cluster.unread(owned(victim))
        cluster.start_worker()
        return struck

    mid_burst(cluster, strike)


def catch_recovering(cluster):
    """A new worker, frozen between being given partitions and having restored them."""
    for _ in range(_TRIES):
        worker = cluster.start_worker(wait=False)
        wait_for(lambda worker=worker: "assigned" in worker.log, "an assignment", 120, every=0.002)
        time.sleep(cluster.rng.uniform(0, 0.05))
        worker.freeze()
        if restoring(worker):
            return worker
        worker.kill()
    raise AssertionError("no worker was caught while it recovered")


def kill_during_recovery(cluster):
    cluster.settle()
    with cluster.staged_burst():
        while len(cluster.workers) > 1:
            assert cluster.workers.pop().stop() == 0
        victim = catch_recovering(cluster)
    victim.kill()
    assert cluster.unread(owned(victim))
    cluster.start_worker()
    cluster.settle()


def kill_monitor(cluster):
    def strike():
        cluster.monitor.kill()
        struck = cluster.unread()
        cluster.start_monitor()
        return struck

    mid_burst(cluster, strike)


def stop_monitor(cluster):
    """A clean stop leaves a snapshot, which later starts must carry on from."""

    def strike():
        cluster.monitor.process.send_signal(signal.SIGTERM)
        struck = cluster.unread()
        assert cluster.monitor.process.wait(10) == 0
        cluster.start_monitor()
        return struck

    mid_burst(cluster, strike)


def stop_worker(cluster, replace=True):
    def strike():
        victim = busy_worker(cluster)
        victim.process.send_signal(signal.SIGTERM)
        struck = cluster.unread(owned(victim))
        assert victim.process.wait(10) == 0
        if replace or not struck:
            cluster.start_worker()
        return struck

    mid_burst(cluster, strike)


def add_worker(cluster):
    """Bursts keep coming while it starts, and one is outstanding when the partitions move."""
    worker = cluster.start_worker(wait=False)
    cluster.burst()
    with cluster.staged_burst():
        wait_for(lambda: "assigned" in worker.log, "an assignment", 120, every=0.002)
        assert cluster.unread()
    cluster.settle()


def resize(cluster):
    if len(cluster.workers) > 2:
        stop_worker(cluster, replace=False)
    else:
        add_worker(cluster)


def freeze_worker(cluster):
    def strike():
        victim = busy_worker(cluster)
        others = [worker for worker in cluster.workers if worker is not victim]
        victim.freeze()
        struck = cluster.unread(owned(victim))
        if struck:
            wait_for(lambda: sum(len(owned(other)) for other in others) == PARTITIONS, "its session to lapse")
            cluster.burst()
            cluster.drain()
        assignments = victim.log.count("assigned")
        victim.thaw()
        if struck:
            wait_for(lambda: victim.log.count("assigned") > assignments, "the thawed worker to rejoin", 120)
        return struck

    mid_burst(cluster, strike)


def kill_broker(cluster):
    def strike():
        # The workers stand still only so that the proof can be had from the broker before it dies.
        each_worker(cluster, Run.freeze)
        struck = cluster.unread()
        if struck:
            cluster.broker.kill()
        each_worker(cluster, Run.thaw)
        if struck:
            cluster.broker.start()
            cluster.drain()
        return struck

    mid_burst(cluster, strike)


def broker_away_during_recovery(cluster, seconds):
    cluster.settle()
    while cluster.workers:
        assert cluster.workers.pop().stop() == 0
    cluster.burst()
    worker = catch_recovering(cluster)
    assert cluster.unread()
    cluster.broker.kill()
    worker.thaw()
    back_at = time.monotonic() + seconds

    def outage_over():
        assert worker.status("/readyz") == 503
        return time.monotonic() > back_at

    wait_for(outage_over, "the outage to pass", seconds + 60, every=0.5)
    wait_for(lambda: cluster.monitor.status("/readyz") == 503, "the monitor to miss the broker")
    cluster.broker.start()
    cluster.drain()
    cluster.start_worker()
    cluster.settle()


def each_worker(cluster, action):
    for worker in cluster.workers:
        action(worker)
