"""Which column holds a table's quantities, and how it is read.

Where headers and values leave that open, the reading is taken under which what was received comes closest to
what was ordered. A wrong column seldom comes close, and a wrong decimal mark is off a thousandfold.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import polars as pl

from kitwatch.inputs.events import ITEM_KEY
from kitwatch.inputs.tables.column import Column
from kitwatch.inputs.tables.layouts import Side
from kitwatch.inputs.tables.meanings import is_reversal, signed
from kitwatch.inputs.tables.numbers import Numbers, accept, read_numbers
from kitwatch.inputs.tables.roles import GUESSED, Candidate, column_flag
from kitwatch.inputs.tables.table import Table
from kitwatch.model import limits

_SAMPLED_ROWS = 5_000
#: The logarithm of how far off one item can count.
_WORST_MISFIT = 10.0
_PRECISION = 1e-9


class _Option(NamedTuple):
    table: Table
    candidate: Candidate
    column: Column
    numbers: Numbers


#: For each table of one side, the ways to read its quantities, likeliest first.
_Choices = list[list[_Option]]


def read_quantities(tables: Sequence[Table]) -> None:
    lines = [table for table in tables if table.kind in ("order lines", "events")]
    receipts = [table for table in tables if table.kind == "receipts"]
    needs = {table: _options(table, table.layout.quantities("need"), "need") for table in lines}
    gots = {table: _options(table, table.layout.quantities("got"), "got") for table in receipts}
    for chosen in _closest(
        [_guess(table, "need", known, list(gots.values())) or known for table, known in needs.items()],
        [_guess(table, "got", known, list(needs.values())) or known for table, known in gots.items()],
    ):
        for option in chosen:
            _take(option)
    for table in receipts:
        detail = "it takes back a receipt, but has no quantity"
        table.refuse(is_reversal(table) & pl.col("qty").is_null(), "missing_field", detail)
    for table in tables:
        if table.kind == "items":
            _hold_back_short_deliveries(table)


def _options(table: Table, candidates: Sequence[Candidate], side: Side) -> list[_Option]:
    options = []
    for candidate in candidates:
        column = table.column(candidate.at)
        for numbers in read_numbers(column):
            values = signed(table, numbers.values) if side == "got" else numbers.values
            options.append(_Option(table, candidate, column, numbers._replace(values=values)))
    return sorted(options, key=lambda option: not option.numbers.values.count())


def _guess(table: Table, side: Side, known: list[_Option], others: _Choices) -> list[_Option]:
    """Looks among the numbers under unknown headers. Says so where a quantity is lacking and matters."""
    if table.kind == "events" or not table.layout.lacks_quantity(side):
        return []
    unknown = _options(table, table.layout.unknown_numbers(), side)
    theirs = _totals_by_option(others, table)
    agreeing = [each for each in unknown if any(_agree(_totals([each], table), totals) for totals in theirs)]
    if agreeing or (known and not unknown):
        return agreeing
    is_split = side == "got" and table.rows.head(_SAMPLED_ROWS).select(ITEM_KEY.is_duplicated().any()).item()
    is_counted = any((totals["qty"] != 1).any() for totals in theirs)
    if (unknown and (is_counted or is_split)) or (is_counted and (is_split or side == "need")):
        effect = "each receipt counts as the whole need" if side == "got" else "each line needs 1"
        header = unknown[0].column.header if unknown else "HEADER"
        table.account.warnings.append(
            (f"the numbers in {header!r} are not used" if unknown else "it has no quantities")
            + f", so {effect}; add {column_flag('qty', header)}, or --column qty= if that is right"
        )
    return []


def _closest(needs: _Choices, gots: _Choices) -> tuple[list[_Option], list[_Option]]:
    """Tables of one side are read alike. A doubt is dropped if the other side has something to say."""
    needs, gots = list(filter(None, needs)), list(filter(None, gots))
    best, is_informed = (0, 0), False
    if needs and gots and any(len(options) > 1 for options in needs + gots):
        ordered, received = (_totals_by_option(side, gots[0][0].table) for side in (needs, gots))
        pairs = list(product(range(len(ordered)), range(len(received))))
        best = min(pairs, key=lambda pair: round(_misfit(ordered[pair[0]], received[pair[1]]), 6))
        is_informed = len(ordered[0].join(received[0], on="key")) > 0

    def pick(side: _Choices, number: int) -> list[_Option]:
        return [
            option._replace(numbers=option.numbers._replace(doubt=None))
            if is_informed and option.numbers.mark
            else option
            for option in _numbered(side, number)
        ]

    return pick(needs, best[0]), pick(gots, best[1])


def _numbered(side: _Choices, number: int) -> list[_Option]:
    return [options[number if number < len(options) else 0] for options in side if options]


def _totals_by_option(side: _Choices, sampled: Table) -> list[pl.DataFrame]:
    return [_totals(_numbered(side, number), sampled) for number in range(max(map(len, side), default=0))]


def _totals(options: list[_Option], sampled: Table) -> pl.DataFrame:
    """By item of a kit, for the first kits of the `sampled` table."""
    is_sampled = pl.col("kit").is_in(sampled.rows["kit"].head(_SAMPLED_ROWS).unique().implode())
    frames = (
        option.table.rows.select("kit", ITEM_KEY, qty=option.numbers.values).filter(is_sampled)
        for option in options
    )
    return pl.concat(frames).group_by("key").agg(pl.sum("qty"))


def _misfit(ordered: pl.DataFrame, received: pl.DataFrame) -> float:
    off = (pl.col("qty_right") / pl.col("qty")).log().abs().fill_nan(_WORST_MISFIT).clip(0, _WORST_MISFIT)
    return float(ordered.join(received, on="key").select(off.sum()).item())


def _agree(ours: pl.DataFrame, theirs: pl.DataFrame) -> bool:
    both = ours.join(theirs, on="key")
    return 2 * both["qty"].is_close(both["qty_right"]).sum() >= len(both) > 0


def _take(option: _Option) -> None:
    table, column = option.table, option.column
    values = _accepted(option, "qty")
    column.refuse(values.abs() > limits.MAX_QUANTITY, "bad_value", f"is beyond {limits.MAX_QUANTITY:,}")
    table.rows = table.rows.with_columns(qty=values)
    if table.kind == "order lines":
        column.refuse(values < 0, "bad_value", "has a need below 0")
    if table.kind != "events" and values.has_nulls() and (values.is_null() & column.texts.is_null()).any():
        column.notes.append(
            f"an empty {column.header!r} counts as {'the whole need' if table.kind == 'receipts' else 1}"
        )


def _accepted(option: _Option, role: str) -> pl.Series:
    option.table.chosen[role] = option.candidate
    if option.candidate.match == GUESSED:
        option.column.notes.append(f"{role} is {option.column.header!r}, as {GUESSED.source}")
    return accept(option.column, option.numbers)


def _hold_back_short_deliveries(table: Table) -> None:
    """In a table of items, an item is not in while less has come than was ordered."""
    need, got = _ordered_and_received(table)
    is_short = pl.lit(False)
    if got is not None or len(table.rows.filter(is_reversal(table))):
        is_short = _falls_short(table, need, got)
    if "open_qty" in table.at:
        column = table.column(table.at["open_qty"])
        is_short |= pl.lit(accept(column, read_numbers(column)[0]._replace(doubt=None)) > 0).fill_null(False)
    is_held = table.rows.select(is_short & pl.col("arrived_at").is_not_null()).to_series()
    if count := is_held.sum():
        table.rows = table.rows.with_columns(pl.when(~is_held).then("arrived_at"))
        table.account.notes.append(f"rows of items that have not wholly come, and stay open: {count:,}")
    if got is not None or "meaning" in table.rows:
        is_return = is_reversal(table) if got is None else pl.lit(got < 0)
        table.leave_out(is_return & ~is_held, "returns that were made good")


def _ordered_and_received(table: Table) -> tuple[pl.Series | None, pl.Series | None]:
    layout = table.layout
    needs, gots = layout.quantities("need"), layout.quantities("got")
    unknown = layout.unknown_numbers() if needs else []
    if not gots and not unknown:
        if needs:
            table.account.notes.append(
                f"{table.headers[needs[0].at]!r} is not used: an item is in with its last row"
            )
        return None, None
    need_options, got_options = _options(table, needs, "need"), _options(table, gots or unknown, "got")
    if not layout.has("received_qty") and needs:
        ordered = _totals(need_options[:1], table)
        got_options = [each for each in got_options if _agree(_totals([each], table), ordered)]
        if not gots:
            for each in got_options[:1]:
                if (each.numbers.values != need_options[0].numbers.values).any():
                    table.account.warnings.append(
                        f"{each.column.header!r} is not used, but may show short deliveries; "
                        f"if it is what was received, add {column_flag('received_qty', each.column.header)}"
                    )
            got_options = []
    if not got_options:
        return None, None
    need, got = _closest([need_options], [got_options])
    # A row that has not come needs no quantity, and a lone one need only be above 0.
    values = [
        _accepted(
            side[0]._replace(numbers=side[0].numbers._replace(doubt=side[0].numbers.doubt if need else None)),
            role,
        )
        if side
        else None
        for side, role in ((need, "ordered_qty"), (got, "received_qty"))
    ]
    for option in need + got:
        for row in table.rows.filter(pl.col("arrived_at").is_null())["row"] if option.column.faults else ():
            option.column.faults.pop(row, None)
    return values[0], values[1]


def _falls_short(table: Table, need: pl.Series | None, got: pl.Series | None) -> pl.Expr:
    """Rows of one item may be its order lines, or its deliveries, each of which repeats the need."""
    ordered = pl.lit(need).fill_null(0) if need is not None else pl.repeat(0.0, pl.len())
    whole = pl.max_horizontal(ordered, _PRECISION) * pl.when(is_reversal(table)).then(-1).otherwise(1)
    table.rows = table.rows.with_columns(
        need=ordered, got=whole if got is None else pl.lit(got).fill_null(whole)
    )
    ordered, received = pl.col("need"), pl.col("got")
    is_repeated = (ordered.min() == ordered.max()) & (
        received.sum().is_close(ordered.max()) | (received < ordered).all()
    )
    needed = pl.when(is_repeated).then(ordered.max()).otherwise(ordered.sum())
    is_nothing = (received.sum() <= 0) & ((needed > 0) | (need is None))
    return ((received.sum() < needed * (1 - _PRECISION)) | is_nothing).over("kit", "item")
