"""Lists as the usual systems export them are read right with no flags, in any language, format and order."""

import pytest

from kitwatch.errors import KitwatchError
from kitwatch.inputs import profiles
from tests.inputs.reading import days, faults, left_out, read, waits
from tests.inputs.saving import archive, xlsx

#: What every export here stands for: one kit that is complete, and one that is open.
RIGHT = {"A": {"axle": 8, "bolt": 3}, "B": {"axle": None, "cam": 7}}
LINES = ["A;axle;02.03.2026;20", "A;bolt;02.03.2026;1", "B;axle;09.03.2026;5", "B;cam;09.03.2026;2"]
RECEIPTS = [
    *("A;axle;03.03.2026;4", "A;bolt;05.03.2026;1", "A;axle;10.03.2026;16"),
    *("B;axle;11.03.2026;3", "B;cam;16.03.2026;2"),
]
ORDER_LINES, GOODS = ["Order;Part;Order Date;Qty", *LINES], ["Order;Part;Received;Qty", *RECEIPTS]
ITEMS = [
    *("Order;Part;Order Date;Receipt Date", "A;axle;02.03.2026;10.03.2026", "A;bolt;02.03.2026;05.03.2026"),
    *("B;axle;09.03.2026;", "B;cam;09.03.2026;16.03.2026"),
]


def beside(rows, header, *values):
    """With one more column, whose last value holds for the remaining rows."""
    cells = [header, *values, *values[-1:] * len(rows)]
    return [f"{row};{cell}" for row, cell in zip(rows, cells, strict=False)]


def grid(rows):
    return [[int(cell) if cell.isdecimal() else cell for cell in row.split(";")] for row in rows]


def as_workbook(rows):
    return xlsx(Data=grid(rows))


def as_reversed_workbook(rows):
    return xlsx(Data=[row[::-1] for row in grid([rows[0], *reversed(rows[1:])])])


@pytest.fixture(params=[list, as_reversed_workbook])
def replayed(request, tmp_path):
    return lambda *tables, **options: read(tmp_path, *map(request.param, tables), **options)


@pytest.mark.parametrize(
    ("ordered", "planned", "received"),
    [
        (
            "Purchasing Document;Material;Document Date;Order Quantity",
            "Delivery date",
            "Purchase order;Material;Posting Date;Qty in Un. of Entry",
        ),
        (
            "Einkaufsbeleg;Material;Belegdatum;Bestellmenge",
            "Lieferdatum",
            "Bestellung;Material;Buch.dat.;Menge in ErfassME",
        ),
        (
            "Documento compras;Material;Fecha documento;Cantidad de pedido",
            "Fecha de entrega",
            "Pedido;Material;Fe.contabilización;Ctd.en UM entrada",
        ),
        (
            "Document d'achat;Article;Date du document;Quantité de commande",
            "Date de livraison",
            "Commande;Article;Date comptable;Qté en UQS",
        ),
        ("EBELN;MATNR;AEDAT;MENGE", "EINDT", "EBELN;MATNR;BUDAT;ERFMG"),
        ("PO;Part;Order Date;Ordered", "Delivery Date", "PO;Part;Delivery Date;Received"),
        (
            "N° commande;Article;Date de commande;Quantité",
            "Date de livraison",
            "Commande;Article;Date de réception;Qté reçue",
        ),
    ],
)
def test_a_planned_date_is_no_arrival_beside_receipts(replayed, ordered, planned, received):
    assert waits(replayed(beside([ordered, *LINES], planned, "20.03.2026"), [received, *RECEIPTS])) == RIGHT


@pytest.mark.parametrize(
    "header", ["Purchasing Document;Material;Document Date;Order Quantity", "PO;Part;Order Date;Open Qty"]
)
def test_a_list_of_orders_alone_is_not_read_by_its_plans(tmp_path, header):
    with pytest.raises(KitwatchError, match=r"'Delivery date' is a plan.*'arrived_at=Delivery date'"):
        read(tmp_path, beside([header, *LINES], "Delivery date", "20.03.2026"))


def test_a_planned_date_is_no_arrival_beside_receipts_that_repeat_the_order_date(replayed):
    lines = beside(ORDER_LINES, "Delivery Date", "20.03.2026")
    assert waits(replayed(lines, [*ITEMS[:3], ITEMS[4]])) == RIGHT


