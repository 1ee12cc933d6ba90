"""How files are read."""

from msgspec import Struct


class ReadingSettings(Struct, frozen=True):
    pass
