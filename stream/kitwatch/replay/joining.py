"""Joins all the files of a replay into kits: the plain ones in columns, and the rest through the engine."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import compress, pairwise

import numpy as np
import polars as pl

from kitwatch.engine.join import Engine
from kitwatch.engine.rows import RESERVED, TALLY_KEY, read_header, read_tally, stored_events
from kitwatch.indices.plant import Attention
from kitwatch.inputs.account import placeholder_warnings
from kitwatch.inputs.formats.files import Progress
from kitwatch.inputs.opening import EventLog, Opened
from kitwatch.inputs.tables.codes import Codebook, Codebooks
from kitwatch.model.columns import Int32, KitColumns, Mask, Names, to_columns
from kitwatch.model.encoding import encode_event
from kitwatch.model.events import Arrival, Event, Order
from kitwatch.model.kit import AWAITING_ORDER, CANCELLED, OPEN, Outcome, settle
from kitwatch.model.rejects import Reject
from kitwatch.model.revisions import Revision
from kitwatch.model.rules import Rules
from kitwatch.model.times import NEVER
from kitwatch.replay.plain import Settler, TableRows
from kitwatch.replay.scanning import BLANK, Scan, Scanner

_BATCH_EVENTS = 20_000


@dataclass
class Joined:
    names: Names = field(default_factory=Names)
    #: Completed and open kits.
    kits: list[KitColumns] = field(default_factory=list)
    cancelled: list[Outcome] = field(default_factory=list)
    attention: Attention = field(default_factory=Attention)
    rejects: list[Reject] = field(default_factory=list)
    #: The newest event time that is not ahead of the clock, or -1.
    newest: int = -1
    arrivals_before_order: int = 0


@dataclass
class _Records:
    """Events of one file for the engine, with the code of each one's kit and its position in the file."""

    records: list[bytes]
    kits: Int32
    positions: list[int]
    place: Callable[[int], str]


def join(
    opened: Opened,
    rules: Rules,
    clock: int,
    progress: Progress,
    on_revisions: Callable[[list[Revision]], None] | None,
) -> Joined:
    """Only the engine makes revisions, so with `on_revisions` it gets every kit."""
    joined, books = Joined(), opened.tables[0].books if opened.tables else Codebooks()
    scans = [list(Scanner(books, rules).scan(log)) for log in opened.logs]
    tables = [(table, TableRows.of(table.rows, books)) for table in opened.tables if len(table.rows)]
    files_with_kit = _count_lines(opened.logs, scans, books.kits).astype(np.int64)
    for _, rows in tables:
        files_with_kit += np.bincount(rows.kit, minlength=len(books.kits)) > 0
    odd = (files_with_kit > 1) | (on_revisions is not None)

    with ThreadPoolExecutor(2) as beside:
        settler = Settler(books, odd, joined.names, rules.measure_from, clock, beside)
        joined.kits = [settler.events([scan for log in scans for scan in log])]
        joined.kits += [settler.table(rows) for _, rows in tables]
    joined.arrivals_before_order = settler.arrivals_before_order
    for kits in joined.kits:
        if (arrived := kits.arrived.max(initial=-1)) == NEVER:
            arrived = kits.arrived.max(initial=-1, where=kits.arrived != NEVER)
        joined.newest = int(max(joined.newest, arrived, kits.ordered_at.max(initial=-1)))

    left = [_odd_lines(log, blocks, odd) for log, blocks in zip(opened.logs, scans, strict=True)]
    for table, rows in tables if odd.any() else ():
        left.append(_odd_rows(table.rows.filter(odd[rows.kit]), books, table.place))
    for records, place in _batches(left, progress):
        _run_engine(records, place, rules, clock, joined, on_revisions)
    return joined


def _count_lines(logs: list[EventLog], scans: list[list[Scan]], book: Codebook) -> Mask:
    """Fills in each log's account, and returns which kits are in any log."""
    in_logs = np.zeros(len(book), bool)
    for log, blocks in zip(logs, scans, strict=True):
        kits = np.concatenate([np.empty(0, np.int32), *(scan.kits for scan in blocks)])
        events = np.bincount(kits[kits >= 0], minlength=len(book))
        in_logs |= events > 0
        if not log.is_table:
            log.account.rows = int(np.count_nonzero(kits != BLANK))
            log.account.warnings += placeholder_warnings(events, book.name, is_table=False)
    return in_logs


