"""Tables written in tags, as grids: HTML, MHTML, Excel 2003 XML and OpenDocument."""

import email
import re
from collections import defaultdict
from datetime import timedelta
from html.parser import HTMLParser
from typing import IO
from xml.parsers import expat

from kitwatch.inputs.formats import limits
from kitwatch.inputs.formats.sheets import Grid, Score, as_text
from kitwatch.inputs.formats.workbooks import Worksheet

_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
_FORMULA_ERROR = re.compile(r"#[^#\s]+|Err:\d+")


class _Canvas:
    """Cells as they come, left to right. Empty ones take no memory, however often they are repeated."""

    def __init__(self, name: str, title: str = "") -> None:
        self._name, self.title, self.is_visible = name, title, True
        self.row, self.column, self._width = -1, 0, 0
        self._filled: dict[int, dict[int, object]] = defaultdict(dict)
        #: By column, the row in which a merged cell from above has ended.
        self._free_from: dict[int, int] = {}

    def start_row(self, row: int) -> None:
        self.row, self.column = row, 0

    def skip_merged(self) -> None:
        while self._free_from.get(self.column, 0) > self.row:
            self.column += 1

    def put(self, value: object, *, down: int = 1, across: int = 1, copies: int = 1) -> None:
        if value != "" or (down > 1 and across > 1):
            self._width = max(self._width, self.column + max(across, copies))
            limits.check_sheet(self._name, self.row + down, self._width)
        if value != "":
            for row in range(self.row, self.row + down):
                self._filled[row].update(dict.fromkeys(range(self.column, self.column + copies), value))
        if down > 1:
            self._free_from.update(dict.fromkeys(range(self.column, self.column + across), self.row + down))
        self.column += across * copies

    def grid(self) -> Grid:
        grid: list[list[object]] = [[]] * (max(self._filled, default=-1) + 1)
        for row, cells in self._filled.items():
            grid[row] = [cells.get(column, "") for column in range(max(cells) + 1)]
        return grid


def html_sheets(page: str, name: str, score: Score) -> list[Worksheet]:
    """A long list may come as one table for each page, with its header again or without."""
    parser = _Html(name)
    parser.feed(page)
    parser.close()
    if parser.open_tables and "</body" not in page[-1_000:].lower():
        raise ValueError("a table is not closed")
    grids: list[list[list[str]]] = []
    for grid in filter(None, (canvas.grid() for canvas in parser.tables)):
        rows = [list(map(as_text, row)) for row in grid]
        header = max(grids[-1][:50], key=score) if grids else []
        if score(header) > 1 and (rows[0] == header or max(map(score, rows[:50])) < 2):
            grids[-1] += rows
        else:
            grids.append(rows)
    return [Worksheet(f"table {number}", True, grid.copy) for number, grid in enumerate(grids, 1)]


def mhtml_pages(data: bytes) -> list[tuple[bytes, str | None]]:
    """Each page in it, with its encoding."""
    parts = (part for part in email.message_from_bytes(data).walk() if part.get_content_type() == "text/html")
    return [
        (page, part.get_content_charset())
        for part in parts
        if isinstance(page := part.get_payload(decode=True), bytes)
    ]


def xml_sheets(document: IO[bytes], name: str, encoding: str | None = None) -> list[Worksheet]:
    """Excel 2003 XML, or the content of an OpenDocument spreadsheet."""
    reader = _Xml(name)
    parser = expat.ParserCreate(encoding)
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text
    parser.EntityDeclHandler = _refuse_entity
    parser.ParseFile(document)
    return [Worksheet(sheet.title, sheet.is_visible, sheet.grid) for sheet in reader.sheets]


def _refuse_entity(*_: object) -> None:
    raise ValueError("it declares entities, which no spreadsheet does")