def test_a_delivery_date_is_the_arrival_unless_its_row_is_still_open(replayed):
    rows = [ITEMS[0].replace("Receipt", "Delivery"), *ITEMS[1:]]
    assert waits(replayed(rows)) == RIGHT
    rows[3] += "12.03.2026"
    assert (
        waits(replayed(beside(rows, "Status", "Delivered", "Delivered", "In transit", "Delivered"))) == RIGHT
    )


@pytest.mark.parametrize("header", ["Stk", "TranQty", "Darabszám"])
def test_a_quantity_is_found_under_any_header_if_it_adds_up_to_the_other_half(replayed, header):
    def renamed(rows):
        return beside([rows[0].replace("Qty", header), *rows[1:]], "Dock", "7", "3")

    assert waits(replayed(ORDER_LINES, renamed(GOODS))) == RIGHT
    assert waits(replayed(renamed(ORDER_LINES), GOODS)) == RIGHT


def test_of_two_units_the_one_of_the_order_lines_counts(replayed):
    in_pieces = [GOODS[0], *(f"{row}00" for row in RECEIPTS)]
    assert (
        waits(replayed(ORDER_LINES, beside(in_pieces, "Qty in unit of entry", "4", "1", "16", "3", "2")))
        == RIGHT
    )


@pytest.mark.parametrize(
    "headers",
    [("Order Qty", "Qty Received"), ("Menge", "Gelieferte Menge"), ("Ordered Qty", "Qty"), ("Soll", "Ist")],
)
def test_a_short_delivery_keeps_its_item_open(replayed, headers):
    rows = [*ITEMS[:3], "B;axle;09.03.2026;11.03.2026", ITEMS[4], "A;axle;02.03.2026;03.03.2026"]
    rows = beside(beside(rows, headers[0], "20", "1", "5", "2", "20"), headers[1], "16", "1", "3", "2", "4")
    assert waits(replayed(rows)) == RIGHT


def test_an_item_of_which_some_is_still_to_come_stays_open(replayed):
    rows = [*ITEMS[:3], "B;axle;09.03.2026;11.03.2026", ITEMS[4]]
    assert waits(replayed(beside(rows, "Outstanding Qty", "0", "0", "2", "0"))) == RIGHT


@pytest.mark.parametrize(
    ("header", "receipt", "reversal", "others"),
    [
        ("Movement Type", "101", "102", ["261", "311", "551", "103", "701"]),
        ("BWART", "105", "122", ["281", "321", "561", "107", "601"]),
        ("Clase de movimiento", "109", "161", ["262", "301", "201", "124", "541"]),
        (
            "Transaction Type",
            "Receipt",
            "Return to vendor",
            ["Issue", "Transfer", "Invoice", "Scrap", "Sale"],
        ),
        ("Postenart", "Einkauf", "Storno", ["Verbrauch", "Umlagerung", "Verkauf", "Abgang", "Verkauf"]),
        ("Tipo", "Entrada", "Devolución", ["Salida", "Traslado", "Factura", "Venta", "Consumo"]),
    ],
)
@pytest.mark.parametrize("sign", ["", "-"])
def test_only_receipts_and_their_reversals_count(replayed, header, receipt, reversal, others, sign):
    rows = beside([*GOODS, "B;axle;12.03.2026;2"], header, receipt)
    rows += [
        f"B;axle;13.03.2026;{sign}2;{reversal}",
        *(f"B;axle;20.03.2026;{sign}9;{each}" for each in others),
    ]
    result = replayed(ORDER_LINES, [*rows, f";axle;20.03.2026;9;{others[0]}"])
    assert waits(result) == RIGHT
    assert result.account.fields()["rows"] == {"read": 17, "used": 11, "rejected": 0, "left_out": 6}


@pytest.mark.parametrize(
    ("header", "issue", "back", "product", "sign"),
    [
        ("Bewegungsart", "261", "262", "101", "{}-"),
        ("MvT", "261", "262", "101", "{}"),
        ("Entry Type", "Consumption", "Consumption", "Output", "-{}"),
    ],
)
def test_an_issue_to_the_order_is_the_arrival_of_what_it_gets_from_stock(
    replayed, header, issue, back, product, sign
):
    issues = [
        f"{row.rpartition(';')[0]};{sign.format(row.rpartition(';')[2])}"
        for row in [*RECEIPTS, "B;axle;12.03.2026;2"]
    ]
    rows = [
        *beside([GOODS[0], *issues], header, issue),
        f"B;axle;13.03.2026;2;{back}",
        f"A;cart;20.03.2026;1;{product}",
    ]
    assert waits(replayed(ORDER_LINES, rows)) == RIGHT


