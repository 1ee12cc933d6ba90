"""How files are read."""

from typing import Literal

from msgspec import Struct


class ReadingSettings(Struct, frozen=True):
    #: The header for each role.
    columns: dict[str, str] = {}
    #: Placeholders that stand for an empty cell.
    na: list[str] = []
    delay_unit: Literal["ms", "s", "min", "h", "d", "w"] = "s"
