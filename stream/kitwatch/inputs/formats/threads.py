"""Works on the blocks of a file side by side, while the next ones are being read."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import polars as pl

Block = TypeVar("Block")
T = TypeVar("T")

_MOST_THREADS = 4


def thread_count() -> int:
    return min(pl.thread_pool_size(), _MOST_THREADS)


def side_by_side(work: Callable[[Block], T], blocks: Iterable[Block]) -> Iterator[T]:
    """The results in order. Unlike an executor's `map`, it holds only a few blocks at a time."""
    threads = thread_count()
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[T]] = deque()
        for block in blocks:
            pending.append(pool.submit(work, block))
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
