"""The largest input that is accepted. docs/guarantees.md lists the same figures."""

MAX_EVENT_BYTES = 4 << 20
MAX_NESTING = 256
MAX_TEXT_LENGTH = 1_000
MAX_QUANTITY = 10**15
MAX_ITEMS_PER_EVENT = 20_000
MAX_EVENTS_PER_KIT = 100_000
#: As stored. It keeps a kit-delay event, with the outcome that it replaces, within one Kafka record.
MAX_KIT_BYTES = 8 << 20
MAX_REQUEST_BYTES = 64 << 20
MAX_REQUEST_LINES = 500_000
