"""A seeded log for benchmarks, with its right answer worked out apart from the product."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

ITEMS, SUPPLIERS, LINES, KITS_A_DAY = 500, 40, 4, 2_000
#: 2026-01-01, in seconds. Every log ends before it.
_END = 1_767_225_600
_DAY = 86_400


class Truth(NamedTuple):
    """Times are in seconds."""

    events: int
    completed: int
    total_delay: float
    #: By item: the kits that contain it, and its total penalty.
    kits: dict[str, int]
    penalties: dict[str, float]

    def check(self, kits: dict[str, int], penalties: dict[str, float]) -> None:
        """Raises AssertionError unless these figures by item are the right ones."""
        assert kits == self.kits, "the kits per item differ"
        for item, penalty in self.penalties.items():
            assert abs(penalties[item] - penalty) <= 1e-3, f"{item}: {penalties[item]} is not {penalty}"


def write_log(path: str | Path, events: int, seed: int, items: int = ITEMS) -> Truth:
    """JSON Lines in event-time order. Every kit completes, so the log may be up to 8 events short."""
    rows = _rows(events, seed, items)
    orders = rows.group_by("kit", maintain_order=True).agg(
        pl.col("line", "ordered_at").first(), items=pl.format('"{}":1', "item").str.join(",")
    )
    order = _fill(
        '{"type":"order","kit":"%s","line":"%s","at":"%s","items":{%s}}',
        *("kit", "line", _iso("ordered_at"), "items"),
    )
    arrival = _fill(
        '{"type":"arrival","kit":"%s","item":"%s","at":"%s","supplier":"%s"}',
        *("kit", "item", _iso("arrived_at"), "supplier"),
    )
    log = pl.concat(
        [orders.select(at="ordered_at", text=order), rows.select(at="arrived_at", text=arrival)]
    ).sort("at", maintain_order=True)
    log.select("text").write_csv(path, include_header=False, quote_style="never")
    return _truth(rows)


def write_table(path: str | Path, events: int, seed: int) -> Truth:
    """The same kits as CSV, with one row per item of a kit."""
    rows = _rows(events, seed, ITEMS)
    rows.with_columns(_iso("ordered_at"), _iso("arrived_at")).write_csv(path)
    return _truth(rows)


def _rows(events: int, seed: int, items: int) -> pl.DataFrame:
    random = np.random.default_rng(seed)
    size = random.integers(2, 9, events // 3)
    size = size[np.cumsum(size + 1) <= events]
    kits = len(size)
    kit = np.repeat(np.arange(kits), size)
    # Steps that add up to less than the catalogue keep a kit's items distinct.
    steps = random.integers(1, items // 8, (kits, 8)).cumsum(axis=1)
    item = ((random.integers(0, items, (kits, 1)) + steps) % items)[np.arange(8) < size[:, None]]
    mean = random.uniform(4, 8, items) * 3600
    delay = random.gamma(3, mean[item] / 3).astype(np.int64)
    ordered = np.sort(random.integers(0, kits * _DAY // KITS_A_DAY + 1, kits))[kit]
    ordered += _END - 1 - (ordered + delay).max(initial=0)
    line = random.integers(1, LINES + 1, kits)[kit]
    numbers = {"kit": kit, "item": item, "line": line, "ordered_at": ordered, "arrived_at": ordered + delay}
    return pl.DataFrame(numbers).with_columns(
        kit=pl.format("WO-{}", pl.col("kit") + 1_000_000),
        item=pl.format("P-{}", pl.col("item") + 1_000),
        line=pl.format("L{}", "line"),
        supplier=pl.format("S-{}", pl.col("item") % SUPPLIERS + 10),
    )


def _truth(rows: pl.DataFrame) -> Truth:
    delay = pl.col("arrived_at") - pl.col("ordered_at")
    items = (
        rows.with_columns(last=delay == delay.max().over("kit"))
        .with_columns(penalty=delay * pl.col("last") / pl.col("last").sum().over("kit"))
        .group_by("item")
        .agg(pl.len(), pl.col("penalty").sum())
    )
    completed = rows["kit"].n_unique()
    return Truth(
        len(rows) + completed,
        completed,
        float(items["penalty"].sum()),
        dict(items.select("item", "len").iter_rows()),
        dict(items.select("item", "penalty").iter_rows()),
    )


def _iso(seconds: str) -> pl.Expr:
    return pl.from_epoch(seconds).dt.to_string("%Y-%m-%dT%H:%M:%SZ")


def _fill(template: str, *values: str | pl.Expr) -> pl.Expr:
    first, *rest = map(pl.lit, template.split("%s"))
    return pl.concat_str(first, *(part for pair in zip(values, rest, strict=True) for part in pair))
