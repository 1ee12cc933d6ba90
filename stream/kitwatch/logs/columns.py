"""One column of a table, as text."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from kitwatch.kits.columns import Int64
from kitwatch.logs.account import FileAccount


@dataclass
class Column:
    header: str
    #: Trimmed. Empty cells and placeholders are null.
    texts: pl.Series
    lines: Int64
    account: FileAccount

    @property
    def label(self) -> str:
        return f"{self.account.name}: the column {self.header!r}"

    def example(self, row: int) -> str:
        return f"{self.texts[row][:60]!r} on line {self.lines[row]}"


class Distinct(NamedTuple):
    """Columns repeat themselves, so Python need look at each value only once."""

    #: In the order of first sight, without null.
    values: list[str]
    texts: pl.Series

    @classmethod
    def of(cls, texts: pl.Series) -> "Distinct":
        return cls(texts.drop_nulls().unique(maintain_order=True).to_list(), texts)

    def map(self, read: Callable[[str], object], kind: type[pl.DataType]) -> pl.Series:
        read_values = pl.Series([read(value) for value in self.values], dtype=kind)
        return read_values.gather(self.positions())

    def positions(self) -> pl.Series:
        """For each row, where its text is among `values`."""
        return self.texts.cast(pl.Enum(self.values)).to_physical().cast(pl.UInt32)

    def first_row(self, value: str) -> int:
        return self.texts.index_of(value) or 0
