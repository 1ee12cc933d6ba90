"""What is exported to Prometheus."""

from msgspec import Struct


class MetricsSettings(Struct, frozen=True):
    pass
