import asyncio

from aiokafka import TopicPartition

from kitwatch.live.kafka.reader import open_reader
from kitwatch.live.kafka.transactions import open_writer
from tests.live.kafka import topics


def test_a_groups_offsets_are_those_that_it_committed_and_0_elsewhere(broker, name):
    with topics.admin(broker) as client:
        client.create_topics({name: {"num_partitions": 3}}, wait_for_metadata=True)
    options = {"bootstrap_servers": broker.address}
    partitions = [TopicPartition(name, number) for number in range(3)]

    async def ask():
        async with open_reader(options) as reader, open_writer(options, name, 0) as writer:
            assert await reader.committed(name, partitions) == dict.fromkeys(partitions, 0)
            await writer.commit({}, {partitions[0]: 5, partitions[2]: 7})
            await writer.commit({}, {partitions[0]: 5})  # waits for the markers of the one before
            return await reader.committed(name, partitions)

    assert asyncio.run(ask()) == dict(zip(partitions, [5, 0, 7], strict=True))
