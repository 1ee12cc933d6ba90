import asyncio

from aiokafka import TopicPartition
from aiokafka.record.memory_records import MemoryRecords

from kitwatch.live.kafka.reader import open_reader
from kitwatch.live.kafka.transactions import open_writer
from tests.live.kafka import topics
from tests.waiting import wait_for


def test_a_groups_offsets_are_those_that_it_committed_and_0_elsewhere(broker, name):
    topics.create(broker, name, 3)
    options = {"bootstrap_servers": broker.address}
    partitions = [TopicPartition(name, number) for number in range(3)]

    async def ask():
        async with open_reader(options) as reader, open_writer(options, name, 0, "snappy", 1 << 20) as writer:
            assert await reader.committed(name, partitions) == dict.fromkeys(partitions, 0)
            await writer.commit({}, {partitions[0]: 5, partitions[2]: 7})
            await writer.commit({}, {partitions[0]: 5})  # waits for the markers of the one before
            return await reader.committed(name, partitions)

    assert asyncio.run(ask()) == dict(zip(partitions, [5, 0, 7], strict=True))


def holds_an_empty_control_batch(broker, topic):
    """No client shows one, so this reads the broker's files."""
    try:
        segments = [path.read_bytes() for path in (broker.directory / "data" / f"{topic}-0").glob("*.log")]
    except FileNotFoundError:  # the cleaner is at work
        return False
    for records in map(MemoryRecords, segments):
        for batch in iter(records.next_batch, None):
            if batch.is_control_batch and not list(batch):
                return True
    return False


def test_a_reader_gets_past_markers_alone_and_markers_that_compaction_has_emptied(broker, name):
    eager = {"segment.ms": "50", "min.cleanable.dirty.ratio": "0", "delete.retention.ms": "50"}
    topics.create(broker, name, 1, eager | {"cleanup.policy": "compact"})
    with topics.producer(broker, transactional_id=name) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        topics.send_with(producer, name, [(b"key", b"aborted")])
        with topics.producer(broker, transactional_id=name) as successor:
            successor.init_transactions()

    with topics.producer(broker) as producer:

        def compacted():
            topics.send_with(producer, name, [(b"key", b"kept")])
            return holds_an_empty_control_batch(broker, name)

        wait_for(compacted, "the cleaner", every=0.2)

    async def read():
        one_batch_a_fetch = {"bootstrap_servers": broker.address, "max_partition_fetch_bytes": 1}
        async with open_reader(one_batch_a_fetch) as reader:
            starts, ends = await reader.bounds([TopicPartition(name, 0)])
            reader.seek(starts)
            return {record.value async for _, records in reader.until(ends) for record in records}

    assert asyncio.run(read()) == {b"kept"}


def test_fetching_outlives_a_second_answer_for_one_partition(broker, name):
    """As comes from the old and the new leader. Here the one broker is asked twice."""
    topics.create(broker, name, 1)
    topics.send(broker, name, [b"read"])
    partition = TopicPartition(name, 0)

    async def read():
        async with open_reader({"bootstrap_servers": broker.address}) as reader:
            starts, ends = await reader.bounds([partition])
            reader.seek({partition: 99})
            fetcher, assignment = (
                reader._consumer._fetcher,
                reader._consumer._subscription.subscription.assignment,
            )
            ((leader, request),) = fetcher._get_actions_per_node(assignment)[0]
            for _ in range(2):
                await fetcher._proc_fetch_request(assignment, leader, request)
            reader.seek(starts)
            return [record.value async for _, records in reader.until(ends) for record in records]

    assert asyncio.run(read()) == [b"read"]
