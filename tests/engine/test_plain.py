"""The short cut for plain kits stores and emits exactly what the general way does."""

from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kitwatch.engine import store
from kitwatch.engine.rows import append_events, encode_events
from kitwatch.model.events import Arrival
from kitwatch.model.kit import Kit
from tests.engine.joining import CLOCK, Join
from tests.events import arrival, at, cancel, order, whole_kit

_KIT_TYPES = {"pair": [{"items": {"b": 2, "a": 1}}, {"valid_from": at(2), "items": ["c", "a"]}]}

times = st.sampled_from([0, 1, 1, 4.000001, 500 * 86_400])
extras = st.fixed_dictionaries(
    {}, optional={"qty": st.sampled_from([2, 2, 2, 1, 0.3, -1]), "supplier": st.sampled_from("xy")}
)


@st.composite
def nearly_plain_kits(draw):
    needs = draw(st.dictionaries(st.sampled_from("abc"), st.sampled_from([1, 2, 0.3]), min_size=1))
    first = order("k", needs, draw(times), draw(st.none() | times), line="north")
    if draw(st.booleans()):
        first, needs = {"type": "order", "kit": "k", "at": first["at"], "kit_type": "pair"}, "abc"
    events = [
        first,
        *(arrival("k", i, draw(times), **draw(extras)) for i in draw(st.permutations(list(needs)))),
    ]
    implied = arrival("k", "a", 1, ordered_at=at(0), items=["a"])
    for other in draw(st.lists(st.sampled_from([*events, cancel("k", 1), implied]), max_size=1)):
        events.insert(draw(st.integers(0, len(events))), other)
    return events


def joined(events, cuts):
    join, steps = Join(kit_types=_KIT_TYPES), []
    for number, (size, restart) in enumerate([*cuts, (len(events), False)]):
        steps.append(join.feed(*events[:size], clock=CLOCK + number))
        events = events[size:]
        if restart:
            join.restart()
    return steps


@settings(max_examples=300)
@given(nearly_plain_kits(), st.lists(st.tuples(st.integers(1, 3), st.booleans()), max_size=4))
def test_rows_and_revisions_are_the_same_without_the_short_cut(events, cuts):
    steps = joined(events, cuts)
    with patch.object(store, "missing_after", return_value=None):
        assert joined(events, cuts) == steps


def test_plain_kits_take_the_short_cut_however_many_are_open():
    kits = [whole_kit(f"k{number}", {"a": 1, "b": 2}) for number in range(10)]
    join = Join()
    with patch.object(store, "_PLAIN_KITS", 3), patch.object(store, "Kit", side_effect=Kit) as general:
        for events in zip(*kits, strict=True):
            join.feed(*events)
    assert not general.called
    assert (join.report()["kits"]["completed"], join.report()["total_delay"]) == (10, 20)


@pytest.mark.parametrize("before", [0, 1, 14, 15, 16, 70_000])
@pytest.mark.parametrize("added", [0, 1, 15, 16])
def test_appended_events_are_stored_as_if_encoded_together(before, added):
    events = [Arrival(number, "item") for number in range(before + added)]
    assert append_events(encode_events(events[:before]), events[before:]) == encode_events(events)
