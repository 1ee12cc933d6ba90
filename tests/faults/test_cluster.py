"""Three replicated brokers, which these tests share, behind a relay."""

import asyncio
import re
import subprocess
import time

import pytest
from aiokafka import TopicPartition
from aiokafka.errors import ProducerFenced

from kitwatch.live.kafka.transactions import open_writer
from tests.commands import COMMAND, environment, kitwatch
from tests.events import PAPER
from tests.faults import strikes
from tests.faults.deployment import PARTITIONS, Deployment
from tests.live.kafka import topics
from tests.live.kafka.cluster import Cluster
from tests.live.kafka.relay import STEPS, Api, LateCopy
from tests.running import Run, as_record
from tests.waiting import wait_for

LOG = b"\n".join(map(as_record, PAPER))
SUFFIXES = ("events", "rerouted", "kits-changelog", "kit-delays", "rejected", "recommendations", "manifest")


@pytest.fixture(scope="module")
def shared_cluster(make_broker):
    with Cluster() as running:
        yield running


@pytest.fixture
def cluster(shared_cluster):
    yield shared_cluster
    if not all(node.up for node in shared_cluster.nodes):
        shared_cluster.revive()
    with topics.admin(shared_cluster) as client:
        client.delete_topics([topic for topic in client.list_topics() if not topic.startswith("__")])


@pytest.fixture
def deployment(cluster, name, tmp_path):
    with Deployment(cluster, name, tmp_path) as running:
        yield running


def start(deployment):
    """One process, which is both worker and monitor."""
    deployment.monitor = deployment.start("all")
    deployment.workers.append(deployment.monitor)
    return deployment.monitor


def test_new_topics_outlive_any_one_broker_and_an_old_one_that_would_not_is_named(cluster, deployment, name):
    topics.create_by_hand(cluster, name, "events", replicas=[[1], [2]])
    topics.create_by_hand(cluster, name, "rerouted", {"min.insync.replicas": "1"}, replicas=[[1, 2, 3]] * 2)
    said = kitwatch("publish", "-", *deployment.kafka, stdin=LOG).stderr
    assert [suffix for suffix in SUFFIXES if f"topic {name}.{suffix}" in said] == ["events", "rerouted"]
    for topic in (f"{name}.{suffix}" for suffix in SUFFIXES[2:]):
        with topics.admin(cluster) as client:
            partitions = client.describe_topics([topic])[0]["partitions"]
        assert {len(partition["replica_nodes"]) for partition in partitions} == {3}
        assert topics.configs(cluster, topic)["min.insync.replicas"] == "2"
        assert int(topics.configs(cluster, topic)["max.message.bytes"]) <= 8 << 20


def test_a_topic_is_made_without_a_setting_that_the_service_refuses(cluster, deployment, name):
    def spoil_the_size(request):
        if request.api == Api.CREATE_TOPICS:
            request.frame = request.frame.replace(b"8388608", b"-388608")

    with cluster.relay.intercepting(spoil_the_size):
        kitwatch("publish", "-", *deployment.kafka, stdin=LOG)
    made = topics.configs(cluster, f"{name}.kits-changelog")
    assert (made["max.message.bytes"], made["segment.bytes"]) == ("1048588", str(128 << 20))


def two_topics(cluster, name):
    """With different leaders, so that their records travel apart."""
    topics.create(cluster, f"{name}.state", replicas=[[1, 2, 3]])
    topics.create(cluster, f"{name}.output", replicas=[[2, 3, 1]])
    return TopicPartition(f"{name}.state", 0), TopicPartition(f"{name}.output", 0)


def writer(cluster, name):
    return open_writer({"bootstrap_servers": cluster.relayed}, name, 0, "snappy", 1 << 20)


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.name)
def test_a_late_copy_of_a_request_leaves_the_next_transaction_whole(cluster, name, step):
    state, output = two_topics(cluster, name)
    late = LateCopy(step, f"{name}-0", output.topic)

    async def commit_twice():
        async with writer(cluster, name) as writing:
            for number in (1, 2):
                records = [(None, b"%d" % number)]
                await writing.commit({state: records, output: records}, {state: number})
        async with writer(cluster, name):
            pass  # it opens once the last transaction's markers are written

    with cluster.relay.intercepting(late):
        asyncio.run(commit_twice())
    assert late.arrived.is_set()
    for partition in (state, output):
        assert [record.value for record in topics.read(cluster, partition.topic)] == [b"1", b"2"]
    with topics.admin(cluster) as client:
        assert list(topics.committed(client, name).values()) == [2]