class _Html(HTMLParser):
    """End tags of cells and rows may be missing, and a table may stand in another's cell."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name
        self.tables: list[_Canvas] = []
        self.open_tables: list[_Canvas] = []
        self._cell: dict[str, str | None] | None = None
        self._texts: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("table", "tr", "td", "th"):
            self._end_cell()
        if tag == "table":
            self.tables.append(_Canvas(self._name))
            self.open_tables.append(self.tables[-1])
        elif tag == "tr" and self.open_tables:
            self.open_tables[-1].start_row(self.open_tables[-1].row + 1)
        elif tag in ("td", "th") and self.open_tables:
            self._cell = dict(attrs)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th"):
            self._end_cell()
        if tag == "table" and self.open_tables:
            self.open_tables.pop()

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            self._texts.append(data)

    def _end_cell(self) -> None:
        if self._cell is not None:
            text = " ".join("".join(self._texts).split())
            # Excel gives the number behind what it shows. Digits alone may be an id with leading zeros.
            number = None if text.isdecimal() else self._cell.get("x:num")
            down, across = (re.sub(r"\D", "", self._cell.get(span) or "") for span in ("rowspan", "colspan"))
            canvas = self.open_tables[-1]
            canvas.row = max(canvas.row, 0)
            canvas.skip_merged()
            canvas.put(number or text, down=int(down or 1) or 1, across=int(across or 1) or 1)
            self._cell, self._texts = None, []


class _Xml:
    """The tags of Excel start with a capital, and those of OpenDocument do not."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.sheets: list[_Canvas] = []
        self._canvas = _Canvas(name)
        self._style, self._hidden_styles = "", set[str]()
        self._next_row, self._row_copies = 0, 1
        self._cell: dict[str, str] = {}
        self._texts: list[str] = []
        self._is_text = self._is_comment = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        given = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        match tag.rpartition(":")[2]:
            case "Worksheet" | "table":
                self._canvas, self._next_row = (
                    _Canvas(self._name, given.get("Name", given.get("name", ""))),
                    0,
                )
                self._canvas.is_visible = given.get("style-name") not in self._hidden_styles
                self.sheets.append(self._canvas)
            case "style":
                self._style = given.get("name", "")
            case "table-properties" if given.get("display") == "false":
                self._hidden_styles.add(self._style)
            case "Row" | "table-row":
                self._canvas.start_row(int(given.get("Index", self._next_row + 1)) - 1)
                self._row_copies = int(given.get("number-rows-repeated", 1))
                self._next_row = self._canvas.row + self._row_copies + int(given.get("Span", 0))
            case "Cell" | "table-cell" | "covered-table-cell":
                self._cell, self._texts = given, []
            case "Comment" | "annotation":
                self._is_comment = True
            case "Data" | "p" | "Visible" as part if not self._is_comment:
                self._texts = [*self._texts, "\n"] if part == "p" and self._texts else []
                self._cell, self._is_text = given | self._cell, True
            case "s" | "tab" | "line-break":
                self.text(" " * min(int(given.get("c", 1)), 100))

    def text(self, text: str) -> None:
        if self._is_text:
            self._texts.append(text)

    def end(self, tag: str) -> None:
        match tag.rpartition(":")[2]:
            case "Data" | "p":
                self._is_text = False
            case "Comment" | "annotation":
                self._is_comment = False
            case "Visible":
                self._canvas.is_visible = self._is_text = False
            case "Cell":
                self._put_excel("".join(self._texts))
            case "table-cell" | "covered-table-cell" as kind:
                self._canvas.put(
                    self._open_value("".join(self._texts)) if kind == "table-cell" else "",
                    down=max(int(self._cell.get("number-rows-spanned", 1)), self._row_copies),
                    copies=int(self._cell.get("number-columns-repeated", 1)),
                )

    def _put_excel(self, text: str) -> None:
        cell, canvas = self._cell, self._canvas
        canvas.skip_merged()
        canvas.column = int(cell.get("Index", canvas.column + 1)) - 1
        if cell.get("Type") == "DateTime":
            text = text.removeprefix("1899-12-31T").removesuffix(".000").removesuffix("T00:00:00")
        canvas.put(
            float(text) if text and cell.get("Type") == "Number" else text,
            down=int(cell.get("MergeDown", 0)) + 1,
            across=int(cell.get("MergeAcross", 0)) + 1,
        )

    def _open_value(self, text: str) -> object:
        cell = self._cell
        if _FORMULA_ERROR.fullmatch(text):
            return text
        if found := _DURATION.fullmatch(cell.get("time-value", "")):
            hours, minutes, seconds = map(float, found.groups())
            span = timedelta(hours=hours, minutes=minutes, seconds=seconds)
            return span if span.days else str(span)
        if "value" in cell:
            return float(cell["value"])
        return cell.get("date-value") or cell.get("boolean-value") or cell.get("string-value") or text
