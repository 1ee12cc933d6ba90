"""Delimited text. Polars reads the regular rows; the csv module takes over where they are not."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain, islice

import numpy as np
import polars as pl

from kitwatch.errors import KitwatchError
from kitwatch.inputs.account import FileAccount
from kitwatch.inputs.formats.sheets import BLANKS, Cells, Sheet
from kitwatch.inputs.formats.text import is_utf8, mend, require_utf8
from kitwatch.inputs.formats.threads import side_by_side
from kitwatch.inputs.tables.roles import HEADER_ROWS, find_header, header_score
from kitwatch.settings.reading import ReadingSettings

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", "~": "tildes", "^": "carets"}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*')
_SAMPLE_BYTES = 1 << 20


def read_delimited(
    blocks: Iterator[bytes], again: Callable[[], Iterator[bytes]], name: str, reading: ReadingSettings
) -> Sheet:
    """`again` gives the blocks once more, for quoting rejected rows."""
    account = FileAccount(name, "")
    mended = partial(mend, on_mended=account.note_western)
    first = mended(next(blocks))
    sample = list(islice(_lines(first[:_SAMPLE_BYTES].decode(errors="replace")), HEADER_ROWS))
    separator = _separator(sample, reading)
    account.format = f"text separated by {_SEPARATORS.get(separator, repr(separator))}"
    top = find_header(_split(sample, separator), reading)
    reader = csv.reader(sample[top:], delimiter=separator, skipinitialspace=True)
    headers = [header.strip(BLANKS) for header in next(reader)]
    if any(line.strip() for line in sample[:top]):
        account.notes.append(f"the header is on line {top + 1}; what stands above it is skipped")
    above = top + reader.line_num
    *heading, body = (first + b"\n" * (first.count(b"\n", 0, _SAMPLE_BYTES) < above)).split(b"\n", above)
    require_utf8(b"\n".join(heading), name, 1)
    rows = _Body(
        chain([body], map(mended, blocks)),
        lambda: map(mended, again()),
        name,
        separator,
        len(headers),
        above + 1,
    )
    return Sheet(account, headers, rows.load, "comma" if separator == ";" else "point")


def _separator(sample: list[str], reading: ReadingSettings) -> str:
    if reading.separator is not None:
        return "\t" if reading.separator == "tab" else reading.separator
    if hint := _EXCEL_HINT.fullmatch(sample[0]):
        return hint[1] if hint[1].isascii() else ","

    def fitness(separator: str) -> tuple[int, int, int]:
        rows = [row for row in _split(sample, separator) if len(row) > 1]
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        return max((header_score(row, reading) for row in rows), default=0), count, width

    return max(_SEPARATORS, key=fitness)


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """Line by line, so that a stray quote in a title swallows nothing."""
    most = csv.field_size_limit()
    return [next(csv.reader([line[:most]], delimiter=separator, skipinitialspace=True)) for line in lines]


def _lines(text: str) -> Iterator[str]:
    return io.StringIO(text, newline="\n")


class _Body:
    def __init__(
        self,
        blocks: Iterator[bytes],
        again: Callable[[], Iterator[bytes]],
        name: str,
        separator: str,
        width: int,
        first_line: int,
    ) -> None:
        self._unread, self._again = blocks, again
        self._name, self._separator, self._width = name, separator, width
        self._next_line = first_line
        #: What follows the last line end so far.
        self._unended = b""
        #: By line: what is wrong with the row there, and how many lines it takes if more than one.
        self._faults: dict[int, str] = {}
        self._spans: dict[int, int] = {}

    def load(self, wanted: Mapping[int, pl.DataType]) -> Cells:
        kinds = pl.Schema({str(at): kind for at, kind in wanted.items()})
        parts = [pl.DataFrame(schema={**kinds, "line": pl.Int64})]
        parsed = side_by_side(lambda block: (block, self._regular(block, kinds)), filter(None, self._unread))
        for block, part in parsed:
            if part is None:
                parts += self._irregular(chain([block], (later for later, _ in parsed)), wanted)
                break
            parts.append(part.with_columns(line=pl.int_range(pl.len(), dtype=pl.Int64) + self._next_line))
            self._pass(block, len(part))
        cells = pl.concat(parts)
        lines = cells["line"].to_numpy()
        self._check_last_row(lines)
        return Cells(
            {at: cells[str(at)] for at in wanted},
            lines,
            lambda rows: self._original(lines[list(rows)].tolist()),
            {int(np.searchsorted(lines, line)): fault for line, fault in self._faults.items()},
        )

    def _pass(self, block: bytes, lines: int) -> None:
        self._unended = block[block.rfind(b"\n") + 1 :]
        self._next_line += lines

    def _regular(self, block: bytes, kinds: pl.Schema) -> pl.DataFrame | None:
        """None unless each line is one row of UTF-8, with sound quotes and no more cells than the header."""
        mark, has_quotes = f"\\x{ord(self._separator):02x}", b'"' in block
        cell = f'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
        if not is_utf8(block) or (
            has_quotes
            and not pl.read_lines(block).to_series().str.contains(f"^{cell}(?:{mark}{cell})*$").all()
        ):
            return None
        try:
            return (
                pl.read_csv(
                    block,
                    has_header=False,
                    separator=self._separator,
                    quote_char='"' if has_quotes else None,
                    schema={str(at): pl.String for at in range(self._width)},
                    truncate_ragged_lines=False,
                )
                .select(kinds.names())
                .cast(kinds)
            )
        except pl.exceptions.PolarsError:
            return None

    def _irregular(
        self, blocks: Iterator[bytes], wanted: Mapping[int, pl.DataType]
    ) -> Iterator[pl.DataFrame]:
        rows = self._rows(blocks)
        while some := list(islice(rows, 50_000)):
            columns = {
                str(at): pl.Series([row[at] for _, row in some], dtype=kind) for at, kind in wanted.items()
            }
            yield pl.DataFrame(columns | {"line": pl.Series([line for line, _ in some], dtype=pl.Int64)})

    def _rows(self, blocks: Iterator[bytes]) -> Iterator[tuple[int, list[str]]]:
        line, width = self._next_line, self._width
        taken: list[str] = []
        try:
            for row in csv.reader(
                self._feed(blocks, taken), delimiter=self._separator, skipinitialspace=True
            ):
                if len(taken) > 1:
                    # A quote left open swallows the rows after it. Only a strict reader notices.
                    next(csv.reader(taken, delimiter=self._separator, skipinitialspace=True, strict=True))
                    self._spans[line] = len(taken)
                if len(row) > width and "".join(row[width:]).strip(BLANKS):
                    self._faults[line] = (
                        f"the row has {len(row)} cells and the header {width}; "
                        f"a value with {self._separator!r} in it needs quotes"
                    )
                if row:
                    yield line, row + [""] * (width - len(row))
                line += len(taken)
                taken.clear()
        except csv.Error as error:
            fault = "a quote is not closed; is the file cut short?" if len(taken) > 1 else str(error)
            raise KitwatchError(f"{self._name}:{line}: {fault}") from None

    def _feed(self, blocks: Iterator[bytes], taken: list[str]) -> Iterator[str]:
        for block in blocks:
            text = require_utf8(block, self._name, self._next_line).decode()
            self._pass(block, block.count(b"\n"))
            for line in _lines(text):
                taken.append(line)
                yield line
        # One more line, so that a quote left open on the last one spans two.
        taken.append("\n")
        yield "\n"

    def _check_last_row(self, lines: np.ndarray) -> None:
        """A short last row with no line end is what a broken download leaves."""
        if len(lines) and self._unended and int(lines[-1]) not in self._spans:
            cells = len(_split([self._unended.decode()], self._separator)[0])
            if cells < self._width:
                self._faults[int(lines[-1])] = (
                    f"the last row has {cells} of {self._width} cells; is the file cut short?"
                )

    def _original(self, rows: list[int]) -> list[bytes]:
        spans = [range(line, line + self._spans.get(line, 1)) for line in rows]
        wanted = sorted({line for span in spans for line in span}, reverse=True)
        found: dict[int, bytes] = {}
        first = 1
        for block in self._again() if wanted else ():
            lines = block.removesuffix(b"\n").split(b"\n") if wanted[-1] <= first + block.count(b"\n") else []
            while wanted and wanted[-1] < first + len(lines):
                line = wanted.pop()
                found[line] = lines[line - first]
            if not wanted:
                break
            first += block.count(b"\n")
        return [b"\n".join(found.get(line, b"") for line in span) for span in spans]
