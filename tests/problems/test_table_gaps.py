"""Titles that the vocabulary does not list: what their stems and their cells show, and what must be asked."""

import re

import pytest

import metals
from metals.studies.schedules import write_instance_table
from tests.order_books import read_sheets, read_text, told

pytestmark = pytest.mark.filterwarnings("ignore::metals.InputWarning")


@pytest.mark.parametrize(
    ("title", "field"),
    [
        *((title, "sublot_size") for title in ("Xfer Batch Size", "Übergabemenge", "Cant. por lote", "Tam. lote")),
        *((title, "max_sublot_size") for title in ("Max Pcs/Tote", "Höchstmenge je Behälter", "Qté max par palette")),
    ],
)
def test_sublot_sizes_are_no_machines(tmp_path, title, field):
    shop = read_text(tmp_path, f"Order,Qty,{title},Saw // A,8,2,3")
    assert (told(shop), getattr(shop.lots[0], field)) == ("A 8: Saw 3", 2)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("Order,Qty,Lathe 2 pcs/h,CNC-3 pcs/h // A,4,30,20", "A 4: Lathe 2 2 > CNC-3 3"),
        ("Order,Qty,Gauge,Gauge setup,T,T setup time // A,4,2,5,3,6", "A 4: Gauge 2+5 > T 3+6"),
        ("Order,Qty,Saw,Order picking,Cut to length // A,4,1,2,3", "A 4: Saw 1 > Order picking 2 > Cut to length 3"),
        ("Production Job,Qty,Saw // A,4,2", "A 4: Saw 2"),
        ("Order,Qty,1st machine,1st mins,2nd machine,2nd mins // A,4,Mill,2,Saw,3", "A 4: Mill 2 > Saw 3"),
        ("Slip,Qty,Saw // 500231,4,2", "500231 4: Saw 2"),
        ("Order,Qty,Saw,,Mill, // ,,S/U,Run,S/U,Run // A,4,5,2,6,3", "A 4: Saw 2+5 > Mill 3+6"),
        ("Slip,Item,Qty,Saw // A,P,4,2 // B,P,6,1", "A 4: Saw 2; B 6: Saw 1"),
        (
            "Item,Batch No,Qty,Machine,Time // P,A,4,Saw,2 // P,A,4,Mill,3 // P,B,6,Saw,1",
            "A 4: Saw 2 > Mill 3; B 6: Saw 1",
        ),
    ],
)
def test_the_table_shows_what_a_title_means(tmp_path, text, meaning):
    assert told(read_text(tmp_path, text)) == meaning


def test_a_column_that_fills_a_gap_is_named(tmp_path):
    with pytest.warns(metals.InputWarning, match="'Where' was read as the machines; .* ignore=Where"):
        shop = read_text(tmp_path, "Order,Qty,Op,Where,Time // A,4,10,Saw,2 // A,4,20,Mill,3 // B,6,10,Mill,5")
    assert told(shop) == "A 4: Saw 2 > Mill 3; B 6: Mill 5"


@pytest.mark.parametrize(
    ("title", "is_due"), [("Date Needed", True), ("Wunschliefertermin", True), ("Delivered", False)]
)
def test_dates_that_are_wanted_are_due(tmp_path, title, is_due):
    shop = read_text(tmp_path, f"Order,Qty,{title},Saw (min) // A,4,2027-01-05,2", begin="2027-01-04")
    assert (shop.lots[0].due is not None) == is_due


def test_only_a_column_that_is_left_out_is_said_to_stand_among_the_machines(tmp_path):
    with pytest.warns(metals.InputWarning) as notes:
        read_text(tmp_path, "Order,Qty,Saw,Gauge,Mill,Paint // A,4,1,2,3,4")
    (among,) = (str(note.message) for note in notes if "stands among" in str(note.message))
    assert "machine=Gauge" in among


