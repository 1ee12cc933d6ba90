"""Numbers for the ids and names in all of a replay's files, so that the join works on integers."""

import numpy as np
import polars as pl

from kitwatch.kits.columns import Int32, Int64, Vocabulary

#: The code of null.
NO_NAME = -1


class Codebook:
    """Several threads may encode at once."""

    def __init__(self) -> None:
        self._categories = pl.Categories.random()
        # Polars forgets the codes when the last column that uses them goes.
        self._anchor = pl.Series([], dtype=pl.Categorical(self._categories))

    def encode(self, names: pl.Series) -> Int32:
        if names.null_count() == len(names):
            return np.full(len(names), NO_NAME, np.int32)
        return names.cast(self._anchor.dtype).to_physical().cast(pl.Int32).fill_null(NO_NAME).to_numpy()

    def names(self) -> pl.Series:
        """By code."""
        return self._categories.to_series()

    def ranks(self) -> Int64:
        """By code, each name's place in the order of names. NO_NAME comes last."""
        order = self.names().arg_sort(nulls_last=True).to_numpy()
        ranks = np.full(len(order) + 1, len(order))
        ranks[order] = np.arange(len(order))
        return ranks

    def translate(self, codes: Int32, vocabulary: Vocabulary) -> Int32:
        """Only the names that `codes` uses enter the vocabulary."""
        names = self.names()
        is_used = np.zeros(len(names) + 1, bool)
        is_used[codes] = True
        used = np.flatnonzero(is_used[:-1])
        translated = np.zeros(len(is_used), np.int32)
        translated[used] = vocabulary.codes(names.gather(used).to_list())
        return translated[codes]


class Codebooks:
    def __init__(self) -> None:
        self.kits, self.items, self.lines, self.suppliers = (Codebook() for _ in range(4))
