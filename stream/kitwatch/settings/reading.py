"""How files are read. docs/files.md describes each setting."""

import codecs
from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

from kitwatch.settings.checking import nearest

ROLES = (
    *("kit", "item", "ordered_at", "arrived_at", "delay", "line", "supplier", "due", "qty", "id"),
    # Of event logs in table form.
    *("type", "at", "items", "kit_type"),
    # The time of day, where it stands beside the date.
    *("ordered_time", "arrived_time", "due_time", "time"),
)
SPELLINGS = ("ymd", "dmy", "mdy", "named", "excel", "epoch")
#: In `date_format`, stands for every column that is not named.
ANY_COLUMN = "*"


class ReadingSettings(Struct, frozen=True):
    #: By `ROLE` or `FILE:ROLE`, the header or the headers to try. An empty one says that there is none.
    columns: dict[str, str | list[str]] = {}
    #: Placeholders that stand for an empty cell.
    na: list[str] = []
    #: None takes the unit that the header names, or else seconds.
    delay_unit: Literal["ms", "s", "min", "h", "d", "w"] | None = None
    #: Spellings joined by commas, for all columns or by header.
    date_format: str | dict[str, str] = {}
    decimal: Literal["point", "comma"] | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for key in self.columns:
            _check(key.rpartition(":")[2], ROLES, "role")
        for spellings in self.spellings().values():
            for spelling in spellings:
                _check(spelling, SPELLINGS, "date format")
            if {"dmy", "mdy"} <= set(spellings):
                raise ValueError("a column cannot be both dmy and mdy: 01/02/2026 would have two meanings")
        if self.separator not in (None, "tab") and (
            len(self.separator.encode()) != 1 or self.separator in '"\r\n'
        ):
            raise ValueError(f"the separator must be one ASCII character or `tab`, not {self.separator!r}")
        try:
            b"".join(codecs.iterencode("a", self.encoding or "utf-8"))
        except (LookupError, TypeError):
            raise ValueError(f"{self.encoding!r} is no text encoding, such as utf-8 or cp1250") from None

    def spellings(self) -> dict[str, list[str]]:
        given = {ANY_COLUMN: self.date_format} if isinstance(self.date_format, str) else self.date_format
        return {column: text.lower().replace(",", " ").split() for column, text in given.items()}


def _check(word: str, valid: Sequence[str], what: str) -> None:
    if word not in valid:
        raise ValueError(
            f"{word!r} is no {what}; the nearest is {nearest(word, valid)!r} (of {', '.join(valid)})"
        )