def test_a_history_without_movement_types_goes_by_its_kind_of_event_and_its_direction(replayed):
    rows = [*GOODS, "B;axle;12.03.2026;2", "B;axle;13.03.2026;2", "B;axle;14.03.2026;5"]
    rows = beside(beside(rows, "VGABE", *"11111112"), "SHKZG", *"SSSSSSHS")
    assert waits(replayed(ORDER_LINES, rows)) == RIGHT


def test_movements_in_a_table_of_items_are_netted(replayed):
    rows = [*ITEMS[:3], "B;axle;09.03.2026;11.03.2026", "B;axle;09.03.2026;12.03.2026", ITEMS[4]]
    rows = beside(
        [*rows, "A;bolt;02.03.2026;25.03.2026"], "Movement Type", "101", "101", "101", "102", "101", "311"
    )
    assert waits(replayed(rows)) == RIGHT


def test_a_plants_own_movement_type_is_asked_about(tmp_path):
    rows = beside([*GOODS, "B;axle;12.03.2026;2"], "Movement Type", "101", "101", "101", "101", "101", "Z11")
    assert "--where 'Movement Type!=Z11'" in read(tmp_path, ORDER_LINES, rows).account.all_warnings()[0]
    assert waits(read(tmp_path, ORDER_LINES, rows, where="Movement Type!=Z11")) == RIGHT
    assert waits(read(tmp_path, ORDER_LINES, rows, where="Movement Type=101,Z11"))["B"]["axle"] == 3


@pytest.mark.parametrize(
    ("header", "live", "gone"),
    [
        ("Line Status", "Open", "CANCELED"),
        ("Estado", "Abierto", "Anulado"),
        ("Statut", "Confirmé", "Annulée"),
        ("Deletion indicator", "", "L"),
        ("Löschkennzeichen", "S", "L"),
        ("Phantom item", "", "X"),
        ("is_deleted", "false", "true"),
    ],
)
def test_a_cancelled_line_is_left_out_with_its_receipts(replayed, header, live, gone):
    lines = beside([*ORDER_LINES, "A;disc;02.03.2026;1", "C;cam;02.03.2026;1"], header, *[live] * 4, gone)
    result = replayed(lines, [*GOODS, "C;cam;03.03.2026;1"])
    assert waits(result) == RIGHT and sum(left_out(result).values()) == 3


def test_a_line_that_a_later_export_cancels_is_not_open_from_an_earlier_one(replayed):
    earlier = [*ITEMS, "A;disc;02.03.2026;"]
    assert waits(replayed(earlier, beside(earlier, "Status", "", "", "", "", "Cancelled"))) == RIGHT


@pytest.mark.parametrize(
    ("header", "ids", "is_in"),
    [
        ("Document", ("", ""), True),
        ("Document", ("D1", "D1"), True),
        ("Material Document;Material Doc.Item", ("D1;1", "D1;2"), True),
        ("Material Document;Material Doc.Item", ("D1;1", "D1;1"), False),
        ("Receipt ID", ("R1", "R1"), False),
    ],
)
def test_like_receipts_are_two_deliveries_unless_they_are_one_row_twice(replayed, header, ids, is_in):
    rows = beside([GOODS[0], "B;cam;16.03.2026;1", "B;cam;16.03.2026;1"], header, *ids)
    assert (days(replayed(ORDER_LINES, rows))["B"]["cam"] is not None) == is_in
    assert days(replayed(ORDER_LINES, rows, rows))["B"]["cam"] == (7 if is_in else None)


def test_order_lines_of_several_files_add_up_but_an_overlap_counts_once(replayed):
    first = [ORDER_LINES[0], "A;axle;02.03.2026;12", *LINES[2:]]
    second = [ORDER_LINES[0], "A;axle;04.03.2026;8", "A;bolt;04.03.2026;1", *LINES[2:]]
    assert waits(replayed(first, second, GOODS)) == waits(replayed(GOODS, second, first)) == RIGHT


