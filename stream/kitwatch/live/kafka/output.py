"""The records of one transaction, gathered from steps of the engine."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Self

from aiokafka import TopicPartition

from kitwatch.engine.join import Step
from kitwatch.engine.rows import Changes
from kitwatch.live.kafka.partitioning import homes
from kitwatch.live.kafka.topics import Topics
from kitwatch.live.kafka.transactions import Record
from kitwatch.model.revisions import encode_revisions
from kitwatch.model.rules import MeasureFrom


class Output:
    def __init__(self, topics: Topics, partition: int, measure_from: MeasureFrom) -> None:
        self._topics = topics
        self._partition = partition
        self._measure_from = measure_from
        self._changes: Changes = {}
        self._events: dict[TopicPartition, list[Record]] = defaultdict(list)

    def add(self, step: Step) -> Self:
        topics, events = self._topics, self._events
        # A row goes once, in its latest place: a follower must get a kit's segments before the kit's own row.
        for key in self._changes.keys() & step.changes.keys():
            del self._changes[key]
        self._changes |= step.changes
        events[TopicPartition(topics.kit_delays, self._partition)] += zip(
            [revision.outcome.kit.encode() for revision in step.revisions],
            encode_revisions(step.revisions, self._measure_from),
            strict=True,
        )
        events[TopicPartition(topics.rejected, self._partition)] += [
            (None, reject.encode()) for reject in step.new_rejects()
        ]
        belongs = homes([key for key, _ in step.strays], topics.partitions).tolist()
        for partition, stray in zip(belongs, step.strays, strict=True):
            events[TopicPartition(topics.rerouted, partition)].append(stray)
        return self

    def records(self) -> dict[TopicPartition, Iterable[Record]]:
        return {
            TopicPartition(self._topics.changelog, self._partition): self._changes.items(),
            **self._events,
        }
