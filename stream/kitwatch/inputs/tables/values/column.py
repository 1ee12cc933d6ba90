"""One column of a table, as text, and the faults that are found in it."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import polars as pl

from kitwatch.inputs.formats.sheets import BLANKS, Sheet
from kitwatch.model import limits
from kitwatch.model.columns import Int64
from kitwatch.settings.reading import ReadingSettings

#: The reason and the detail for each row that cannot be used, by its position in the sheet.
Faults: TypeAlias = dict[int, tuple[str, str]]

#: What a spreadsheet leaves where a formula failed, in any language, or a long number lost its last digits.
_SPOILED = r"^(?:#[¡¿]?[\p{Lu}/0]+[!?]|#N/[AD]|#NV|#{2,}|Err:[0-9]{3}|[0-9][.,][0-9]+E\+[0-9]{2})$"


def trimmed(cells: pl.Series, placeholders: Sequence[str] = ()) -> pl.Series:
    """Empty cells and placeholders are null."""
    texts = cells.cast(pl.String).str.strip_chars(BLANKS)
    is_empty = texts.is_in(["", *(text.strip(BLANKS) for text in placeholders)]).fill_null(False)
    return texts.set(is_empty, None) if is_empty.any() else texts


@dataclass
class Column:
    sheet: Sheet
    header: str
    #: As they stand in the file, though they may be held as categories.
    cells: pl.Series
    #: Each cell's row among all of the sheet's, and the line of each of those.
    positions: pl.Series
    lines: Int64
    reading: ReadingSettings

    def __post_init__(self) -> None:
        self.faults: Faults = {}
        #: Each choice that was made in reading it.
        self.notes: list[str] = []

    @cached_property
    def texts(self) -> pl.Series:
        return trimmed(self.cells, self.reading.na)

    @property
    def label(self) -> str:
        return f"{self.sheet.account.name}: the column {self.header!r}"

    def example(self, text: str) -> str:
        return f"{text[:60]!r} on line {self.lines[self.positions[self.texts.index_of(text) or 0]]}"

    def refuse(self, is_faulty: pl.Series, reason: str, fault: str, *, suggest_na: bool = False) -> None:
        if not is_faulty.any():
            return
        faulty = is_faulty.arg_true()
        texts = self.cells.gather(faulty).cast(pl.String).str.strip_chars(BLANKS)
        for row, text in zip(self.positions.gather(faulty), texts, strict=True):
            detail = f"the column {self.header!r} {fault}"
            if text:
                detail += f": {text[:60]!r}"
                if suggest_na and len(text) <= 60 and not set(text) & set("45678"):
                    detail += f"; if that stands for an empty cell, add --na {shlex.quote(text)}"
            self.faults.setdefault(row, (reason, detail))


def read_names(column: Column, kind: pl.DataType, *, is_vital: bool) -> pl.Series:
    """`kind` is categorical, so that tidy names need be looked at only once each."""
    coded = column.cells.cast(kind)
    codes = np.flatnonzero(np.bincount(coded.drop_nulls().to_physical().to_numpy()))
    distinct = pl.Series(codes, dtype=pl.UInt32).cat.to(kind).cast(pl.String)
    is_tidy = _composed(trimmed(distinct, column.reading.na)).equals(distinct)
    if is_tidy and not (_is_long(distinct) | distinct.str.contains(_SPOILED)).any():
        return coded
    texts = _composed(column.texts)
    column.refuse(_is_long(texts), "too_large", f"has over {limits.MAX_TEXT_LENGTH:,} characters")
    if is_vital:
        column.refuse(texts.str.contains(_SPOILED), "bad_value", "has an id that a spreadsheet spoiled")
    return texts.cast(kind)


class Distinct(NamedTuple):
    """A column repeats itself, so Python need look at each value only once."""

    #: In the order of first sight, without null.
    values: list[str]
    texts: pl.Series

    @classmethod
    def of(cls, texts: pl.Series) -> "Distinct":
        return cls(texts.drop_nulls().unique(maintain_order=True).to_list(), texts)

    def map(self, read: Callable[[str], object], kind: pl.DataType | type[pl.DataType]) -> pl.Series:
        return pl.Series([read(value) for value in self.values], dtype=kind).gather(self.positions())

    def positions(self) -> pl.Series:
        """For each row, where its text is among `values`."""
        return self.texts.cast(pl.Enum(self.values)).to_physical().cast(pl.UInt32)


def _composed(texts: pl.Series) -> pl.Series:
    """macOS stores an accent apart from its letter."""
    return texts.str.normalize("NFC") if texts.str.contains("[^ -~]").any() else texts


def _is_long(texts: pl.Series) -> pl.Series:
    return texts.str.len_chars() > limits.MAX_TEXT_LENGTH