def test_a_writer_that_shakes_off_a_late_copy_does_not_take_its_partition_back_from_a_rival(cluster, name):
    state, _ = two_topics(cluster, name)
    commits = []

    async def open_rival():
        async with writer(cluster, name):
            pass

    def rival_after_the_second_copy(request):
        if request.api == Api.END_TXN:
            commits.append(request)
            if len(commits) == 1:
                request.hold()
            else:
                request.edit = lambda answer: asyncio.run(open_rival()) or answer

    async def commit_twice():
        async with writer(cluster, name) as writing:
            for value in (b"in time", b"too late"):
                await writing.commit({state: [(None, value)]}, {})

    with cluster.relay.intercepting(rival_after_the_second_copy), pytest.raises(ProducerFenced):
        asyncio.run(commit_twice())
    assert [record.value for record in topics.read(cluster, state.topic)] == [b"in time"]


def test_a_late_commit_and_cut_or_slow_connections_move_no_figure(cluster, deployment, name):
    topics.create_by_hand(cluster, name, "kits-changelog", replicas=[[1, 2, 3]] * PARTITIONS)
    topics.create_by_hand(cluster, name, "kit-delays", replicas=[[2, 3, 1]] * PARTITIONS)
    start(deployment)
    for fault in (strikes.commit_late, strikes.cut_connections, strikes.delay_requests):
        fault(deployment)
    deployment.verify()


@pytest.mark.parametrize("role", ["worker", "monitor"])
def test_a_fetch_task_that_dies_stops_the_run(cluster, deployment, name, role):
    def name_another_topic(request):
        if request.api == Api.FETCH:
            request.edit = lambda answer: answer.replace(name.encode(), name.upper().encode())

    run = deployment.start(role)
    with cluster.relay.intercepting(name_another_topic):
        assert run.process.wait(30) == 1
    assert "KeyError" in run.log.splitlines()[-1]
    assert "Traceback" not in run.log


def test_brokers_that_report_no_topic_ids_will_do_and_may_be_upgraded(cluster, deployment, name):
    def offer_metadata_up_to_version_9(request):
        if request.api == Api.API_VERSIONS:
            request.edit = lambda answer: re.sub(rb"(?s)(?<=\x00\x03\x00\x00\x00).", b"\x09", answer, count=1)

    with cluster.relay.intercepting(offer_metadata_up_to_version_9):
        kitwatch("publish", "-", *deployment.kafka, stdin=LOG)
    assert set(topics.read_json(cluster, f"{name}.manifest")[0]["topic_ids"].values()) == {"None"}
    run = start(deployment)
    wait_for(lambda: run.report()["total_delay"] == 27, "the totals")


def test_a_frozen_broker_stops_neither_the_join_nor_a_start(cluster, deployment, name):
    start(deployment)
    frozen, *others = cluster.nodes

    def freeze():
        frozen.freeze()
        given_up_at = time.monotonic() + 55  # a client that only waits for its time-outs needs over 60 s
        brokers = ",".join([frozen.relayed] * 9 + [others[0].relayed])
        with Run("--brokers", brokers, "--name", f"{name}-new"):
            cluster.wait_until_in_step()
            deployment.drain(given_up_at - time.monotonic())

    strikes.harm_brokers(deployment, freeze)
    deployment.verify()


def test_a_dead_broker_moves_no_figure_and_a_partition_that_dies_with_it_ends_readiness(
    cluster, deployment, name
):
    victim, fragile = cluster.nodes[2], []
    for suffix, role in [("events", "worker"), ("kit-delays", "worker"), ("kit-delays", "monitor")]:
        other = f"{name}-{len(fragile)}"
        topics.create_by_hand(cluster, other, suffix, replicas=[[1], [2], [1], [victim.number]])
        run = Run("--brokers", cluster.relayed, "--name", other, "--role", role)
        fragile.append(deployment.enter_context(run))
    start(deployment)

    strikes.harm_brokers(deployment, lambda: (victim.kill(), cluster.wait_until_in_step()))
    deployment.burst()
    deployment.verify()
    for run in fragile:
        wait_for(lambda run=run: run.status("/readyz") == 503, "the partition to be missed", 30)
    cluster.revive()
    for run in fragile:
        run.wait_until_ready()


def test_every_client_finds_brokers_that_come_back_in_another_order(cluster, deployment):
    """The last broker that the clients knew of stays away."""
    run = start(deployment)
    command = [*COMMAND, "publish", "-", *deployment.kafka]
    publisher = subprocess.Popen(command, stdin=subprocess.PIPE, env=environment())
    deployment.callback(publisher.kill)
    deployment.burst()
    deployment.verify()

    first, second, last = cluster.nodes
    first.stop()
    second.stop()
    cluster.wait_until_in_step()
    cluster.relay.cut()  # which has the clients ask who is left
    asked = []
    with cluster.relay.intercepting(asked.append):
        wait_for(lambda: sum(request.api == Api.FETCH for request in asked) > 10, "the clients to return")
    last.kill()
    wait_for(lambda: run.status("/readyz") == 503, "the brokers to be missed")
    cluster.revive(first, second)

    publisher.communicate(LOG, timeout=90)
    assert publisher.returncode == 0
    deployment.sent += PAPER
    deployment.burst()
    deployment.drain(60)
    deployment.verify()