@pytest.mark.parametrize(
    "numbers", [("10", "20", "10", "20"), ("00010", "00020", "00020", "00030"), "1212", "2121"]
)
def test_the_position_is_not_taken_for_the_material(replayed, numbers):
    rows = beside([ITEMS[0].replace("Part", "Material"), *ITEMS[1:]], "Item", *numbers)
    assert waits(replayed(rows)) == RIGHT


def test_numbers_that_each_name_one_thing_are_items(tmp_path):
    rows = beside([ITEMS[0].replace("Part", "Description"), *ITEMS[1:]], "Item", *"1213")
    assert waits(read(tmp_path, rows))["B"] == {"1": None, "3": 7}


def test_positions_with_no_material_beside_them_are_flagged(tmp_path):
    rows = ["Order;Item;Delay", "A;10;1", "A;20;2"]
    assert "seems to number the lines" in read(tmp_path, rows).account.all_warnings()[0]


@pytest.mark.parametrize("others", [("",), ("0",), ("7001", "")])
def test_of_two_columns_for_the_kit_the_one_that_matches_the_orders_counts(replayed, others):
    rows = beside([GOODS[0].replace("Order", "Purchase Order"), *RECEIPTS], "Order", *others)
    assert waits(replayed(ORDER_LINES, rows)) == RIGHT


def test_an_empty_column_gives_way_to_a_filled_one(replayed):
    rows = beside(beside([ITEMS[0].replace("Receipt", "Posting"), *ITEMS[1:]], "GR Date", ""), "Item", "")
    assert waits(replayed(rows)) == waits(replayed(ORDER_LINES, beside(GOODS, "Qty Received", ""))) == RIGHT


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("separator", "\t;|")
def test_thousands_are_told_from_fractions_by_the_other_half(tmp_path, mark, separator):
    def saved(rows):
        return [row.replace(";", separator).replace("'", mark) for row in rows]

    lines = [ORDER_LINES[0], "A;axle;02.03.2026;2'000", "A;bolt;02.03.2026;1'000"]
    goods = [GOODS[0], "A;axle;03.03.2026;500", "A;axle;10.03.2026;1'500", "A;bolt;05.03.2026;1'000"]
    assert waits(read(tmp_path, saved(lines), saved(goods))) == {"A": RIGHT["A"]}
    goods = [GOODS[0], "A;axle;10.03.2026;2", "A;bolt;05.03.2026;1"]
    assert waits(read(tmp_path, saved(lines), saved(goods))) == {"A": RIGHT["A"]}


def test_a_price_shows_the_decimal_mark(tmp_path):
    lines = beside([ORDER_LINES[0], "A;axle;02.03.2026;2.000"], "Price", "7,25")
    assert waits(read(tmp_path, lines, [GOODS[0], "A;axle;03.03.2026;2"])) == {"A": {"axle": None}}


def test_a_unit_may_follow_every_quantity(replayed):
    assert waits(replayed(ORDER_LINES, [GOODS[0], *(f"{row} PC" for row in RECEIPTS)])) == RIGHT


def test_a_quantity_in_brackets_is_a_return(replayed):
    assert waits(replayed(ORDER_LINES, [*GOODS, "B;axle;12.03.2026;2", "B;axle;13.03.2026;(2)"])) == RIGHT


def test_a_receipt_with_a_null_date_has_not_come(replayed):
    assert waits(replayed(ORDER_LINES, [*GOODS, "B;axle;01.01.1753;2"])) == RIGHT


@pytest.mark.parametrize(
    "filler",
    [
        "A;;;;21",
        "A Total;;;;21",
        "A;Zwischensumme;;;21",
        "*;;;;28",
        "A;;00.00.0000;;",
        "Page 1 of 2",
        "Acme (3)",
        "A;Total;02.03.2026;10.03.2026;21",
        "A Ergebnis;;02.03.2026;;21",
    ],
)
def test_totals_and_lines_of_text_are_no_rows(replayed, filler):
    rows = beside(ITEMS, "Quantity", "1")
    padded = filler + ";" * (4 - filler.count(";"))
    result = replayed([*rows[:3], padded, "-----;---;---;---;---", *rows[3:], ";;;;28"])
    assert waits(result) == RIGHT and left_out(result) == {"totals and lines of text": 1}


