"""Delimited text. Polars reads the regular rows; the csv module takes over where they are not."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain, islice, pairwise

import numpy as np
import polars as pl

from kitwatch.errors import KitwatchError
from kitwatch.inputs.account import FileAccount
from kitwatch.inputs.formats.limits import MAX_CELL_LENGTH
from kitwatch.inputs.formats.sheets import (
    BLANKS,
    HEADER_ROWS,
    SAMPLE_ROWS,
    Cells,
    Mark,
    Score,
    Sheet,
    find_header,
    fitted,
)
from kitwatch.inputs.formats.text import is_utf8, mend, require_utf8
from kitwatch.inputs.formats.threads import side_by_side

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", "~": "tildes", "^": "carets"}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*')
_USUAL_MARKS: dict[str, Mark] = {",": "point", ";": "comma"}
_SAMPLE_BYTES = 1 << 20
_LOOKAHEAD = 20
_LONG_CELL = f"a cell has over {MAX_CELL_LENGTH:,} characters, the limit"


def read_delimited(
    blocks: Iterator[bytes], again: Callable[[], Iterator[bytes]], name: str, given: str | None, score: Score
) -> Sheet:
    """`again` gives the blocks once more, for quoting rejected rows. `given` is the user's separator."""
    account = FileAccount(name, "")
    mended = partial(mend, on_mended=account.note_western)
    first = mended(next(blocks))
    start = list(islice(_lines(first[:_SAMPLE_BYTES].decode(errors="replace")), HEADER_ROWS + SAMPLE_ROWS))
    separator = "\t" if given == "tab" else given or _separator(start[:HEADER_ROWS], score)
    account.format = f"text separated by {_SEPARATORS.get(separator, repr(separator))}"
    top = find_header(_split(start[:HEADER_ROWS], separator), score)
    reader = csv.reader(start[top:], delimiter=separator, skipinitialspace=True)
    try:
        headers = [header.strip(BLANKS) for header in next(reader)]
    except csv.Error:
        raise KitwatchError(f"{name}:{top + 1}: {_LONG_CELL}") from None
    if any(line.strip() for line in start[:top]):
        account.notes.append(f"the header is on line {top + 1}; what stands above it is skipped")
    above = top + reader.line_num
    *heading, rest = (first + b"\n" * (first.count(b"\n", 0, _SAMPLE_BYTES) < above)).split(b"\n", above)
    require_utf8(b"\n".join(heading), name, 1)
    body = _Body(
        chain([rest], map(mended, blocks)),
        lambda: map(mended, again()),
        name,
        _Splitter(separator, len(headers), start[top]),
        above + 1,
    )
    sample = [fitted(row, len(headers)) for row in _split(start[above:], separator)]
    return Sheet(account, headers, sample, body.load, _USUAL_MARKS.get(separator))


def _separator(lines: list[str], score: Score) -> str:
    if hint := _EXCEL_HINT.fullmatch(lines[0]):
        return hint[1] if hint[1].isascii() else ","

    def fitness(separator: str) -> tuple[int, int, int]:
        rows = [
            row for row in _split([line for line in lines if separator in line], separator) if len(row) > 1
        ]
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        return max(map(score, rows), default=0), count, width

    return max(_SEPARATORS, key=fitness)


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """Line by line, so that a stray quote in a title swallows nothing."""
    cut = (line[:MAX_CELL_LENGTH] for line in lines)
    return [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in cut]


def _lines(text: str) -> Iterator[str]:
    return io.StringIO(text, newline="\n")


