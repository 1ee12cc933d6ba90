"""When alerts fire."""

from msgspec import Struct


class AlertSettings(Struct, frozen=True):
    pass