@pytest.mark.parametrize(
    ("titles", "assumed"),
    [
        ("Saw,Drill,Shade", ["Shade"]),
        ("Anna,Ben,Paint", ["Anna, Ben"]),
        ("Bandsäge,Perçage,M3", []),
        ("Anna,Anna setup,Ben (min)", []),
    ],
)
def test_machines_are_named_if_only_their_numbers_speak_for_them(tmp_path, titles, assumed):
    with pytest.warns(metals.InputWarning) as notes:
        read_text(tmp_path, f"Order,Note,Qty,{titles} // A,new,4,1,2,3")
    found = (re.search("only because they hold numbers: (.*); .* ignore=", str(note.message)) for note in notes)
    assert [own[1] for own in found if own] == assumed


def test_what_takes_turns_with_setups_is_the_running_time(tmp_path):
    rows = "Order,Qty,Saw,,Mill, // ,,Setup,Going,Setup,Going // A,4,5,2,6,3"
    assert told(read_sheets(tmp_path, {"Plan": rows})) == "A 4: Saw 2+5 > Mill 3+6"


@pytest.mark.parametrize(
    ("text", "column", "meaning"),
    [
        ("Order,Qty,Machine,Time,Zed // A,4,Saw,2,5 // A,4,Mill,3,6", "setup_time=Zed", "A 4: Saw 2+5 > Mill 3+6"),
        ("Order,Qty,Machine,Zed,Time // A,4,Saw,10,20", "base_quantity=Zed", "A 4: Saw 2"),
        ("Order,Qty,Batch,Saw // A,4,2,3", "sublot_size=Batch", "A 4: Saw 3"),
        ("Order,Nº bultos,Saw // A,4,2", "size=Nº bultos", "A 4: Saw 2"),
        ("Order,Qty,Saw,Mill,Total Zed // A,4,2,3,70", "ignore=Total Zed", "A 4: Saw 2 > Mill 3"),
        ("Order,Qty Done,Saw // A,4,2", "size=Qty Done", "A 4: Saw 2"),
        ("Order,Qty,Saw min/pc,Mill min/pc,Zed // A,4,2,3,7", "ignore=Zed", "A 4: Saw min/pc 2 > Mill min/pc 3"),
        ("Order,Qty,Saw,Mill,Zed // A,4,2,3,19.99", "ignore=Zed", "A 4: Saw 2 > Mill 3"),
        ("Order,Rolls,Saw,Mill // A,4,2,3", "size=Rolls", "A 4: Saw 2 > Mill 3"),
        *(
            (
                f"Order,Qty,Saw,Mill,Zed // A,4,2,3,{a} // B,8,1,3,{b} // C,20,2,7,{c}",
                "ignore=Zed",
                "A 4: Saw 2 > Mill 3; B 8: Saw 1 > Mill 3; C 20: Saw 2 > Mill 7",
            )
            for a, b, c in ((2, 4, 10), (5, 4, 9), (20, 32, 180))  # by the size, the sum of the times, and both
        ),
        ("Order,Zed,Qty,Saw,Mill // A,7,4,2,3", "ignore=Zed", "A 4: Saw 2 > Mill 3"),
    ],
)
def test_a_column_that_stands_out_is_asked_about(tmp_path, text, column, meaning):
    with pytest.raises(metals.InputError, match=column):
        read_text(tmp_path, text)
    assert told(read_text(tmp_path, text, column=column)) == meaning


def test_a_job_shop_is_written_as_a_table(tmp_path):
    route = [{"unit_times": {"a": 2, "b": 3}, "setup_times": {"b": 4}, "transfer_time": 1}, {"unit_times": {"a": 1}}]
    data = {"shop": "job", "machines": ["a", "b"], "lots": [{"size": 4, "due": 30, "max_sublots": 2, "route": route}]}
    write_instance_table(metals.read(data), tmp_path / "shop.csv", None)
    assert metals.read(tmp_path / "shop.csv").lots == metals.read(data).lots
    with pytest.raises(metals.InputError, match="cannot hold rules"):
        write_instance_table(metals.read(data, rules={"setups": "detached"}), tmp_path / "shop.csv", None)