def test_a_dated_row_with_no_item_is_a_subtotal_only_if_it_adds_up(tmp_path):
    assert waits(read(tmp_path, [*ORDER_LINES, "A;;02.03.2026;21"], GOODS)) == RIGHT
    assert ("file1:6", "missing_field") in faults(read(tmp_path, [*ORDER_LINES, "A;;02.03.2026;9"], GOODS))


def test_a_row_with_the_wrong_separator_is_no_line_of_text(tmp_path):
    assert faults(read(tmp_path, [*ITEMS, "A,disc,02.03.2026,11.03.2026"])) == [("file1:6", "missing_field")]


def test_a_framed_list_of_several_pages(tmp_path):
    def page(number, rows):
        framed = [
            "|" + "|".join(cell.ljust(12) for cell in row.split(";")) + "|" for row in (ITEMS[0], *rows)
        ]
        rule = "-" * len(framed[0])
        return [f"\f23.03.2026   List output   {number}", rule, framed[0], f"|{rule[2:]}|", *framed[1:], rule]

    assert waits(read(tmp_path, [*page(1, ITEMS[1:3]), *page(2, ITEMS[3:]), "4 rows"])) == RIGHT


def test_a_line_with_no_material_goes_by_its_text_unless_it_is_a_remark(replayed):
    rows = [*ITEMS, "A;;02.03.2026;04.03.2026", "A;;02.03.2026;"]
    rows = beside(beside(rows, "Kurztext", "a", "b", "a", "c", "Fracht", "Tor 4"), "Menge", *"111110")
    assert waits(replayed(rows)) == RIGHT | {"A": RIGHT["A"] | {"Fracht": 2}}


@pytest.mark.parametrize(
    "header",
    [
        ITEMS[0],
        "Order Reference;Order Lines/Product;Confirmation Date;Order Lines/Stock Moves/Date",
        "Referencia del pedido;Líneas del pedido/Producto;Fecha de confirmación;"
        "Líneas del pedido/Movimientos de stock/Fecha",
    ],
)
@pytest.mark.parametrize("save", [list, as_workbook])
def test_child_rows_belong_to_the_order_above(tmp_path, header, save):
    rows = [header, "A;bolt;02.03.2026;05.03.2026", ";axle;;03.03.2026", ";;;10.03.2026", "Acme (1);;;"]
    assert waits(read(tmp_path, save([*rows, "B;;09.03.2026;", ";cam;;16.03.2026", ";axle;;"]))) == RIGHT


def test_rows_that_may_be_children_are_asked_about(tmp_path):
    rows = ["kit;item;delay", "A;axle;1", ";bolt;2"]
    assert "--child-rows yes" in read(tmp_path, rows).account.all_warnings()[0]
    assert waits(read(tmp_path, rows, child_rows="yes")) == {"A": {"axle": 0, "bolt": 0}}


def test_odoo_moves_count_once_done_and_by_their_locations(replayed):
    lines = ["Order Reference;Product;Order Date;Quantity", *LINES]
    moves = beside(
        ["Source Document;Product;Date;Quantity", *RECEIPTS],
        "Status;From;To",
        "Done;Partners/Vendors;WH/Stock",
    )
    moves += [
        "B;axle;12.03.2026;2;Available;Partners/Vendors;WH/Stock",
        "B;axle;12.03.2026;3;Done;WH/Input;WH/Stock",
        "B;axle;13.03.2026;3;Done;WH/Stock;Partners/Vendors",
        "B;axle;14.03.2026;3;Done;Partners/Vendors;WH/Stock",
    ]
    assert waits(replayed(lines, moves)) == RIGHT


def test_erpnext_orders_and_receipts(tmp_path):
    orders = [
        "ID;Date;Status;Item Code (Items);Quantity (Items)",
        "A;02.03.2026;Completed;axle;20",
        ";;;bolt;1",
    ]
    orders += ["C;03.03.2026;Cancelled;axle;1", ";;;cam;1", "B;09.03.2026;To Receive;axle;5", ";;;cam;2"]
    receipts = ["ID;Date;Item Code (Items);Accepted Quantity (Items);Purchase Order (Items)"]
    receipts += [
        "R1;05.03.2026;axle;4;A",
        ";;bolt;1;A",
        "R2;10.03.2026;axle;16;A",
        ";;axle;3;B",
        "R3;16.03.2026;cam;2;B",
    ]
    assert waits(read(tmp_path, orders, receipts)) == RIGHT


