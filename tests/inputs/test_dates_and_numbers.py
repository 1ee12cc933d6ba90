import pytest

from kitwatch.errors import KitwatchError
from kitwatch.reports.json.report import build_report
from tests.inputs.reading import HEADER, arrivals, faults, kits_of, read


def dated(tmp_path, *texts, **options):
    return read(
        tmp_path, [HEADER, *(f'k{at},a,1970-01-02,"{text}"' for at, text in enumerate(texts))], **options
    )


@pytest.mark.parametrize(
    ("text", "instant"),
    [
        ("2013-05-23T08:05:30Z", "2013-05-23T08:05:30Z"),
        ("2013-05-23T10:05:30.25+02:00", "2013-05-23T08:05:30.250000Z"),
        ("2013-05-23 03:05:30 -0500", "2013-05-23T08:05:30Z"),
        ("2013-05-23 08:05 UTC", "2013-05-23T08:05:00Z"),
        ("2013-05-23 08:05:30.1234567", "2013-05-23T08:05:30.123456Z"),
        ("2013/5/23 24:00", "2013-05-24T00:00:00Z"),
        ("2-Jun-06", "2006-06-02T00:00:00Z"),
        ("02JUN2006", "2006-06-02T00:00:00Z"),
        ("Friday, June 2, 2006 12:05 AM", "2006-06-02T00:05:00Z"),
        ("2. März 2006", "2006-03-02T00:00:00Z"),
        ("5/23/13 8:05:30 PM", "2013-05-23T20:05:30Z"),
        ("23/5/99", "1999-05-23T00:00:00Z"),
        ("03.05.2013", "2013-05-03T00:00:00Z"),
        ("5/5/13", "2013-05-05T00:00:00Z"),
        ("20130503", "2013-05-03T00:00:00Z"),
        ("20130503080530", "2013-05-03T08:05:30Z"),
        ("201305030805", "2013-05-03T08:05:00Z"),
        ("20130503T080530Z", "2013-05-03T08:05:30Z"),
        ("41397", "2013-05-03T00:00:00Z"),
        ("41397,333333", "2013-05-03T08:00:00Z"),
        ("1367568000", "2013-05-03T08:00:00Z"),
        ("1367568000250", "2013-05-03T08:00:00.250000Z"),
    ],
)
def test_a_date_is_read_in_any_usual_spelling(tmp_path, text, instant):
    assert arrivals(dated(tmp_path, text)) == [instant]


@pytest.mark.parametrize(
    "text",
    [
        "2013-02-30",
        "2013-05-23 25:00",
        "2013-05-23 08:00 CST",
        "1969-12-31",
        "9999-12-31",
        "00000000",
        "12",
        "#N/A",
    ],
)
def test_an_impossible_date_is_rejected(tmp_path, text):
    assert faults(dated(tmp_path, "2013-05-23", text)) == [("file1:3", "bad_time")]


@pytest.mark.parametrize(("other", "instant"), [("5/23/13", "2013-05-03"), ("23/5/13", "2013-03-05")])
def test_the_order_of_day_and_month_is_settled_by_the_whole_column(tmp_path, other, instant):
    assert arrivals(dated(tmp_path, "5/3/13", other))[0] == f"{instant}T00:00:00Z"


@pytest.mark.parametrize(
    ("text", "spelling", "day"), [("5/3/13", "mdy", "2013-05-03"), ("24-01-15", "ymd", "2024-01-15")]
)
def test_an_order_that_the_values_leave_open_must_be_given(tmp_path, text, spelling, day):
    with pytest.raises(
        KitwatchError, match=f"'arrived_at' could be .*{text}' on line 2.*--date-format {spelling}"
    ):
        dated(tmp_path, text)
    assert arrivals(dated(tmp_path, text, date_format=spelling)) == [f"{day}T00:00:00Z"]


def test_a_column_that_mixes_spellings_is_named_with_the_flags_that_settle_it(tmp_path):
    texts = "11/18/09", "2005-03-13"
    with pytest.raises(
        KitwatchError, match=r"'arrived_at' mixes .* line 2.* line 3.*--date-format arrived_at=mdy,ymd"
    ):
        dated(tmp_path, *texts)
    assert faults(dated(tmp_path, *texts, date_format={"arrived_at": "mdy"})) == [("file1:3", "bad_time")]
    both = dated(tmp_path, *texts, date_format={"Arrived At": "mdy,ymd"})
    assert arrivals(both) == ["2009-11-18T00:00:00Z", "2005-03-13T00:00:00Z"]


