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
        ("113123", "2013-05-03T00:00:00Z"),
        ("2013123", "2013-05-03T00:00:00Z"),
        ("1130503", "2013-05-03T00:00:00Z"),
        ("/Date(1367568000000)/", "2013-05-03T08:00:00Z"),
        ("/Date(1367568000000+0000)/", "2013-05-03T08:00:00Z"),
        ("3 de mayo de 2013", "2013-05-03T00:00:00Z"),
        ("viernes, 3 de mayo de 2013 8:05 p. m.", "2013-05-03T20:05:00Z"),
        ("23/05/2013 08:05:30 a.\xa0m.", "2013-05-23T08:05:30Z"),
        ("Freitag, 3. Mai 2013 um 08:05 Uhr", "2013-05-03T08:05:00Z"),
        ("mercredi 1er mai 2013 à 8h05", "2013-05-01T08:05:00Z"),
        ("mar. 7 mai 2013", "2013-05-07T00:00:00Z"),
        ("03-MAY-13 08.05.30.250000 PM", "2013-05-03T20:05:30.250000Z"),
        ("03-MAY-13 08.05.30.000000000 AM +02:00", "2013-05-03T06:05:30Z"),
        ("2013-05-03-08.05.30.000000", "2013-05-03T08:05:30Z"),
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
        "1926-03-02",
        "2226-03-02",
        "126366",
        "12",
        "#N/A",
    ],
)
def test_an_impossible_date_is_rejected(tmp_path, text):
    assert faults(dated(tmp_path, "2013-05-23", text)) == [("file1:3", "bad_time")]


@pytest.mark.parametrize("timezone", ["Asia/Tokyo", "America/Denver"])
@pytest.mark.parametrize("other", ["2013-05-23T08:00:00", "23.05.2013", "41417"])
def test_a_null_date_is_an_item_that_is_still_missing(tmp_path, other, timezone):
    nulls = [
        *(
            "1970-01-01",
            "1970-01-01T00:00:00Z",
            "01/01/1970 01:00",
            "1969-12-31 19:00:00",
            "1-Jan-70",
            "25569",
        ),
        *("00.00.0000", "0000-00-00 00:00:00", "00000000", "0", "00:00:00", "  /  /", "00.01.1900"),
        *("1753-01-01", "0001-01-01T00:00:00Z", "1899-12-30", "1/1/1900", "31.12.9999", "99991231"),
        *("2099-12-31", "/Date(0)/", "/Date(-62135596800000)/", "-"),
    ]
    for texts in (nulls, nulls[1:2]):
        replayed = dated(tmp_path, other, *texts, timezone=timezone)
        assert (faults(replayed), replayed.account.open_kits) == ([], len(texts))
        assert any("is read as no date" in note for note in replayed.account.files[0].notes)


def test_a_table_that_plays_in_1970_keeps_its_dates(tmp_path):
    rows = [HEADER, "k,a,1970-01-01T00:00:00Z,1970-01-01T00:00:09Z"]
    assert arrivals(read(tmp_path, rows)) == ["1970-01-01T00:00:09Z"]


def test_six_digits_that_fit_several_spellings_need_one_named(tmp_path):
    with pytest.raises(KitwatchError, match="--date-format julian"):
        dated(tmp_path, "120103")
    assert arrivals(dated(tmp_path, "120103", date_format="julian")) == ["2020-04-12T00:00:00Z"]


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
@pytest.mark.parametrize(
    "time", ["8:05", "08:05:00", "80500", "0805", "8:05 am", "0.336805556", "PT08H05M00S"]
)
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
        (["(2)", "( 1,5 )", "3"], ";", [0, 0, 3]),
        (["1", "NaN", "inf", "about 3"], ",", [1]),
    ],
)
def test_the_decimal_mark_is_settled_by_the_whole_column(tmp_path, texts, separator, seconds):
    assert delays(tmp_path, *texts, separator=separator) == seconds


@pytest.mark.parametrize(
    ("texts", "separator"),
    [(["1,234"], ","), (["1.234"], ";"), (["1,5", "1.5"], ";"), (["1.230", "4"], "\t")],
)
def test_a_decimal_mark_that_the_values_leave_open_must_be_given(tmp_path, texts, separator):
    with pytest.raises(KitwatchError, match=r"'delay' .* line 2.* --decimal"):
        delays(tmp_path, *texts, separator=separator)
    assert delays(tmp_path, *texts, separator=separator, decimal="comma")[0] in (1.234, 1234, 1.5, 1230)


def test_a_unit_in_the_header_counts_unless_one_is_given(tmp_path):
    assert delays(tmp_path, "2", header="Delay (days)") == [172_800]
    assert delays(tmp_path, "2", header="Delay (days)", delay_unit="min") == [120]
