"""The largest input that is accepted. docs/guarantees.md lists the same figures."""

from kitwatch.model.rejects import Unusable

MAX_EVENT_BYTES = 4 << 20
MAX_NESTING = 256
MAX_TEXT_LENGTH = 1_000
MAX_QUANTITY = 10**15
MAX_ITEMS_PER_EVENT = 20_000
MAX_EVENTS_PER_KIT = 100_000
#: As stored.
MAX_KIT_BYTES = 8 << 20
MAX_REQUEST_BYTES = 64 << 20
MAX_REQUEST_LINES = 500_000


def check_kit_size(kit: str, events: int, stored_bytes: int) -> None:
    """Raises Unusable."""
    if events > MAX_EVENTS_PER_KIT or stored_bytes > MAX_KIT_BYTES:
        limits = f"{MAX_EVENTS_PER_KIT:,} events or {MAX_KIT_BYTES:,} bytes"
        raise Unusable("kit_too_large", f"kit {kit!r} would pass {limits}; is its id a placeholder?")
