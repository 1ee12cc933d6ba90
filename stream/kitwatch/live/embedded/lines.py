"""The lines of several requests as one batch of records, and each request's share of the rejects."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from kitwatch.model.rejects import Reject

#: Every release's `publish` sends no more lines at once, and so learns of each reject.
_MOST_LISTED = 2_000


class Acknowledgement(NamedTuple):
    accepted: int
    rejected: int
    #: (line, reason, detail) of the first rejects.
    listed: list[tuple[int, str, str]]


class Lines:
    """Blank lines are skipped, but count in the line numbers."""

    def __init__(self, bodies: Sequence[bytes]) -> None:
        self.records: list[bytes] = []
        #: By request: the position of its first record, and the line number of each.
        self._firsts: list[int] = []
        self._numbers: list[Sequence[int]] = []
        for body in bodies:
            lines = body.splitlines()
            numbers: Sequence[int] = range(1, len(lines) + 1)
            if not all(map(bytes.strip, lines)):
                numbers = [number for number in numbers if lines[number - 1].strip()]
                lines = [lines[number - 1] for number in numbers]
            self._firsts.append(len(self.records))
            self._numbers.append(numbers)
            self.records += lines

    def place(self, at: int) -> str:
        return f"POST /events:{self._locate(at)[1]}"

    def acknowledgements(self, rejects: Mapping[int, Reject]) -> list[Acknowledgement]:
        rejected: list[list[tuple[int, str, str]]] = [[] for _ in self._numbers]
        for at, reject in sorted(rejects.items()):
            request, line = self._locate(at)
            rejected[request].append((line, reject.reason, reject.detail))
        return [
            Acknowledgement(len(numbers) - len(own), len(own), own[:_MOST_LISTED])
            for numbers, own in zip(self._numbers, rejected, strict=True)
        ]

    def _locate(self, at: int) -> tuple[int, int]:
        request = bisect_right(self._firsts, at) - 1
        return request, self._numbers[request][at - self._firsts[request]]
