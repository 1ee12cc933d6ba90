"""A writer may learn that it is fenced between any two steps of a transaction."""

import asyncio

import pytest
from aiokafka import TopicPartition
from aiokafka.errors import ProducerFenced

from kitwatch.live.kafka.transactions import open_writer
from tests.live.kafka import topics


@pytest.mark.parametrize("step", ["send_batch", "send_offsets_to_transaction", "commit_transaction"])
def test_a_writer_fenced_before_a_step_says_so_and_commits_nothing(broker, name, step):
    with topics.admin(broker) as client:
        client.create_topics({name: {"num_partitions": 2}}, wait_for_metadata=True)
    options, partition = {"bootstrap_servers": broker.address}, TopicPartition(name, 0)

    async def commit():
        async with open_writer(options, name, 0, "snappy", 1 << 20) as writer:
            producer = writer._producer.kafka
            take_step = getattr(producer, step)

            async def fenced_first(*arguments, **keywords):
                async with open_writer(options, name, 0, "snappy", 1 << 20) as rival:
                    await rival.commit({partition: [(None, b"the rival's")]}, {})
                with pytest.raises(ProducerFenced):
                    await producer.send_and_wait(name, b"how it finds out", partition=1)
                return await take_step(*arguments, **keywords)

            setattr(producer, step, fenced_first)
            if step == "send_offsets_to_transaction":
                await writer.commit({}, {partition: 1})
            else:
                await writer.commit({partition: [(None, b"too late")]}, {})

    with pytest.raises(ProducerFenced):
        asyncio.run(commit())
    assert [record.value for record in topics.read(broker, name)] == [b"the rival's"]
