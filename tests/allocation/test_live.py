"""The periodic recommender in `kitwatch run`."""

import contextlib
import json

import psutil
from pytest import approx

from tests.allocation.examples import TIED, events, random_kits, recommend
from tests.live.kafka.topics import read, send
from tests.running import Run, has_ended
from tests.waiting import wait_for

SETTINGS = {
    "KITWATCH_RECOMMENDER_BUDGET": "100",
    "KITWATCH_RECOMMENDER_INTERVAL": "1s",
    "KITWATCH_RECOMMENDER_CURVE_FLOOR": "0",
    "KITWATCH_RECOMMENDER_CURVE_HALF_COST": "50",
}


def answer_on(run, kits):
    def served():
        status, body = run.request("/api/recommendation")
        return status == 200 and (answer := json.loads(body)).get("sampled_from") == kits and answer

    return wait_for(served, f"a recommendation on {kits} kits", 120)


def test_an_embedded_run_serves_and_exports_its_answer():
    with Run(env=SETTINGS) as run:
        run.post(events(TIED))
        assert answer_on(run, 10)["mean_delay_after"] == approx(4.9)
        metrics = dict(line.rsplit(" ", 1) for line in run.get("/metrics").splitlines() if line[0] != "#")
        assert float(metrics['kitwatch_recommended_spend{item="A"}']) == approx(50)
        assert float(metrics["kitwatch_recommendation_saving_seconds"]) == approx(4.5)
        assert float(metrics["kitwatch_recommender_last_success_timestamp_seconds"]) > 0
        assert run.stop() == 0


def test_a_frozen_solver_holds_up_no_event_and_ends_with_a_killed_run():
    with Run(env=SETTINGS) as run:
        run.post(events(TIED))
        solver = wait_for(lambda: run.child("solver"), "the solver", every=0.002)
        wait_for(lambda: solver.nice() > psutil.Process().nice() or solver.nice() == 19, "it", every=0.002)
        solver.suspend()
        try:
            run.post(events(TIED * 2))
            wait_for(lambda: run.report()["kits"]["completed"] == 20, "the new kits")
            run.kill()
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                solver.resume()
        wait_for(lambda: has_ended(solver), "the solver to end")


def test_two_workers_give_one_answer_for_the_whole_plant(broker, name):
    kits, arguments = random_kits(300), ("--brokers", broker.address, "--name", name)
    with Run(*arguments, env=SETTINGS) as first, Run(*arguments, env=SETTINGS) as second:
        send(broker, f"{name}.events", events(kits))
        answer = answer_on(first, 300)
        assert answer.items() >= recommend(kits).items()
        wait_for(lambda: answer_on(first, 300) == answer_on(second, 300), "both to agree")
        answer = answer_on(first, 300)
        published = [
            (record.key, json.loads(record.value)) for record in read(broker, f"{name}.recommendations")
        ]
        assert (answer["round"].encode(), answer) in published
