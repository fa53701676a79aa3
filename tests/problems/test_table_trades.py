"""The words of single trades and systems: what they call an item, and the columns and rows of their exports."""

import pytest

import metals
from tests.order_books import read_text, told

pytestmark = pytest.mark.filterwarnings("ignore::metals.InputWarning")


@pytest.mark.parametrize(
    "text",
    [
        "Order,Qty,Saw min/roll,Mill (s) // A,4,2,180",
        "Order,Qty,Saw (min per sheet),Mill (sheets/h) // A,4,2,20",
        "Order,Qty,Saw min/100 sheets,Mill s/sheet // A,4,200,180",
        "Order,Qty,Saw,Mill // ,,min/roll,s/roll // A,4,2,180",
        "Output in sheets per hour // Order,Qty,Saw,Mill // A,4,30,20",
        "Times in minutes per 100 sheets // Order,Qty,Saw,Mill // A,4,200,300",
        "Order,Cases,Saw (cases/h),Mill min/case // A,4,30,3",
        "Pedido;Pares;Saw (min/par);Mill (s/par) // A;4;2;180",
        "OF;Nb palettes;Saw min/palette;Mill s/palette // A;4;2;180",
        "Order,Qty (m),Saw min/m,Mill m/h // A,4,2,20",
        "Order,Qty,Machine,Sheets/h // A,4,Saw,30 // A,4,Mill,20",
        "Order,Qty,Parts per sheet,Machine,Time min/roll,Rate (EUR/h) // A,4,8,Saw,2,80 // A,4,8,Mill,3,50",
    ],
)
def test_a_trades_word_for_an_item(tmp_path, text):
    shop = read_text(tmp_path, text)
    assert (told(shop), shop.time_unit) == ("A 4: Saw 2 > Mill 3", "minutes")


def test_an_item_that_the_sizes_do_not_name_is_told(tmp_path):
    with pytest.warns(metals.InputWarning, match="'roll' was taken for what the sizes count; .* --unit"):
        shop = read_text(tmp_path, "Order,Qty,Saw min/roll // A,4,2")
    assert shop.time_unit == "minutes"


def test_an_unknown_unit_above_the_header_is_told(tmp_path):
    text = "Output in kg/h // Order,Qty,Mix // A,40,30"
    with pytest.warns(metals.InputWarning, match="'kg/h' is no unit that we know; .* --unit pcs/h"):
        read_text(tmp_path, text)
    assert told(read_text(tmp_path, text, unit="pcs/h")) == "A 40: Mix 2"


def test_a_rate_in_containers_is_told(tmp_path):
    text = "Order,Qty,Filler bottles/h,Packer crates/h // A,40,60,5"
    with pytest.warns(metals.InputWarning, match="the crates in .* were taken for items"):
        read_text(tmp_path, text)
    assert told(read_text(tmp_path, text, unit="Packer crates/h=24 pcs/h")) == "A 40: Filler 1 > Packer 0.5"


@pytest.mark.parametrize(
    "titles",
    [
        *(f"Qty,Note,Saw {unit}" for unit in ("h/pallet", "min/kg", "hrs/M", "m/min", "pcs/shift", "bpm", "(sph)")),
        "Qty (kg),Note,Saw min/roll",
        "Qty,Rolls,Saw min/roll",
    ],
)
def test_what_may_not_be_an_item_is_refused(tmp_path, titles):
    text = f"Order,{titles} // A,4,,30"
    with pytest.raises(metals.InputError, match=r"unknown unit .* --unit"):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, unit={"D": "pcs/h"}).lots[0].unit_times == (2,)


EXPORTS = {
    "materials among the machines": (
        "Order,Qty,Process number,Instruction type,Resource / item,Setup,Production,Time constraint method"
        " // A,4,10,Input instruction,Steel,,1, // ,,,Use instruction,Saw,5,2,ES"
        " // ,,20,Input instruction,Blank,,1, // ,,,Use instruction,Mill,60,3,ES"
    ),
    "Machine as a time": (
        "Order,Qty,Work center,Setup,Unit,Machine,Unit,Labor,Unit"
        " // A,4,Saw,5,MIN,2,MIN,1,MIN // A,4,Mill,1,H,3,MIN,1,MIN"
    ),
    "a number after its type": (
        "Order,Qty,Operation No.,Type,No.,Setup Time,Run Time,Transfer Type"
        " // A,4,10,Work Center,Saw,5,2,0 // A,4,20,Machine Center,Mill,60,3,1"
    ),
    "fields of a list": (
        "Reference,Quantity,Work Orders/Work Center,Work Orders/Setup Time,Work Orders/Expected Duration"
        " // A,4,Saw,5,8 // ,,Mill,60,12"
    ),
    "cavities": "Auftrag;Menge;Maschine;Zykluszeit;Kavitäten;Rüstzeit // A;4;Saw;8;4;5 // A;4;Mill;6;2;60",
}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports(tmp_path, name):
    assert told(read_text(tmp_path, EXPORTS[name])) == "A 4: Saw 2+5 > Mill 3+60"


def test_numbered_units_go_with_the_times_of_their_number(tmp_path):
    titles = "StandardWorkQuantity1,StandardWorkQuantityUnit1,StandardWorkQuantity2,StandardWorkQuantityUnit2"
    text = f"Order,Qty,WorkCenter,{titles} // A,4,Saw,5,MIN,2,MIN // A,4,Mill,1,H,180,S"
    shop = read_text(tmp_path, text, column={"setup_time": "D", "unit_time": "F"})
    assert told(shop) == "A 4: Saw 2+5 > Mill 3+60"


@pytest.mark.parametrize(
    ("title", "field"),
    [("offset", "transfer_time"), ("Time constraint MIN", "transfer_time"), ("Duration", "setup_time")],
)
def test_a_time_that_is_left_out_comes_with_the_flag_that_uses_it(tmp_path, title, field):
    with pytest.warns(metals.InputWarning, match=f"{field}={title}"):
        shop = read_text(tmp_path, f"Order,Qty,Resource,Duration Per Unit,{title} // A,4,Saw,2,5 // A,4,Mill,3,6")
    assert told(shop) == "A 4: Saw 2 > Mill 3"


@pytest.mark.parametrize(
    "row", ["Total week 2,10,3,8", "Insgesamt,10,,", "Summe KW 2,10,14,42", "Total hours,,14,42", "Average,5,1.5,4"]
)
def test_a_row_that_sums_up_is_no_lot(tmp_path, row):
    with pytest.warns(metals.InputWarning, match="row 4: skipped as a row of totals"):
        shop = read_text(tmp_path, f"Order,Qty,Saw,Mill // A,4,2,3 // B,6,1,5 // {row}")
    assert [lot.name for lot in shop.lots] == ["A", "B"]


def test_only_its_numbers_make_a_name_with_total_a_sum(tmp_path):
    rows = "A,4,2 // B,6,1 // Total week 1,10,3 // C,1,1 // D,2,2 // Total week 2,3,3 // Total Oil,7,2"
    shop = read_text(tmp_path, f"Order,Qty,Saw // {rows}")
    assert [lot.name for lot in shop.lots] == ["A", "B", "C", "D", "Total Oil"]
