"""One column of a table, as text."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from kitwatch.inputs.formats.sheets import BLANKS
from kitwatch.model.columns import Int64
from kitwatch.settings.reading import ReadingSettings


@dataclass
class Column:
    file: str
    header: str
    #: As they stand in the file, though they may be held as categories.
    cells: pl.Series
    lines: Int64
    reading: ReadingSettings
    #: The decimal mark that goes with the file's format.
    usual_mark: str
    #: Each choice that was made in reading it.
    notes: list[str] = field(default_factory=list)
    #: The reason and the detail for each cell that cannot be used, by its row.
    faults: dict[int, tuple[str, str]] = field(default_factory=dict)
    _texts: pl.Series | None = field(default=None, init=False)

    @property
    def texts(self) -> pl.Series:
        """Trimmed. Empty cells and placeholders are null."""
        if self._texts is None:
            self._texts = self.trim(self.cells)
        return self._texts

    @property
    def label(self) -> str:
        return f"{self.file}: the column {self.header!r}"

    def trim(self, cells: pl.Series) -> pl.Series:
        texts = cells.cast(pl.String).str.strip_chars(BLANKS)
        is_empty = texts.is_in(["", *(text.strip(BLANKS) for text in self.reading.na)]).fill_null(False)
        return texts.set(is_empty, None) if is_empty.any() else texts

    def example(self, row: int) -> str:
        return f"{self.texts[row][:60]!r} on line {self.lines[row]}"

    def refuse(self, is_faulty: pl.Series, reason: str, fault: str, *, suggest_na: bool = False) -> None:
        rows = is_faulty.arg_true()
        for row, text in zip(
            rows, self.cells.gather(rows).cast(pl.String).str.strip_chars(BLANKS), strict=True
        ):
            detail = f"the column {self.header!r} {fault}"
            if text:
                detail += f": {text[:60]!r}"
                if suggest_na and len(text) <= 60 and not set(text) & set("45678"):
                    detail += f"; if that stands for an empty cell, add --na {shlex.quote(text)}"
            self.faults.setdefault(row, (reason, detail))


class Distinct(NamedTuple):
    """Columns repeat themselves, so Python need look at each value only once."""

    #: In the order of first sight, without null.
    values: list[str]
    texts: pl.Series

    @classmethod
    def of(cls, texts: pl.Series) -> "Distinct":
        return cls(texts.drop_nulls().unique(maintain_order=True).to_list(), texts)

    def map(self, read: Callable[[str], object], kind: type[pl.DataType]) -> pl.Series:
        return pl.Series([read(value) for value in self.values], dtype=kind).gather(self.positions())

    def positions(self) -> pl.Series:
        """For each row, where its text is among `values`."""
        return self.texts.cast(pl.Enum(self.values)).to_physical().cast(pl.UInt32)

    def first_row(self, value: str) -> int:
        return self.texts.index_of(value) or 0
