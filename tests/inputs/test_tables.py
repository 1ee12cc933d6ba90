"""What a table's rows mean, and which columns say it."""

import pytest

from kitwatch.errors import KitwatchError, UsageError
from kitwatch.reports.json.report import build_report
from tests.events import arrival
from tests.inputs.reading import HEADER, arrivals, faults, kits_of, read, settings

ORDERS = [
    "Work Order;Material;Qty;Order Date",
    "k;a;0,1;15.01.2024",
    "k;a;0,2;16.01.2024",
    "k;b;2;16.01.2024",
]
RECEIPTS = ["Order No,Part No,Quantity,Received,Document", "k,a,0.3,2024-01-17,", "k,b,1,2024-01-18,"]


def test_a_kit_starts_with_its_first_row_and_an_item_is_in_with_its_last(tmp_path):
    rows = [HEADER + ",supplier", "k,a,2024-01-02,2024-01-09,Late", "k,a,2024-01-01,2024-01-03,Early"]
    start = "2024-01-01T00:00:00Z"
    assert kits_of(read(tmp_path, rows).plant) == {
        "k": (None, start, start, [("a", "2024-01-09T00:00:00Z", "Late")])
    }


def test_an_item_with_a_row_still_missing_keeps_its_kit_open(tmp_path):
    replayed = read(tmp_path, [HEADER, "k,a,2024-01-01,2024-01-03", "k,a,2024-01-01,open"], na=["open"])
    assert (arrivals(replayed), replayed.account.open_kits) == ([None], 1)


def test_overlapping_exports_merge(tmp_path):
    monday = [HEADER, "k,a,2024-01-01,2024-01-02", "k,b,2024-01-01,"]
    friday = [HEADER, "k,b,2024-01-01,2024-01-05"]
    assert arrivals(read(tmp_path, monday, friday)) == ["2024-01-02T00:00:00Z", "2024-01-05T00:00:00Z"]


def test_a_log_can_complete_a_kit_of_a_table(tmp_path):
    assert arrivals(read(tmp_path, [HEADER, "k,a,2024-01-01,"], [arrival("k", "a", 0)])) == [
        "2024-01-08T08:00:00Z"
    ]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("k,b,2024-01-01,soon", "bad_time"),
        ("k,b,,2024-01-02", "missing_field"),
        ("k,,2024-01-01,2024-01-02", "missing_field"),
        ("k,#REF!,2024-01-01,2024-01-02", "bad_value"),
        ("k,4.50001E+11,2024-01-01,2024-01-02", "bad_value"),
        (f"k,{'b' * 1001},2024-01-01,2024-01-02", "too_large"),
    ],
    ids=range(6),
)
def test_a_kit_with_an_unreadable_row_is_left_out_whole(tmp_path, row, reason):
    replayed = read(tmp_path, [HEADER, "k,a,2024-01-01,2024-01-02", row, "sound,a,2024-01-01,2024-01-02"])
    assert faults(replayed) == [("file1:2", "kit_left_out"), ("file1:3", reason)]
    assert list(kits_of(replayed.plant)) == ["sound"]


def test_a_table_with_no_usable_row_fails_with_the_first_fault(tmp_path):
    with pytest.raises(KitwatchError, match=r"file1:2: .*'arrived_at'.* --na 'not yet'"):
        read(tmp_path, [HEADER, "k,a,2024-01-01,not yet"])


def test_ready_delays_start_at_a_fixed_instant(tmp_path):
    replayed = read(tmp_path, ["kit,item,delay", "k,a,1.5", "k,b,"], delay_unit="h")
    assert arrivals(replayed) == ["1970-01-01T01:30:00Z", None]


def test_order_lines_and_receipts_join_by_quantity(tmp_path):
    assert arrivals(read(tmp_path, ORDERS, RECEIPTS)) == ["2024-01-17T00:00:00Z", None]


def test_overlapping_files_of_receipts_count_each_once(tmp_path):
    assert arrivals(read(tmp_path, ORDERS, RECEIPTS, RECEIPTS))[1] is None


def test_a_minus_after_a_quantity_is_a_return(tmp_path):
    assert arrivals(read(tmp_path, ORDERS, [*RECEIPTS, "k,a,0.1-,2024-01-19,"]))[0] is None


def test_an_unreadable_receipt_takes_its_kit_out_of_both_files(tmp_path):
    replayed = read(tmp_path, [*ORDERS, "sound;a;1;15.01.2024"], [*RECEIPTS, "k,b,lots,2024-01-19,"])
    assert list(kits_of(replayed.plant)) == ["sound"]
    assert replayed.plant.rejected == {"bad_value": 1, "kit_left_out": 5}


def test_half_of_a_pair_is_a_missing_column_unless_the_user_says_otherwise(tmp_path):
    with pytest.raises(KitwatchError, match=r"no column for arrived_at; .* file of receipts"):
        read(tmp_path, ORDERS)
    assert read(tmp_path, ORDERS, columns={"arrived_at": ""}).account.open_kits == 1


