"""The permanent record as the monitor reads it: kit-delay events by partition, in Kafka or in SQLite."""

from collections.abc import AsyncGenerator, Callable
from typing import NamedTuple, TypeAlias

from xxhash import xxh3_64_intdigest

#: By partition, the place between two events: the offset of the later. One that is not listed is at 0.
Positions: TypeAlias = dict[int, int]


class Excerpt(NamedTuple):
    """One or more consecutive events of one partition."""

    partition: int
    #: The position after the last of them, and the receiver's clock when it was stored.
    end: int
    received_at: int
    events: list[bytes]

    @property
    def mark(self) -> int:
        """Tells this history of the partition up to `end` from any other, such as one after a restore.

        A record only grows, so two copies that hold the same event, stored in the same place at the same
        instant, also agree on all before it.
        """
        return xxh3_64_intdigest(self.events[-1], seed=self.received_at % (1 << 64))


#: Reads the events between two positions that lie within the record, each partition's in order.
ReadExcerpts: TypeAlias = Callable[[Positions, Positions], AsyncGenerator[Excerpt, None]]