def test_business_central_purchase_lines_and_posted_receipts(replayed):
    lines = beside(["Document No.;No.;Order Date;Quantity", *LINES], "Buy-from Vendor No.", "V1")
    receipts = beside(
        ["Order No.;No.;Posting Date;Quantity", *RECEIPTS], "Buy-from Vendor No.;Document No.", "V1;R1"
    )
    assert waits(replayed(beside(lines, "Expected Receipt Date", "20.03.2026"), receipts)) == RIGHT


@pytest.mark.parametrize(
    ("heads", "components"),
    [
        ("Order;Status;Order Date", "Order;Part;Qty"),
        ("Order;Material Number;Release date (actual)", "Order;Material;Requirement quantity (EINHEIT)"),
        ("AUFNR;PLNBEZ;FTRMI", "AUFNR;MATNR;BDMNG"),
        ("No.;Source No.;Starting Date", "Prod. Order No.;Item No.;Expected Quantity"),
    ],
)
def test_lines_take_their_dates_from_a_file_of_orders(replayed, heads, components):
    orders = [heads, "A;x;02.03.2026", "B;y;09.03.2026"]
    lines = [components, *(";".join(row.split(";")[at] for at in (0, 1, 3)) for row in LINES)]
    assert waits(replayed(beside(lines, "Delivery Date", "20.03.2026"), GOODS, orders)) == RIGHT


def test_a_file_of_orders_also_gives_the_supplier_and_what_is_cancelled(replayed):
    orders = [
        "Order;Order Date;Vendor;Status",
        "A;02.03.2026;V;",
        "B;09.03.2026;W;",
        "C;09.03.2026;W;Cancelled",
    ]
    lines = [";".join(row.split(";")[at] for at in (0, 1, 3)) for row in [*ITEMS, "C;cam;;", "D;cam;;"]]
    result = replayed(orders, lines)
    assert days(result) == RIGHT and set(result.plant.names.suppliers.names) == {None, "V", "W"}
    assert [reject.detail.partition(" in ")[0] for reject in result.account.rejects] == [
        "its order has no date"
    ]


def test_other_sheets_and_files_of_a_bundle_are_skipped(tmp_path):
    tables = {"Parts": ["Part;Supplier;Lead Time", "axle;Acme;7"], "Goods": GOODS, "Lines": ORDER_LINES}
    tables["Summary"] = ["Order;Order Date", "A;01.03.2026"]
    book = xlsx(**{title: grid(rows) for title, rows in tables.items()})
    packed = archive({f"{title}.csv": "\n".join(rows) for title, rows in tables.items()})
    assert waits(read(tmp_path, book)) == waits(read(tmp_path, packed)) == RIGHT


def test_a_skipped_sheet_that_names_kits_and_items_is_flagged(tmp_path):
    book = xlsx(January=grid(ITEMS), February=grid([ITEMS[0].replace("Order Date", "Placed"), *ITEMS[1:]]))
    assert "[February] is skipped" in read(tmp_path, book).account.all_warnings()[0]


def test_a_file_in_the_folder_of_profiles_adds_a_system(tmp_path, monkeypatch):
    (tmp_path / "common.toml").write_bytes((profiles.FOLDER / "common.toml").read_bytes())
    (tmp_path / "acme.toml").write_text(
        'name = "Acme"\nsigns = ["zzkey"]\nheaders = {kit = ["zzkey"], movement = ["zzhow"]}\n'
        'values.movement = {receipt = "p", other = "q"}'
    )
    rows = [*beside([GOODS[0].replace("Order", "ZZ_KEY"), *RECEIPTS], "ZZ_HOW", "P"), "B;axle;12.03.2026;2;Q"]
    monkeypatch.setattr(profiles, "FOLDER", tmp_path)
    monkeypatch.setattr(profiles, "_files", profiles.cache(profiles._files.__wrapped__))
    assert waits(read(tmp_path, ORDER_LINES, rows)) == RIGHT
