"""Which lines, items and suppliers get series of their own. The rest share one bucket.

Every choice is a function of the plant alone, so all monitors make the same one, before and after a restart.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from heapq import nsmallest
from typing import Any, TypeVar

import numpy as np
from msgspec import json
from numpy.typing import NDArray
from xxhash import xxh3_64_hexdigest

from kitwatch.indices.sums import Sums
from kitwatch.model.columns import Int64, Vocabulary
from kitwatch.reports.metrics.catalogue import Labels

OTHER = "(other)"
#: `steady` tells weights apart only if they differ by about a fifth.
_STEPS_PER_DOUBLING = 4

T = TypeVar("T")


def label_value(name: str | None) -> str:
    """A real name that looks like the bucket's gains an apostrophe, so that no two ever share a label."""
    return "" if name is None else name + "'" if name.startswith(OTHER) else name


class Named:
    """A choice of names, each at a place from 0. The bucket's place is the last."""

    def __init__(self, label: str, vocabulary: Vocabulary, codes: Iterable[int]) -> None:
        self.label = label
        chosen = sorted((label_value(vocabulary.names[code]), code) for code in set(codes))
        self.values = [*(value for value, _ in chosen), OTHER]
        #: By code.
        self.places = np.full(len(vocabulary), len(chosen), np.int64)
        self.places[[code for _, code in chosen]] = np.arange(len(chosen))

    @cached_property
    def _fingerprint(self) -> str:
        return xxh3_64_hexdigest(json.encode(self.values))[:8]

    def labels(self, place: int) -> Labels:
        return {self.label: self.values[place]}


def counter_labels(labels: Labels, *choices: Named) -> Labels:
    """A bucket's counter would fall or leap when its members change, so `rest` then starts a new series."""
    rest = "".join([named._fingerprint for named in choices if labels[named.label] == OTHER])
    return labels | {"rest": rest} if rest else labels


def heaviest(vocabulary: Vocabulary, codes: NDArray[Any], weights: NDArray[Any], most: int) -> list[int]:
    """At most `most` of the distinct `codes`, by weight and then by name."""
    if len(codes) > most:
        near = weights >= np.partition(weights, -most)[-most]
        codes, weights = codes[near], weights[near]
    names = [vocabulary.names[code] or "" for code in codes.tolist()]
    return [
        code for *_, code in nsmallest(most, zip((-weights).tolist(), names, codes.tolist(), strict=True))
    ]


def weigh(codes: NDArray[Any], weights: NDArray[Any]) -> tuple[Int64, NDArray[Any]]:
    """The distinct codes, and the total weight of each."""
    distinct = np.flatnonzero(np.bincount(codes))
    return distinct, np.bincount(codes, weights)[distinct]


def steady(weights: NDArray[Any]) -> NDArray[Any]:
    """Coarse weights, so that near rivals do not swap places at every scrape."""
    steps: NDArray[Any] = np.floor(_STEPS_PER_DOUBLING * np.log2(weights + 1.0))
    return steps


class Grid:
    """The cells of named lines by named items or suppliers, each with a bucket."""

    def __init__(self, lines: Named, names: Named) -> None:
        self.lines, self.names = lines, names

    def cells(self, lines: NDArray[Any], names: NDArray[Any]) -> Int64:
        cells: Int64 = self.lines.places[lines] << 32 | self.names.places[names]
        return cells

    def sums(self, sums: Sums) -> dict[int, list[int]]:
        """Exact: a counter that rounding lowered by a hair would be read as a restart."""
        return sums.grouped(self.cells(sums.lines, sums.names))

    def labelled(self, by_cell: Mapping[int, T]) -> Iterator[tuple[Labels, T]]:
        for cell, figures in by_cell.items():
            yield self.lines.labels(cell >> 32) | self.names.labels(cell & 0xFFFFFFFF), figures