def test_of_two_files_the_one_that_lacks_most_is_named(tmp_path):
    lines = ["Job,Part,Released,Qty", "J1,a,2026-03-02,10", "J1,b,2026-03-02,2"]
    with pytest.raises(KitwatchError, match=r"file2: found no column for .*arrived_at.*'TranDate'"):
        read(tmp_path, lines, ["Job,Part,TranDate,Qty", "J1,a,2026-03-03,10"])


def test_a_missing_role_lists_the_headers_and_the_flag(tmp_path):
    with pytest.raises(KitwatchError, match=r"--column 'kit=HEADER'.*'PQ #', 'Item', 'Delay'"):
        read(tmp_path, ["PQ #,Item,Delay", "1,a,2"])


def test_a_mapped_header_that_is_in_no_file_names_the_nearest(tmp_path):
    with pytest.raises(KitwatchError, match="no column 'Vendr' for supplier; the nearest is 'Vendor'"):
        read(tmp_path, ["kit,item,delay,Vendor", "1,a,2,S"], columns={"supplier": "Vendr"})


def test_a_mapping_can_be_for_one_file(tmp_path):
    files = ["kit,item,Date", "k,a,2024-01-01"], ["kit,item,Date", "k,a,2024-01-02"]
    replayed = read(tmp_path, *files, columns={"file1:ordered_at": "Date", "file2:arrived_at": "date"})
    assert build_report(replayed.plant)["total_delay"] == 86_400


def test_two_equal_candidates_for_a_vital_role_are_not_guessed_between(tmp_path):
    with pytest.raises(KitwatchError, match="--column 'item=Part No' or --column item=Component"):
        read(tmp_path, ["kit,Part No,Component,delay", "1,a,b,2"])


def test_a_passed_over_candidate_is_mentioned(tmp_path):
    file = read(tmp_path, ["kit,Item,Material,delay", "1,a,b,2"]).account.files[0]
    assert file.columns["item"] == "Item" and "--column item=Material" in file.notes[0]


@pytest.mark.parametrize(
    ("reading", "said"),
    [
        ({"columns": {"suplier": "x"}}, "nearest is 'supplier'"),
        ({"date_format": "dmyy"}, "nearest is 'dmy'"),
        ({"date_format": "dmy,mdy"}, "two meanings"),
        ({"separator": "::"}, "one ASCII character"),
        ({"encoding": "rot13"}, "no text encoding"),
    ],
)
def test_a_wrong_setting_is_explained(reading, said):
    with pytest.raises(UsageError, match=said):
        settings(**reading)


def test_the_account_counts_what_is_odd_about_the_kits(tmp_path):
    rows = [
        HEADER,
        "tie,a,2024-01-01,2024-01-03",
        "tie,b,2024-01-01,2024-01-03",
        "tie,b,2024-01-02,2023-12-31",
    ]
    rows += ["single,a,2024-01-01,2024-01-02", "open,a,2024-01-01,", ",a,2024-01-01,2024-01-02"]
    account = read(tmp_path, rows).account.fields()
    counts = [account[key] for key in ("tied_kits", "single_item_kits", "open_kits", "arrivals_before_order")]
    assert (counts, account["rows"]) == ([1, 1, 1, 1], {"read": 6, "used": 5, "rejected": 1})
    assert account["rejected_by_reason"][0]["examples"][0]["place"].endswith("file1:7")


def test_a_huge_kit_is_flagged_as_a_placeholder(tmp_path):
    rows = ["kit,item,delay", *(f"{kit},{item},1" for kit in range(20) for item in "abc")]
    assert read(tmp_path, rows).account.fields()["warnings"] == []
    rows += [f"No order,{item},1" for item in range(200)]
    assert "--na 'No order'" in read(tmp_path, rows).account.fields()["warnings"][0]
    assert read(tmp_path, rows, na=["No order"]).plant.rejected == {"no_kit": 200}


@pytest.mark.parametrize("slip", ["CPU", "cpu.", "\uff43pu"])
def test_names_that_look_alike_are_flagged(tmp_path, slip):
    warnings = read(tmp_path, ["kit,item,delay", "1,cpu,1", f"2,{slip},1"]).account.warnings
    assert "look alike" in warnings[0] and ascii(slip) in warnings[0]


def test_row_numbers_under_the_header_line_are_flagged(tmp_path):
    rows = ["kit,Line,item,delay", "1,10,a,1", "1,20,b,1", "2,10,a,1"]
    assert "--column line=" in read(tmp_path, rows).account.files[0].warnings[0]
    assert read(tmp_path, rows, columns={"line": ""}).account.files[0].warnings == []


def test_a_header_matches_however_its_accents_are_stored(tmp_path):
    assert arrivals(read(tmp_path, ["kit,Stu\u0308ck,delay", "1,a,0"], columns={"item": "Stück"})) != []


def test_an_empty_quantity_is_the_whole_need_and_says_so(tmp_path):
    replayed = read(tmp_path, ORDERS, [*RECEIPTS[:2], "k,b,,2024-01-18,"])
    assert None not in arrivals(replayed)
    assert replayed.account.files[1].notes == ["an empty 'Quantity' counts as the whole need"]
