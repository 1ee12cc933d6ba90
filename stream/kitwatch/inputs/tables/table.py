"""From a sheet's text to typed rows, and a reject for each row that cannot be used."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from kitwatch.inputs.account import placeholder_warnings
from kitwatch.inputs.formats.sheets import BLANKS
from kitwatch.inputs.tables import cells
from kitwatch.inputs.tables.codes import Codebooks
from kitwatch.inputs.tables.columns import Column
from kitwatch.inputs.tables.layouts import Layout
from kitwatch.inputs.tables.roles import CLOCKS
from kitwatch.model import limits
from kitwatch.model.rejects import Reject
from kitwatch.model.times import UNDATED
from kitwatch.settings.schema import Settings

_SAMPLED_ROWS = 10_000
_TEXTS = ("id", "type", "kit_type", "items")


class Table:
    """`rows` has a column for every role, null where the sheet has none, and `row`, the row's position.

    The names of kits, items, lines and suppliers are categories of `books`.
    """

    def __init__(self, layout: Layout, settings: Settings, books: Codebooks) -> None:
        sheet = layout.sheet
        self.kind, self.account, self.books = layout.kind, sheet.account, books
        self._zone = settings.rules().zone
        wanted: dict[int, pl.DataType] = dict.fromkeys(sorted(layout.roles.values()), pl.String())
        positions = list(layout.roles.values())
        for role, book in books.by_role().items():
            if positions.count(layout.roles.get(role, -1)) == 1:
                wanted[layout.roles[role]] = book.kind
        loaded = sheet.load(wanted)
        self._lines, self._original = loaded.lines, loaded.original
        columns = {
            role: Column(
                self.account.name,
                sheet.headers[at],
                loaded.columns[at],
                loaded.lines,
                settings.reading,
                sheet.decimal,
            )
            for role, at in layout.roles.items()
        }
        self.rows = self._typed(columns)
        self._require(columns)
        self._check_kit_sizes(columns["kit"])
        #: The reason and the detail for each row that cannot be used, by its position.
        self._faults: dict[int, tuple[str, str]] = {}
        for column in reversed(columns.values()):
            self._faults |= column.faults
        self._faults |= {row: ("bad_value", fault) for row, fault in loaded.faults.items()}
        self._skip_filler(columns["kit"])
        self.account.rows = len(self.rows)
        self._check_lines(columns.get("line"))
        self.account.notes += [note for column in columns.values() for note in column.notes]

    def place(self, row: int) -> str:
        return f"{self.account.name}:{self._lines[row]}"

    def line_numbers(self, rows: pl.Series) -> list[int]:
        numbers: list[int] = self._lines[rows.to_numpy()].tolist()
        return numbers

    def spoiled_kits(self) -> dict[str, str]:
        """The place of the first unreadable row of each kit that has one. An event is rejected by itself."""
        if self.kind == "events" or not self._faults:
            return {}
        faulty = self.rows.filter(pl.col("row").is_in(list(self._faults)), pl.col("kit").is_not_null())
        return {kit: self.place(row) for kit, row in faulty.select("kit", "row").reverse().iter_rows()}

    def reject(self, spoiled: dict[str, str]) -> list[Reject]:
        """Takes out the unreadable rows, and with them all rows of the `spoiled` kits."""
        faults = dict(self._faults)
        if spoiled and self.kind != "events":
            for kit, row in self.rows.select("kit", "row").filter(pl.col("kit").is_in(list(spoiled))).rows():
                place = os.path.basename(spoiled[kit])
                faults.setdefault(
                    row, ("kit_left_out", f"kit {kit[:60]!r} is left out whole because of {place}")
                )
        rows = sorted(faults)
        self._drop(rows)
        return [
            Reject(*faults[row], self.place(row), data)
            for row, data in zip(rows, self._original(rows), strict=True)
        ]

    def _typed(self, columns: dict[str, Column]) -> pl.DataFrame:
        coded = {role: book.kind for role, book in self.books.by_role().items()}

        def read(role: str) -> pl.Series:
            column = columns[role]
            if role in coded:
                return cells.names(column, coded[role], is_vital=role in ("kit", "item"))
            if role in CLOCKS:
                return cells.dates(column, columns.get(CLOCKS[role]), self._zone, day_end=role == "due")
            if role == "qty":
                return cells.quantities(column, is_need=self.kind == "order lines")
            return cells.arrivals_after_delays(column) if role == "delay" else column.texts

        roles = [role for role in columns if role not in CLOCKS.values()]
        with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
            rows = pl.DataFrame(dict(zip(roles, pool.map(read, roles), strict=True)))
        if "delay" in rows:
            rows = rows.rename({"delay": "arrived_at"}).with_columns(ordered_at=pl.lit(UNDATED, pl.Int64))
        kinds = (
            coded
            | dict.fromkeys(_TEXTS, pl.String())
            | dict.fromkeys(CLOCKS, pl.Int64())
            | {"qty": pl.Float64()}
        )
        absent = {role: pl.lit(None, kind) for role, kind in kinds.items() if role not in rows}
        return rows.with_columns(**absent).with_row_index("row")

    def _require(self, columns: dict[str, Column]) -> None:
        columns["kit"].refuse(self.rows["kit"].is_null(), "no_kit", "names no kit")
        needed = {"events": ["at"], "receipts": ["item", "arrived_at"]}.get(self.kind, ["item", "ordered_at"])
        for role in columns.keys() & needed:
            columns[role].refuse(self.rows[role].is_null(), "missing_field", f"gives no {role}")

        if (
            "qty" in columns
            and self.kind != "events"
            and (self.rows["qty"].is_null() & self.rows["item"].is_not_null()).any()
        ):
            meaning = "the whole need" if self.kind == "receipts" else "1"
            columns["qty"].notes.append(f"an empty {columns['qty'].header!r} counts as {meaning}")

    def _check_kit_sizes(self, column: Column) -> None:
        sizes = np.bincount(self.rows["kit"].drop_nulls().to_physical().to_numpy())
        self.account.warnings += placeholder_warnings(sizes, self.books.kits.name, is_table=True)
        if self.kind != "events" and len(huge := np.flatnonzero(sizes > limits.MAX_ITEMS_PER_EVENT)):
            fault = f"names one kit in over {limits.MAX_ITEMS_PER_EVENT:,} rows"
            column.refuse(self.rows["kit"].to_physical().is_in(huge.tolist()), "kit_too_large", fault)

    def _check_lines(self, column: Column | None) -> None:
        """In many exports, "Line" numbers the rows of an order."""
        kit, line = self.rows.head(_SAMPLED_ROWS).select(pl.col("kit", "line").to_physical().diff())
        changes = line.filter(kit == 0) != 0
        if column is not None and 2 * changes.sum() > len(changes):
            self.account.warnings.append(
                f"{column.header!r} changes within kits, so it may not be the assembly line; "
                "--column line= leaves it out"
            )

    def _skip_filler(self, kit: Column) -> None:
        """Blank rows, and the header again, as where exports were joined, are not data."""
        faulty = pl.Series(sorted(self._faults), dtype=pl.UInt32)
        ids = dict(zip(faulty, kit.trim(kit.cells.gather(faulty)), strict=True))
        nameless = [row for row, text in ids.items() if text is None]
        filler = [row for row, text in ids.items() if text == kit.header] + [
            row
            for row, original in zip(nameless, self._original(nameless), strict=True)
            if not original.decode().strip(BLANKS + ',;|~^"')
        ]
        self._drop(filler)
        for row in filler:
            del self._faults[row]

    def _drop(self, rows: list[int]) -> None:
        if rows:
            self.rows = self.rows.filter(~pl.col("row").is_in(rows))
