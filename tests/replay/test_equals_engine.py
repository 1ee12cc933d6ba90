"""The columns are a short cut. Whatever the input, they must end where the engine alone does."""

import json
import time

import numpy as np
import pytest
from hypothesis import HealthCheck, given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from kitwatch.engine.join import Engine
from kitwatch.engine.rows import RESERVED, TALLY_KEY, read_tally, stored_events
from kitwatch.indices.plant import Plant
from kitwatch.inputs import opening
from kitwatch.model.columns import to_columns
from kitwatch.model.kit import AWAITING_ORDER, OPEN, Kit
from kitwatch.publish.outgoing import outgoing
from kitwatch.replay import joining, plain
from kitwatch.replay.replay import replay
from kitwatch.reports.json.report import build_report
from tests.events import arrival, order
from tests.inputs.reading import kits_of, save, settings

seeded = hypothesis_settings(
    max_examples=80, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
ITEMS = ["a", "b", "B", "é", "7", "x,y", 'x,"', "}", "]", "😀", "\uffee"]
TIMES = [
    *(f"2024-03-31T0{hour}:30:00Z" for hour in range(6)),
    *("2024-03-31T02:30:00", "2024-03-31 01:30:00.25", "2024-03-31T03:30:00.000001-02:30", "2024-03-31"),
]
#: As JSON text. Each is something that a columnar reader might take differently from the decoder.
NASTY = [
    *(
        "7",
        "7.0",
        "07",
        "-1",
        "0",
        "0.5",
        "1e0",
        "2.0000000000000001",
        "1000000000000001",
        "true",
        "null",
        "NaN",
    ),
    *(
        '""',
        '"7"',
        '" a"',
        '"\\u0061"',
        '"a\tb"',
        f'"{"x" * 1001}"',
        "[]",
        "{}",
        '["a","a"]',
        '["a",7]',
        '["a":1]',
    ),
    *(
        '{"a"}',
        '{"a":0}',
        '{"a":1,"a":2}',
        '{"a":"1"}',
        '{"a":1, "b":1,"B":1}',
        '{"":1}',
        '{"a":1.5}',
        '"cancel"',
    ),
    *('"2024-03-31T01:30:60Z"', '"2024-03- 1T01:30:00Z"', '"2024-02-30T01:30:00Z"', '"2024-03-31T24:00:00Z"'),
    *(
        '"2024-03-31T01:30:00.0000015Z"',
        '"2099-01-01T00:00:00Z"',
        '"2101-01-01T00:00:00Z"',
        '"2024-03-31t01:30:00z"',
    ),
    *('"1969-12-31T23:59:59.999999Z"', '"1970-01-01T00:30:00"', '"2024-03-31T01:30:00+24:00"'),
]
FIELDS = ["type", "kit", "at", "item", "items", "qty", "due", "line", "supplier", "id", "ordered_at", "note"]

times, names = st.sampled_from(TIMES), st.sampled_from(["L1", "L2", None])


@st.composite
def event_logs(draw):
    events = []
    for kit in draw(
        st.lists(st.sampled_from(["k1", "k2", "k3", "007", 7, "é"]), min_size=1, max_size=4, unique=True)
    ):
        needs = draw(
            st.dictionaries(st.sampled_from(ITEMS), st.sampled_from([1, 1, 2, 0.3]), min_size=1, max_size=3)
        )
        terms = draw(st.fixed_dictionaries({}, optional={"line": names, "due": times}))
        events.append(
            {
                "type": "order",
                "kit": kit,
                "at": draw(times),
                "items": draw(st.sampled_from([needs, list(needs)])),
                **terms,
            }
        )
        for item in needs:
            more = draw(
                st.fixed_dictionaries(
                    {}, optional={"supplier": names, "qty": st.sampled_from([2, 2, 1, 0.3])}
                )
            )
            events.append({"type": "arrival", "kit": kit, "item": item, "at": draw(times), **more})
    members = [
        [(key, json.dumps(value, ensure_ascii=False)) for key, value in event.items()] for event in events
    ]
    for _ in range(draw(st.integers(0, 3))):
        _spoil(draw, members)
    comma, colon = draw(st.sampled_from([(",", ":"), (", ", ": ")]))
    lines = ["{" + comma.join(f'"{key}"{colon}{value}' for key, value in event) + "}" for event in members]
    lines += draw(
        st.lists(st.sampled_from(["", " ", "[1]", lines[0][:-1], lines[0] + "x", lines[0] * 2]), max_size=2)
    )
    return [json.dumps(order("first", ["a"])), *draw(st.permutations(lines))]


def _spoil(draw, events):
    event = draw(st.sampled_from(events))
    how = draw(st.sampled_from(["change", "change", "change", "add", "repeat", "drop", "reverse"]))
    if how == "change":
        at = draw(st.integers(0, len(event) - 1))
        event[at] = event[at][0], draw(st.sampled_from(NASTY))
    elif how == "add":
        event.append((draw(st.sampled_from(FIELDS)), draw(st.sampled_from(NASTY))))
    elif how == "repeat":
        events.append(list(event))
    elif how == "reverse":
        event.reverse()
    elif len(events) > 1:
        events.remove(event)


@st.composite
def tables(draw):
    dates = st.sampled_from([*TIMES, *TIMES, "2099-01-01"])
    optional = st.sampled_from(["", "L1", "L2"])
    row = st.tuples(
        st.sampled_from(["k1", "k2", "k3", "k4", "7"]),
        st.sampled_from(["a", "b", "B", "é"]),
        dates,
        st.one_of(dates, dates, st.sampled_from(["", "", "soon"])),
        optional,
        optional,
        st.one_of(st.just(""), dates),
    )
    header = ["kit,item,ordered_at,arrived_at,line,supplier,due", "sound,a,2024-01-01,2024-01-02,,,"]
    return header + [",".join(cells) for cells in draw(st.lists(row, max_size=8))]


def through_the_engine(records, chosen):
    """What a live run makes of these records."""
    rows, plant = {}, Plant(chosen)
    engine = Engine(rows, chosen.rules())
    plant.revise(engine.process(records, time.time_ns() // 1000, str).revisions, 0)
    kits = [Kit(key.decode(), chosen.rules()) for key in rows if key[0] != RESERVED]
    for kit in kits:
        kit.add(stored_events(kit.id.encode(), rows[kit.id.encode()], rows.get))
    plant.open = to_columns(
        [kit.outcome() for kit in kits if kit.status == OPEN], plant.names, chosen.measure_from
    )
    plant.attention.awaiting_order = {kit.id for kit in kits if kit.status == AWAITING_ORDER}
    plant.attention.unmatched = {kit.id: kit.unmatched for kit in kits if kit.unmatched}
    tally = read_tally(rows[TALLY_KEY])
    plant.rejected = tally.rejected
    plant.advance(tally.newest)
    return plant


def assert_same(plant, expected):
    assert kits_of(plant) == kits_of(expected)
    # The engine's own record of future dates is not rebuilt above, and there is too little for an alert.
    expected.attention.future = plant.attention.future
    assert build_report(plant, "supplier") == build_report(expected, "supplier")


options = st.fixed_dictionaries(
    {
        "timezone": st.sampled_from(["UTC", "Europe/Berlin"]),
        "measure_from": st.sampled_from(["order", "order", "due"]),
    }
)


@seeded
@given(event_logs(), options)
def test_a_log_settles_as_its_lines_do_in_the_engine(tmp_path, lines, chosen):
    chosen = settings(**chosen)
    expected = through_the_engine([line.encode() for line in lines if line.strip()], chosen)
    assert_same(replay([save(tmp_path, lines)], chosen).plant, expected)


@pytest.mark.parametrize("field", FIELDS)
def test_no_odd_value_of_any_field_is_read_differently(tmp_path, field):
    lines = []
    for number, value in enumerate(NASTY):
        for spoiled in (0, 1):
            kit = f"{number}-{spoiled}"
            events = [
                order(kit, {"a": 2}, line="L", due=5),
                arrival(kit, "a", 9, qty=2, supplier="S", id="1"),
            ]
            events[spoiled][field] = "HERE"
            lines += [json.dumps(event).replace('"HERE"', value) for event in events]
    chosen = settings(timezone="Europe/Berlin")
    assert_same(
        replay([save(tmp_path, lines)], chosen).plant, through_the_engine([*map(str.encode, lines)], chosen)
    )


@seeded
@given(st.lists(st.one_of(tables(), tables(), event_logs()), min_size=1, max_size=2), options)
def test_files_of_any_kind_settle_as_they_do_when_published(tmp_path, files, chosen):
    paths = [save(tmp_path, lines, f"file{at}") for at, lines in enumerate(files)]
    chosen = settings(**chosen)
    sent = [each.record for each in outgoing(paths, chosen)]
    replayed, by_engine = replay(paths, chosen), replay(paths, chosen, on_revisions=lambda _: None)
    assert_same(replayed.plant, through_the_engine(sent + sent, chosen))
    assert replayed.plant.attention == by_engine.plant.attention
    assert replayed.account.fields() == by_engine.account.fields()


@pytest.mark.parametrize("separators", [(",", ":"), (", ", ": ")])
def test_usual_lines_never_reach_the_engine(tmp_path, monkeypatch, separators):
    monkeypatch.delattr(joining, "Engine")
    events = [
        order(1, {"a": 2, "b, c": 0.5}, line="Süd", due=60, note=None),
        order("open", ["a", "b"]),
        arrival(1, "a", 10.5, qty=3, id=77),
        {"supplier": "S", **arrival("1", "b, c", 20), "at": "2024-01-08T10:00:00+01:00"},
    ]
    lines = [json.dumps(event, separators=separators, ensure_ascii=False) for event in events]
    report = build_report(replay([save(tmp_path, lines)], settings()).plant)
    assert (report["kits"]["completed"], report["kits"]["open"], report["total_delay"]) == (1, 1, 3600)


def test_a_kit_may_span_blocks_and_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "BLOCK_BYTES", 1)
    monkeypatch.setattr(joining, "_BATCH_EVENTS", 7)
    kits = range(3000)
    events = [order(kit, {"a": 1 + (kit % 9 == 0)}, kit) for kit in kits]
    events += [
        arrival(kit, "a", 2 * kit + part, qty=1)
        for part in (0, 1)
        for kit in kits
        if kit % 9 == 0 or not part
    ]
    path = save(tmp_path, [*events, "broken"])
    replayed = replay([path], settings())
    assert_same(replayed.plant, through_the_engine(path.read_bytes().splitlines(), settings()))
    assert replayed.account.rejects[0].place == f"{path}:{len(events) + 1}"


@pytest.mark.parametrize("highest", [50, 2**53 - 1, 2**53, 2**62])
def test_keys_sort_stably_whether_or_not_a_position_fits_beside_them(highest):
    keys = np.random.default_rng(1).choice([0, 1, 7, highest - 1, highest], 1000)
    expected = sorted(zip(keys.tolist(), range(1000), strict=True))
    order = plain._sort(keys)
    assert list(zip(keys.tolist(), order.tolist(), strict=True)) == expected
