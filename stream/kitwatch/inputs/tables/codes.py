"""Numbers for the ids and names in all of a replay's files, so that the join works on integers."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kitwatch.inputs.tables.arrays import to_array
from kitwatch.model.columns import Int32, Vocabulary

#: The code of null. As an index it finds the last entry, which tables by code keep for it.
NO_NAME = -1


class Codebook:
    """Several threads may encode at once. `names` and what builds on it are for when all have done."""

    def __init__(self) -> None:
        self._categories = pl.Categories.random()
        self.kind = pl.Categorical(self._categories)
        # Polars forgets the codes when the last column that uses them goes.
        self._anchor = pl.Series([], dtype=self.kind)
        self._highest = [NO_NAME]
        self._names: pl.Series | None = None

    def __len__(self) -> int:
        return len(self.names())

    def encode(self, names: pl.Series) -> Int32:
        encoded = to_array(names.cast(self.kind).to_physical(), 2**32 - 1).view(np.int32)
        self._highest.append(int(encoded.max(initial=NO_NAME)))
        return encoded

    def name(self, code: int) -> str:
        return str(self._categories[code])

    def names(self, codes: NDArray[Any] | None = None) -> pl.Series:
        if self._names is None:
            # Not `Categories.to_series`, which loops in Python.
            every = pl.int_range(max(self._highest) + 1, dtype=pl.UInt32, eager=True)
            self._names = every.cat.to(self.kind, strict=False).cast(pl.String)
        return self._names if codes is None else self._names.gather(codes)

    def ranks(self) -> Int32:
        """By code, each name's place in the order of names. NO_NAME comes last."""
        ranks = np.full(len(self) + 1, len(self), np.int32)
        ranks[self.names().arg_sort(nulls_last=True).to_numpy()] = np.arange(len(self))
        return ranks

    def translate(self, codes: Int32, vocabulary: Vocabulary) -> Int32:
        """Only the names that `codes` uses enter the vocabulary."""
        is_used = np.zeros(len(self) + 1, bool)
        is_used[codes] = True
        used = np.flatnonzero(is_used[:-1])
        translated = np.zeros(len(is_used), np.int32)
        translated[used] = vocabulary.codes(self.names(used).to_list())
        return translated.take(codes)


class Codebooks:
    def __init__(self) -> None:
        self.kits, self.items, self.lines, self.suppliers = (Codebook() for _ in range(4))

    def by_role(self) -> dict[str, Codebook]:
        return {"kit": self.kits, "item": self.items, "line": self.lines, "supplier": self.suppliers}
