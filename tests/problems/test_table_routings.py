"""Orders in one table, joined to the routings in another."""

import pytest

import metals
from tests.order_books import read_sheets, read_text, told

pytestmark = pytest.mark.filterwarnings("ignore::metals.InputWarning")

PLAIN = "A 4: Saw 2 > Mill 3; B 6: Saw 1 > Mill 5"
ORDERS = "Order,Item,Qty // A,P1,4 // B,P2,6"
ROUTINGS = "Item,Op,Machine,Time // P1,10,Saw,2 // ,20,Mill,3 // P2,10,Saw,1 // ,20,Mill,5 // P3,10,Oven,9"
JOINED = {
    "either order": {"Sheet1": ROUTINGS, "Sheet2": ORDERS},
    "with other sheets": {"Notes": "call,Monday", "Orders": ORDERS, "Prices": "Item,Price // P1,3", "Routes": ROUTINGS},
    "a list of parts": {"a": ORDERS, "BOM": "Item,Component,Qty // P1,X,2", "b": ROUTINGS},
    "other numbers": {"a": "Order,Item,Qty,Debtor // A,P1,4,17 // B,P2,6,12", "b": ROUTINGS},
    "by the products in a column": {"a": ORDERS, "b": ROUTINGS.replace("Item", "Makes")},
    "named by a reference": {"a": ORDERS.replace("Order", "Reference"), "b": ROUTINGS},
    "a reference to the product": {
        "a": ORDERS.replace("Item", "Referencia"),
        "b": ROUTINGS.replace("Item", "Referencia"),
    },
    "wide routings": {"a": ORDERS, "b": "Part No,Saw,Mill // p1,2,3 // P2,1,5"},
    "a name beside the number": {
        "a": "Order,Product,Part No.,Qty // A,door,00071,4 // B,lid,00072,6",
        "b": "Material,Machine,Duration // 71,Saw,2 // 71,Mill,3 // 72,Saw,1 // 72,Mill,5",
    },
    "by order": {"a": ORDERS, "b": "Order,Machine,Total Time // A,Saw,8 // A,Mill,12 // B,Saw,6 // B,Mill,30"},
    "German": {
        "Aufträge": "Auftrag,Artikelnummer,Menge // A,P1,4 // B,P2,6",
        "Arbeitspläne": ROUTINGS.replace("Item,Op,Machine,Time", "Artikel,Vorgang,Arbeitsplatz,Stückzeit"),
    },
}


@pytest.mark.parametrize("sheets", JOINED.values(), ids=JOINED)
def test_orders_are_joined_to_routings(tmp_path, sheets):
    assert told(read_sheets(tmp_path, sheets)) == PLAIN


def test_a_flag_may_name_the_sheet_of_its_column(tmp_path):
    sheets = {"Orders": ORDERS.replace("Order", "No."), "Lines": ROUTINGS.replace("Machine", "No.")}
    assert told(read_sheets(tmp_path, sheets, column={"lot": "Orders!No.", "machine": "lines!C"})) == PLAIN


def test_routings_from_a_file_a_sheet_or_a_frame(tmp_path):
    import pandas as pd

    (tmp_path / "routings.csv").write_text(ROUTINGS.replace(" // ", "\n"))
    read_sheets(tmp_path, {"a": ORDERS, "b": ROUTINGS})
    files = [tmp_path / "routings.csv", tmp_path / "book.xlsx", f"{tmp_path}/book.xlsx:b"]
    for routings in [*files, pd.read_csv(files[0])]:
        assert told(read_text(tmp_path, ORDERS, routings=routings)) == PLAIN
    repeated = read_text(tmp_path, "Item,Qty // P3,1 // P3,2", routings=files[0])
    assert told(repeated) == "P3 (1) 1: Oven 9; P3 (2) 2: Oven 9"


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"a": ORDERS + " // C,P22,1 // D,,1", "b": ROUTINGS}, "row 4, .*order 'C' has no routing.*'P2'.*Nor have D"),
        ({"a": ORDERS, "b": ROUTINGS, "c": ROUTINGS}, "'b' and 'c' both have routings"),
        ({"a": ORDERS, "b": "Item,Machine,Time,Batch Size // P1,Saw,2,5"}, "base_quantity=Batch Size"),
        ({"a": ORDERS, "b": "Item,Saw // P1,2 // P2,1 // P1,3"}, "'P1' has a second routing"),
        ({"a": ORDERS}, "no column of unit times.*--routings"),
    ],
)
def test_orders_that_cannot_be_joined(tmp_path, sheets, message):
    with pytest.raises(metals.InputError, match=message):
        read_sheets(tmp_path, sheets)