def _odd_lines(log: EventLog, scans: list[Scan], odd: Mask) -> _Records:
    """Reads the log again, if need be, for its unusable lines and those of odd kits."""
    kits = np.concatenate([np.empty(0, np.int32), *(scan.kits for scan in scans)])
    is_wanted = np.append(odd, [False, True]).take(kits)  # BLANK and UNUSABLE count from the end
    records: list[bytes] = []
    if is_wanted.any():
        start = 0
        for block in log.blocks():
            lines = block.removesuffix(b"\n").split(b"\n")
            records += compress(lines, is_wanted[start : start + len(lines)].tolist())
            start += len(lines)
    return _Records(records, kits[is_wanted], np.flatnonzero(is_wanted).tolist(), log.place)


def _odd_rows(rows: pl.DataFrame, books: Codebooks, place: Callable[[int], str]) -> _Records:
    from kitwatch.inputs.tables.events import rows_events

    events = list(rows_events(rows)) if len(rows) else []
    kits = books.kits.encode(pl.Series([kit for _, kit, _ in events], dtype=pl.String))
    return _Records(
        [encode_event(kit, event) for _, kit, event in events], kits, [row for row, _, _ in events], place
    )


def _batches(files: list[_Records], progress: Progress) -> Iterator[tuple[list[bytes], Callable[[int], str]]]:
    """All of a kit's events are in one batch, so it has one revision and nothing need be kept."""
    records = [record for file in files for record in file.records]
    if not records:
        return
    kits = np.concatenate([file.kits for file in files])
    order = np.argsort(kits, kind="stable")
    firsts = np.cumsum([0, *(len(file.records) for file in files)])

    def place(at: int) -> str:
        file = int(np.searchsorted(firsts, at, "right")) - 1
        return files[file].place(files[file].positions[at - firsts[file]])

    cuts = np.unique(np.searchsorted(kits[order], kits[order[::_BATCH_EVENTS]]))
    for start, end in pairwise([*cuts, len(order)]):
        batch = order[start:end].tolist()
        yield [records[at] for at in batch], lambda at, batch=batch: place(batch[at])  # type: ignore[misc]
        progress("joining kits", end / len(order))


def _run_engine(
    records: list[bytes],
    place: Callable[[int], str],
    rules: Rules,
    clock: int,
    joined: Joined,
    on_revisions: Callable[[list[Revision]], None] | None,
) -> None:
    rows: dict[bytes, bytes] = {}
    step = Engine(rows, rules).process(records, clock, place)
    joined.rejects += step.new_rejects()
    if (newest := read_tally(rows[TALLY_KEY]).newest) is not None:
        joined.newest = max(joined.newest, newest)
    outcomes: list[Outcome] = []
    for revision in step.revisions:
        (joined.cancelled if revision.outcome.status == CANCELLED else outcomes).append(revision.outcome)
    if on_revisions is not None:
        on_revisions(step.revisions)
    for key, row in rows.items():
        if key[0] != RESERVED:
            kit, header = key.decode(), read_header(row)
            events = stored_events(key, row, rows.get)
            joined.arrivals_before_order += _arrivals_before_order(events)
            if header.status == OPEN:
                outcomes.append(settle(kit, events, rules))
            elif header.status == AWAITING_ORDER:
                joined.attention.awaiting_order.add(kit)
            if header.unmatched:
                joined.attention.unmatched[kit] = header.unmatched
            if header.ahead:
                joined.attention.future[kit] = header.ahead
    joined.kits.append(to_columns(outcomes, joined.names, rules.measure_from))


def _arrivals_before_order(events: list[Event]) -> int:
    """The rows of tables are counted where they are settled."""
    arrivals = [event for event in events if type(event) is Arrival]
    starts = [event.at for event in events if type(event) is Order]
    start = min(starts or [arrival.order.at for arrival in arrivals if arrival.order], default=0)
    return sum(arrival.at < start for arrival in arrivals)
