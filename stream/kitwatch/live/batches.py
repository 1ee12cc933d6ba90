"""Lets the requests that wait at the same time share one step of the engine and one sync."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from itertools import accumulate
from typing import NamedTuple, TypeAlias

from kitwatch.kits.rejects import Reject

Place: TypeAlias = Callable[[int], str]
Rejects: TypeAlias = dict[int, Reject]

#: No further request joins a step that has this many records.
_ENOUGH = 20_000


class _Request(NamedTuple):
    records: Sequence[bytes]
    place: Place
    answer: Future[Rejects]


class BatchQueue:
    """`thread` must run one task at a time."""

    def __init__(self, thread: Executor, process: Callable[[Sequence[bytes], Place], Rejects]) -> None:
        self._thread = thread
        self._process = process
        self._waiting: deque[_Request] = deque()

    def submit(self, records: Sequence[bytes], place: Place) -> Future[Rejects]:
        request = _Request(records, place, Future())
        request.answer.set_running_or_notify_cancel()  # from here on it is stored, even if its client leaves
        self._waiting.append(request)
        self._thread.submit(self._take_turn)
        return request.answer

    def _take_turn(self) -> None:
        requests: list[_Request] = []
        records: list[bytes] = []
        while self._waiting and len(records) < _ENOUGH:
            requests.append(self._waiting.popleft())
            records += requests[-1].records
        if not requests:
            return  # an earlier turn took this one's request
        firsts = [0, *accumulate(len(request.records) for request in requests)]

        def locate(at: int) -> tuple[int, int]:
            which = bisect_right(firsts, at) - 1
            return which, at - firsts[which]

        def place(at: int) -> str:
            which, own = locate(at)
            return requests[which].place(own)

        try:
            rejects = self._process(records, place)
        except Exception as error:
            for request in requests:
                request.answer.set_exception(error)
            return
        answers: list[Rejects] = [{} for _ in requests]
        for at, reject in rejects.items():
            which, own = locate(at)
            answers[which][own] = reject
        for request, answer in zip(requests, answers, strict=True):
            request.answer.set_result(answer)
