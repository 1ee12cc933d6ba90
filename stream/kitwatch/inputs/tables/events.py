"""The events that a table's rows stand for."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import msgspec
import polars as pl

from kitwatch.inputs.tables.table import Table
from kitwatch.model.encoding import encode_event
from kitwatch.model.events import Order, Quantity, Rows

_ISO = "%Y-%m-%dT%H:%M:%S%.fZ"


def rows_events(rows: pl.DataFrame) -> Iterator[tuple[int, str, Rows]]:
    """One event for each kit of a table of items or delays, after the position of its first row.

    They come in the order of their last arrivals.
    """
    arrived = pl.col("arrived_at")
    rows = _spelled_out(rows).with_columns(arrived.clip(lower_bound=0))
    # An item is in with its latest row, and a row that is still missing is later than any.
    items = rows.sort(
        "item", "arrived_at", "supplier", descending=[False, True, False], nulls_last=[True, False, True]
    )
    is_latest = pl.col("item").is_first_distinct()
    kits = items.group_by("kit").agg(
        pl.col("row", "ordered_at", "line", "due").min(),
        pl.col("item", "arrived_at").filter(is_latest),
        pl.when(arrived.is_not_null()).then("supplier").filter(is_latest),
        last=pl.max_horizontal(arrived.max(), pl.col("ordered_at").min()),
    )
    for kit, row, ordered_at, line, due, *listed, _ in kits.sort("last", "kit").iter_rows():
        yield row, kit, Rows(ordered_at, tuple(zip(*listed, strict=True)), line, due)


def event_lines(table: Table) -> tuple[list[bytes], list[int]]:
    """The JSON events of order lines, receipts or events in table form, and the line of each."""
    if table.kind == "order lines":
        return _orders(table)
    rows = _spelled_out(table.rows if table.kind == "events" else _receipts(table.rows))
    rows = rows.with_columns(pl.col("type").str.to_lowercase()).sort("at", maintain_order=True)
    texts = rows.select(
        *("type", "kit", "item", "qty", "supplier", "id", "line", "items", "kit_type"),
        pl.col("at", "due", "ordered_at").cast(pl.Datetime("us")).dt.to_string(_ISO),
    )
    return list(map(_event, texts.iter_rows(named=True))), table.line_numbers(rows["row"])


def _spelled_out(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(pl.col("kit", "item", "line", "supplier").cast(pl.String))


def _orders(table: Table) -> tuple[list[bytes], list[int]]:
    kits = (
        _spelled_out(table.rows)
        .group_by("kit")
        .agg(pl.col("row", "ordered_at", "line", "due").min(), "item", "qty")
    )
    kits = kits.sort("ordered_at", "kit")
    records = []
    for kit, _, ordered_at, line, due, items, quantities in kits.iter_rows():
        needs: dict[str, Decimal] = {}
        for item, qty in zip(items, quantities, strict=True):
            needs[item] = needs.get(item, 0) + Decimal(1 if qty is None else repr(qty))
        listed = tuple(sorted((item, _quantity(float(need))) for item, need in needs.items() if need))
        records.append(encode_event(kit, Order(ordered_at, listed, line, due)))
    return records, table.line_numbers(kits["row"])


def _receipts(rows: pl.DataFrame) -> pl.DataFrame:
    """Two like pallets on one day are two deliveries, so a row with no document number is counted."""
    count = pl.int_range(1, pl.len() + 1).over("kit", "item", "arrived_at", "qty", "supplier", "id")
    number = pl.when(pl.col("qty").is_not_null()).then(count.cast(pl.String))
    return rows.with_columns(type=pl.lit("arrival"), at="arrived_at", id=pl.coalesce("id", number))


def _event(cells: dict[str, Any]) -> bytes:
    event = {name: value for name, value in cells.items() if value is not None}
    if "qty" in event:
        event["qty"] = _quantity(event["qty"])
    if "items" in event:
        event["items"] = _items(event["items"])
    elif event.get("type") == "order" and "item" in event:
        # One row for each item: orders of one instant merge.
        event["items"] = {event.pop("item"): event.pop("qty", 1)}
    return msgspec.json.encode(event)


def _items(text: str) -> Any:
    """JSON, or a list such as `cpu;ram:2`. What is neither stays text, for the decoder to reject."""
    try:
        if text.startswith(("[", "{")):
            return msgspec.json.decode(text)
        entries = filter(None, map(str.strip, re.split("[;|]" if re.search("[;|]", text) else ",", text)))
        found = [
            re.fullmatch(r"(.+?)(?:\s*[:=]\s*([0-9]*\.?[0-9]+))?", entry, re.DOTALL) for entry in entries
        ]
        return {each[1]: _quantity(float(each[2] or 1)) for each in found if each}
    except (ValueError, RecursionError, msgspec.DecodeError):
        return text


def _quantity(number: float) -> Quantity:
    return int(number) if number.is_integer() else number