def test_day_first_and_month_first_in_one_column_are_a_mix(tmp_path):
    with pytest.raises(KitwatchError, match="mixes"):
        dated(tmp_path, "13/1/24", "1/13/24")


@pytest.mark.parametrize("spell", [lambda day, time: f"{day}T{time}:00", lambda day, time: f"{day} {time}"])
def test_naive_times_follow_the_zone_across_its_changes(tmp_path, spell):
    walls = [
        ("2024-03-31", "01:30"),
        ("2024-03-31", "02:30"),
        ("2024-03-31", "03:45"),
        ("2024-10-27", "02:30"),
    ]
    found = arrivals(dated(tmp_path, *(spell(*wall) for wall in walls), timezone="Europe/Berlin"))
    assert [at[5:16] for at in found] == ["03-31T00:30", "03-31T01:30", "03-31T01:45", "10-27T00:30"]


def test_time_since_1970_has_no_zone(tmp_path):
    assert arrivals(dated(tmp_path, "1367568000", timezone="Asia/Tokyo")) == ["2013-05-03T08:00:00Z"]


@pytest.mark.parametrize("day", ["23.05.2013", "41417", "2013-05-23 00:00:00"])
@pytest.mark.parametrize("time", ["8:05", "08:05:00", "80500", "0805", "8:05 am", "0.336805556"])
def test_a_date_and_its_time_may_stand_in_two_columns(tmp_path, day, time):
    replayed = read(
        tmp_path, ["Kit,Item,Order Date,Receipt Date,Receipt Time", f"k,a,2013-05-01,{day},{time}"]
    )
    assert arrivals(replayed) == ["2013-05-23T08:05:00Z"]


def test_a_due_date_alone_is_the_end_of_its_day(tmp_path):
    rows = [HEADER + ",due", "k,a,2024-03-01,2024-04-02,31.03.2024"]
    replayed = read(tmp_path, rows, measure_from="due", timezone="Europe/Berlin")
    assert kits_of(replayed.plant)["k"][2] == "2024-03-31T22:00:00Z"


def delays(tmp_path, *texts, separator=",", header="delay", **options):
    rows = [("kit", "item", header), *((f"k{at}", f"i{at}", text) for at, text in enumerate(texts))]
    replayed = read(tmp_path, [separator.join(f'"{cell}"' for cell in row) for row in rows], **options)
    return [
        row["penalty"] for row in sorted(build_report(replayed.plant)["items"], key=lambda row: row["item"])
    ]


@pytest.mark.parametrize(
    ("texts", "separator", "seconds"),
    [
        (["1,5", "1.234"], ";", [1.5, 1234]),
        (["1.5", "1.234"], ";", [1.5, 1.234]),
        (["1,234"], ";", [1.234]),
        (["1.234"], ",", [1.234]),
        (["1,234.5", "1,234"], ",", [1234.5, 1234]),
        (["1\xa0234,5", "1e2", "\uff11\uff12"], "\t", [1234.5, 100, 12]),
        (["2 h", "3", "-4"], ",", [7200, 3, 0]),
        (["1", "NaN", "inf", "about 3"], ",", [1]),
    ],
)
def test_the_decimal_mark_is_settled_by_the_whole_column(tmp_path, texts, separator, seconds):
    assert delays(tmp_path, *texts, separator=separator) == seconds


@pytest.mark.parametrize(("texts", "separator"), [(["1,234"], ","), (["1.234"], ";"), (["1,5", "1.5"], ";")])
def test_a_decimal_mark_that_the_values_leave_open_must_be_given(tmp_path, texts, separator):
    with pytest.raises(KitwatchError, match=r"'delay' .* line 2.* --decimal"):
        delays(tmp_path, *texts, separator=separator)
    assert delays(tmp_path, *texts, separator=separator, decimal="comma")[0] in (1.234, 1234, 1.5)


def test_a_unit_in_the_header_counts_unless_one_is_given(tmp_path):
    assert delays(tmp_path, "2", header="Delay (days)") == [172_800]
    assert delays(tmp_path, "2", header="Delay (days)", delay_unit="min") == [120]
