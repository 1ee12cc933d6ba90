"""A log as the records that `publish` sends."""

import csv
import sys
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from kitwatch.kits.decoding import Decoder
from kitwatch.kits.encoding import encode_event
from kitwatch.kits.events import Rows, event_times
from kitwatch.kits.rejects import Reject, Unusable
from kitwatch.kits.times import UNDATED, parse_instant
from kitwatch.settings.schema import Settings
from kitwatch.settings.values import UNITS


class Outgoing(NamedTuple):
    key: bytes
    record: bytes
    #: Event time, for pacing. None for a reject.
    at: int | None


def outgoing(paths: Sequence[str | PathLike[str]], settings: Settings) -> Iterator[Outgoing]:
    decode = Decoder(settings.rules(), check_kit_types=bool(settings.kit_types)).decode
    for path in paths:
        lines = (sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()).splitlines()
        if lines and not lines[0].startswith(b"{"):
            yield from _table(lines, settings)
            continue
        for number, line in enumerate(lines, 1):
            try:
                kit, event = decode(line)
                yield Outgoing(kit.encode(), line, event.at)
            except Unusable as error:
                place = f"{Path(path).name}:{number}"
                yield Outgoing(
                    place.encode(), Reject(error.reason, error.detail, place, line).as_event(), None
                )


def _table(lines: list[bytes], settings: Settings) -> Iterator[Outgoing]:
    zone, unit = settings.rules().zone, UNITS[settings.reading.delay_unit]
    kits: dict[str, list[dict[str, str]]] = {}
    for row in csv.DictReader(line.decode() for line in lines):
        kits.setdefault(row["kit"], []).append(row)
    for kit, rows in kits.items():
        items: dict[str, tuple[str, int | None, str | None]] = {}
        start = UNDATED if "delay" in rows[0] else min(parse_instant(row["ordered_at"], zone) for row in rows)
        for row in rows:
            if "delay" in row:
                at: int | None = round(float(row["delay"]) * unit)
            else:
                at = parse_instant(row["arrived_at"], zone) if row["arrived_at"] else None
            if row["item"] not in items or (at or 0) > (items[row["item"]][1] or 0):
                items[row["item"]] = row["item"], at, row.get("supplier") or None
        event = Rows(start, tuple(sorted(items.values())), rows[0].get("line") or None)
        yield Outgoing(kit.encode(), encode_event(kit, event), max(event_times(event)))
