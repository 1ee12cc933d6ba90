"""The store of a stage's Faust table."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from faust.stores.base import Store


@dataclass
class Shard:
    """The rows of one changelog partition."""

    rows: dict[bytes, bytes] = field(default_factory=dict)
    #: The changelog offset up to which `rows` is known to match it. None while it may not.
    read_until: int | None = 0


class ShardStore(Store):  # type: ignore[type-arg]
    """A key is (partition, row key). Stock stores mix all partitions and keep rows after a revoke.

    Rows are written through a partition's flow, whose transaction also carries them to the changelog.
    """

    def __post_init__(self) -> None:
        self.shards: dict[int, Shard] = {}

    def keep_only(self, partitions: set[int]) -> None:
        self.shards = {partition: self.shards.get(partition) or Shard() for partition in partitions}

    def __getitem__(self, key: tuple[int, bytes]) -> bytes:
        return self.shards[key[0]].rows[key[1]]

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        return ((partition, key) for partition, shard in self.shards.items() for key in shard.rows)

    def __len__(self) -> int:
        return sum(len(shard.rows) for shard in self.shards.values())

    def reset_state(self) -> None:
        self.shards = {}

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("rows change only through a partition's flow and its changelog")

    __setitem__ = __delitem__ = apply_changelog_batch = backup_partition = restore_backup = _refuse
