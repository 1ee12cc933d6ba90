"""The time before which all input has been processed, on every partition and every hop.

A record can come in on one partition and concern a kit on another. So a partition that has read all of its
own input cannot yet tell that a kit is idle, and nothing may expire until the others have caught up too.
"""

import asyncio
from typing import Any

from aiokafka import TopicPartition

from kitwatch.live.clock import wall_clock
from kitwatch.live.kafka.reader import open_reader
from kitwatch.live.kafka.topics import Topics

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.1, 5.0


async def processed_until(options: dict[str, Any], group: str, topics: Topics) -> int:
    """Returns the time of the call, once the group has committed all that had come in by then."""
    called_at = wall_clock()
    # The ends must lie beyond any open transaction, which holds back the committed records behind it.
    async with open_reader(options, committed_only=False) as reader:
        # What one hop sends on is committed with its offsets, so the next hop's ends include it.
        for topic in topics.inputs:
            partitions = [TopicPartition(topic, number) for number in range(topics.partitions)]
            _, ends = await reader.bounds(partitions)
            pause = _FIRST_PAUSE_SECONDS
            while any(done < ends[tp] for tp, done in (await reader.committed(group, partitions)).items()):
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
    return called_at
