"""From a sheet's text to typed rows, and a reject for each row that cannot be used."""

import shlex
from concurrent.futures import ThreadPoolExecutor

import polars as pl

from kitwatch.kits import limits
from kitwatch.kits.rejects import Reject
from kitwatch.kits.times import END_OF_TIME, UNDATED
from kitwatch.logs.account import placeholder_warnings
from kitwatch.logs.columns import Column
from kitwatch.logs.dates import read_dates
from kitwatch.logs.instants import NO_TIME
from kitwatch.logs.layouts import Layout
from kitwatch.logs.numbers import read_delays, read_numbers
from kitwatch.logs.roles import CLOCKS
from kitwatch.logs.sheets import BLANKS
from kitwatch.settings.schema import Settings

_NAMES = ("kit", "item", "line", "supplier", "id", "type", "kit_type")
_SCHEMA = dict.fromkeys((*_NAMES, "items"), pl.String) | dict.fromkeys(CLOCKS, pl.Int64) | {"qty": pl.Float64}
#: What a spreadsheet leaves where a formula failed, or a long number lost its last digits.
_SPOILED = r"^(?:#(?:N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|NV|#+)|[0-9][.,][0-9]+E\+[0-9]{2})$"


class Table:
    """`rows` has a column for every role, null where the sheet has none, and `row`, the row's position."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self.kind, self.account = layout.kind, layout.sheet.account
        self._settings, self._decimal = settings, layout.sheet.decimal
        self._cells = layout.sheet.load(sorted(set(layout.roles.values())))
        #: The reason and the detail for each row that cannot be used, by its position.
        self._faults = {row: ("bad_value", fault) for row, fault in self._cells.faults.items()}
        with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
            texts = pool.map(self._trimmed, [self._cells.columns[at] for at in layout.roles.values()])
            self._columns = {
                role: Column(layout.sheet.headers[at], text, self._cells.lines, self.account)
                for (role, at), text in zip(layout.roles.items(), texts, strict=True)
            }
        self.rows = self._typed()
        self._skip_filler()
        self.account.rows = len(self.rows)
        self._check_kit_sizes()

    def place(self, row: int) -> str:
        return f"{self.account.name}:{self._cells.lines[row]}"

    def line_numbers(self, rows: pl.Series) -> list[int]:
        numbers: list[int] = self._cells.lines[rows.to_numpy()].tolist()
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
            for kit, row in (
                self.rows.filter(pl.col("kit").is_in(list(spoiled))).select("kit", "row").iter_rows()
            ):
                # The base name, so that publishing gives the same reject from any folder.
                place = spoiled[kit].rpartition("/")[2]
                faults.setdefault(
                    row, ("kit_left_out", f"kit {kit[:60]!r} is left out whole because of {place}")
                )
        rows = sorted(faults)
        if rows:
            self.rows = self.rows.filter(~pl.col("row").is_in(rows))
        originals = self._cells.original(rows)
        return [
            Reject(*faults[row], self.place(row), data) for row, data in zip(rows, originals, strict=True)
        ]

    def _trimmed(self, texts: pl.Series) -> pl.Series:
        texts = texts.str.strip_chars(BLANKS)
        is_empty = texts == ""
        if self._settings.reading.na:
            is_empty |= texts.is_in([text.strip(BLANKS) for text in self._settings.reading.na])
        return texts.set(is_empty.fill_null(False), None) if is_empty.any() else texts

    def _typed(self) -> pl.DataFrame:
        columns = self._columns
        typed = {role: self._names(role) for role in _NAMES if role in columns}
        typed |= {role: self._dates(role) for role in CLOCKS if role in columns}
        if "qty" in columns:
            typed["qty"] = self._quantities()
        if "items" in columns:
            typed["items"] = columns["items"].texts
        if "delay" in columns:
            typed["arrived_at"] = self._delays()
        absent = {role: pl.lit(None, kind) for role, kind in _SCHEMA.items() if role not in typed}
        if "delay" in columns:
            absent["ordered_at"] = pl.lit(UNDATED, pl.Int64)
        return pl.DataFrame(typed).with_columns(**absent).with_row_index("row")

    def _names(self, role: str) -> pl.Series:
        names = self._columns[role].texts
        if role == "kit":
            self._refuse(names.is_null(), "no_kit", role, "holds no kit id")
        elif role == "item" and self.kind != "events":
            self._refuse(names.is_null(), "missing_field", role, "holds no item")
        if (
            not names.str.contains(r"[^ -~]|^#|E\+").any()
            and (names.str.len_bytes() <= limits.MAX_TEXT_LENGTH).all()
        ):
            return names
        names = names.str.normalize("NFC")
        too_long = names.str.len_chars() > limits.MAX_TEXT_LENGTH
        self._refuse(too_long, "too_large", role, f"is longer than {limits.MAX_TEXT_LENGTH:,} characters")
        if role in ("kit", "item"):
            self._refuse(names.str.contains(_SPOILED), "bad_value", role, "was spoiled by a spreadsheet")
        return names

    def _dates(self, role: str) -> pl.Series:
        column, clocks = self._columns[role], self._columns.get(CLOCKS[role])
        zone, reading = self._settings.rules().zone, self._settings.reading
        instants = pl.Series(read_dates(column, clocks, zone, reading, day_end=role == "due"))
        is_missing = instants == NO_TIME
        if role == (
            "at" if self.kind == "events" else "arrived_at" if self.kind == "receipts" else "ordered_at"
        ):
            self._refuse(column.texts.is_null(), "missing_field", role, "holds no date")
        beside = "" if clocks is None else f", with {clocks.header!r},"
        fault = f"is{beside} no date from 1970 to 2100 in the column's spelling"
        self._refuse(is_missing & column.texts.is_not_null(), "bad_time", role, fault, suggest_na=True)
        return instants.set(is_missing, None) if is_missing.any() else instants

    def _quantities(self) -> pl.Series:
        column = self._columns["qty"]
        numbers = read_numbers(column, self._settings.reading, self._decimal)
        self._refuse(
            numbers.is_null() & column.texts.is_not_null(),
            "bad_value",
            "qty",
            "is no number",
            suggest_na=True,
        )
        self._refuse(
            numbers.abs() > limits.MAX_QUANTITY, "bad_value", "qty", f"is beyond {limits.MAX_QUANTITY:,}"
        )
        if self.kind == "order lines":
            self._refuse(numbers < 0, "bad_value", "qty", "is a need below 0")
        return numbers

    def _delays(self) -> pl.Series:
        column = self._columns["delay"]
        micros = read_delays(column, self._settings.reading, self._decimal)
        self._refuse(
            micros.is_null() & column.texts.is_not_null(),
            "bad_value",
            "delay",
            "is no number",
            suggest_na=True,
        )
        self._refuse(micros >= END_OF_TIME, "bad_value", "delay", "is longer than 130 years")
        if early := (micros < 0).sum():
            self.account.notes.append(f"{early:,} delays below 0 count as 0")
        return micros.clip(0, END_OF_TIME).round().cast(pl.Int64) + UNDATED

    def _refuse(
        self, faulty: pl.Series, reason: str, role: str, fault: str, *, suggest_na: bool = False
    ) -> None:
        column = self._columns[role]
        rows = faulty.arg_true()
        for row, text in zip(rows, column.texts.gather(rows), strict=True):
            detail = f"the column {column.header!r} {fault}"
            if text is not None:
                detail = f"{text[:60]!r} in {detail}"
                if suggest_na and len(text) <= 60 and not set(text) & set("12345678"):
                    detail += f"; if it stands for an empty cell, add --na {shlex.quote(text)}"
            self._faults.setdefault(row, (reason, detail))

    def _skip_filler(self) -> None:
        """Blank rows, and the header again, as where exports were joined, are not data."""
        kit = self._columns["kit"]
        rows = sorted(self._faults)
        ids = kit.texts.gather(pl.Series(rows, dtype=pl.UInt32))
        suspects = [row for row, text in zip(rows, ids, strict=True) if text in (None, kit.header)]
        filler = [
            row
            for row, original in zip(suspects, self._cells.original(suspects), strict=True)
            if kit.texts[row] == kit.header or not original.decode().strip(BLANKS + ',;|~^"')
        ]
        if filler:
            self.rows = self.rows.filter(~pl.col("row").is_in(filler))
            for row in filler:
                del self._faults[row]

    def _check_kit_sizes(self) -> None:
        kits, sizes = self.rows["kit"].drop_nulls().value_counts()
        self.account.warnings += placeholder_warnings(sizes.to_numpy(), kits.__getitem__, is_table=True)
        if self.kind != "events" and len(huge := kits.filter(sizes > limits.MAX_ITEMS_PER_EVENT)):
            fault = f"has more than {limits.MAX_ITEMS_PER_EVENT:,} rows"
            self._refuse(self._columns["kit"].texts.is_in(huge.to_list()), "kit_too_large", "kit", fault)