class _Splitter:
    """Many systems write no quotes, so that a quote or a separator in a text is only that."""

    def __init__(self, separator: str, width: int, header: str) -> None:
        self.separator, self.width = separator, width
        mark = f"\\x{ord(separator):02x}"
        self._cell = re.compile(f'(?: *"((?:[^"]++|"")*+)" *|([^{mark}]*)){mark}')
        # Only commas and semicolons are at all common inside quotes.
        cell = f'(?:"(?:[^"{"" if separator in ",;" else mark}]|"")*"|[^"{mark}]*)'
        #: Matches a line whose quotes leave no doubt.
        self.sound = f"^{cell}(?:{mark}{cell})*$"
        #: Where the bars of a framed list stand.
        self._frame = [at for at, each in enumerate(header) if each == "|"] if header[0] == separator else []

    def unquoted(self, line: str) -> list[str] | None:
        """The line's cells, if it is a whole row once its stray quotes and bars are taken as text."""
        line = line.removesuffix("\n")
        if len(self._frame) > 2 and all(line[at : at + 1] == "|" for at in self._frame):
            return [line[left + 1 : right] for left, right in pairwise([-1, *self._frame, len(line)])]
        cells = [
            quoted.replace('""', '"') or bare for quoted, bare in self._cell.findall(line + self.separator)
        ]
        return next((row for row in (cells, line.split(self.separator)) if len(row) == self.width), None)

    def row(self, line: str, following: deque[str], more: Iterator[str]) -> tuple[list[str], int]:
        """The row that starts with `line`, and how many lines it takes. Raises csv.Error.

        `following` has the lines that were taken from `more` and are still unread.
        """
        if '"' not in line:
            row = line.removesuffix("\n").split(self.separator)
        else:
            row = next(csv.reader([line, "\n"], delimiter=self.separator, skipinitialspace=True))
            if row[-1].endswith("\n") and not self._is_stray(line, following, more):
                reader = csv.reader(
                    chain([line], _drained(following), more),
                    delimiter=self.separator,
                    skipinitialspace=True,
                    strict=True,
                )
                return next(reader), reader.line_num
        is_whole = len(row) == self.width and not row[-1].endswith("\n")
        return row if is_whole else self.unquoted(line) or row, 1

    def _is_stray(self, line: str, following: deque[str], more: Iterator[str]) -> bool:
        """A quote that is left open either starts a cell of several lines, or is text in a whole row."""
        row = self.unquoted(line)
        if row is None or (not line.endswith("\n") and row[-1].lstrip().startswith('"')):
            return False
        # The next line with cells tells: it is a whole row, or the rest of this one.
        following += islice(more, _LOOKAHEAD - len(following))
        telling = next((each for each in following if '"' in each or self.separator in each), None)
        return telling is None or len(telling.split(self.separator)) >= self.width


def _drained(lines: deque[str]) -> Iterator[str]:
    while lines:
        yield lines.popleft()


class _Body:
    def __init__(
        self,
        blocks: Iterator[bytes],
        again: Callable[[], Iterator[bytes]],
        name: str,
        splitter: _Splitter,
        first_line: int,
    ) -> None:
        self._unread, self._again = blocks, again
        self._name, self._splitter = name, splitter
        self._separator, self._width = splitter.separator, splitter.width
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
        has_quotes = b'"' in block
        if not is_utf8(block) or (
            has_quotes and not pl.read_lines(block).to_series().str.contains(self._splitter.sound).all()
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
        number, width = self._next_line, self._width
        following, more = deque[str](), self._feed(blocks)
        while line := following.popleft() if following else next(more, ""):
            try:
                row, span = self._splitter.row(line, following, more)
            except csv.Error:
                fault = "a quote is not closed; is the file cut short?"
                raise KitwatchError(
                    f"{self._name}:{number}: {_LONG_CELL if len(line) > MAX_CELL_LENGTH else fault}"
                ) from None
            if span > 1:
                self._spans[number] = span
            if len(row) > width and "".join(row[width:]).strip(BLANKS):
                self._faults[number] = (
                    f"the row has {len(row)} cells and the header {width}; "
                    f"a value with {self._separator!r} in it needs quotes"
                )
            yield number, row + [""] * (width - len(row))
            number += span

    def _feed(self, blocks: Iterator[bytes]) -> Iterator[str]:
        for block in blocks:
            text = require_utf8(block, self._name, self._next_line).decode()
            self._pass(block, block.count(b"\n"))
            yield from _lines(text)

    def _check_last_row(self, lines: np.ndarray) -> None:
        """A short last row with no line end is what a broken download leaves."""
        if len(lines) and self._unended and int(lines[-1]) not in self._spans:
            cells = len(_split([self._unended.decode()], self._separator)[0])
            if cells < self._width and not self._splitter.unquoted(self._unended.decode()):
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
