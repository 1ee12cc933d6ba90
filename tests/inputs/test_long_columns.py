"""A column of times is read in slices, and where they fall changes nothing."""

from datetime import UTC

import polars as pl
import pytest

from kitwatch.inputs.tables.values import instants
from kitwatch.model.times import parse_instant

TIMES = ["2026-01-05T08:00:00Z", None, "2026-01-05 09:00:00", "soon", "2026-01-06T08:00:00.5+02:00"] * 3


@pytest.mark.parametrize("size", [1, 2, 4, 14, 15])
def test_slices_give_what_each_time_gives_alone(monkeypatch, size):
    monkeypatch.setattr(instants, "_SLICE", size)
    odd = {None: None, "soon": instants.NO_TIME}
    expected = [odd[text] if text in odd else parse_instant(text, UTC) for text in TIMES]
    assert instants.event_instants(pl.Series(TIMES), UTC).to_list() == expected
