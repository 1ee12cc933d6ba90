"""What each kit needs, once its orders, amendments and cancellations are taken together.

It is model/plans.py on whole columns.
"""

from typing import NamedTuple

import polars as pl

from kitwatch.inputs.arrays import first_by_key
from kitwatch.inputs.events import ITEM_KEY, KIT_CODE, NAMES, SCHEMAS, Events
from kitwatch.model.rules import Rules

_AT, _ORIGIN = pl.col("at"), pl.col("origin")


class Plans(NamedTuple):
    #: `kit`, `start`, `due` and `line` of each kit that has an order or is cancelled, sorted by code.
    kits: pl.DataFrame
    #: `key`, `kit`, `item` and `need`, sorted by key. A cancelled kit has none.
    needs: pl.DataFrame


def make_plans(events: Events, rules: Rules) -> Plans:
    orders = _counting(events.orders).with_columns(
        start=_AT.min().over("kit"),
        latest=_AT.max().over("kit"),
        line_named=pl.when(pl.col("line").is_not_null()).then(_AT).max().over("kit"),
    )
    kits = orders.group_by("kit").agg(
        pl.first("start", "latest"),
        pl.when(pl.col("start") == _AT).then("due").min(),
        pl.when(pl.col("line_named") == _AT).then("line").min(),
    )
    # A strictly later order lists a cancel's target again, or leaves it out anyway.
    cancels = events.cancels.join(kits, on="kit", how="left").filter(
        (pl.col("latest") <= _AT).fill_null(True)
    )
    whole = cancels.filter(pl.col("item").is_null())
    standing = orders.filter(pl.col("latest") == _AT).join(whole, on="kit", how="anti")
    needs = _listed(events, standing, rules).filter(
        ~pl.col("key").is_in(cancels.select(ITEM_KEY)["key"].implode())
    )
    never_ordered = whole.filter(pl.col("start").is_null()).select(kits.columns).unique()
    return Plans(
        kits.vstack(never_ordered).drop("latest").sort(KIT_CODE), first_by_key(needs, -pl.col("need"))
    )


def _counting(orders: pl.DataFrame) -> pl.DataFrame:
    """Implied orders and tables count until a real order comes. A kit's tables merge, as one instant's do."""
    is_sent, is_table = _ORIGIN == "sent", _ORIGIN == "table"
    counting = orders.filter(is_sent | ~is_sent.any().over("kit"))
    return counting.with_columns(at=pl.when(is_table).then(_AT.min().over("kit", "origin")).otherwise(_AT))


def _listed(events: Events, orders: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """All that these orders list, by name or by kit type. A table's row is a need of 1."""
    is_theirs = pl.col("event").is_in(orders["event"].implode())
    listed = [
        events.needs.filter(is_theirs),
        events.rows.filter(is_theirs).with_columns(need=1.0),
        _from_bills(orders.drop_nulls("kit_type"), rules),
    ]
    return pl.concat(frame.select(ITEM_KEY, "kit", "item", "need") for frame in listed)


def _from_bills(orders: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """The version is the one valid at the kit's start; the oldest for a kit that started before any."""
    if orders.is_empty():
        return SCHEMAS["needs"].to_frame()
    versions = [
        (
            kit_type,
            bill.valid_from if number else 0,
            [item for item, _ in bill.items],
            [float(need) for _, need in bill.items],
        )
        for kit_type, bills in rules.bills.items()
        for number, bill in enumerate(bills)
    ]
    bills = pl.DataFrame(versions, ["kit_type", "start", "item", "need"], orient="row").sort(
        "start", maintain_order=True
    )
    typed = orders.select("kit", "kit_type", "start").unique().sort("start")
    listed = typed.join_asof(bills, on="start", by="kit_type", check_sortedness=False).explode("item", "need")
    return listed.with_columns(pl.col("item").cast(NAMES["item"]))
