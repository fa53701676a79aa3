"""The sheets beside the orders: machines, and working hours with their breaks."""

import pytest

import metals
from metals.problems.shops.calendars import shift_spans
from tests.order_books import read_sheets, read_text, told

pytestmark = pytest.mark.filterwarnings("ignore::metals.InputWarning")
ORDERS = "Order,Qty,Saw (min),Mill (min) // A,4,2,3 // B,2,1,"


def _open(shop):
    """The hours of the week that the shop works in, by quarters."""
    spans = [span for shift in shop.calendars[0].shifts for span in shift_spans(shift)]
    return {quarter / 4 % 168 for start, end in spans for quarter in range(start // 900, end // 900)}


def _hours(*spans):
    return {quarter / 4 for start, end in spans for quarter in range(int(4 * start), int(4 * end))}


@pytest.mark.parametrize(
    "shifts",
    [
        "Jour,Début matin,Fin matin,Début après-midi,Fin après-midi // Lundi,7:30,12:00,13:00,17:00"
        " // Mardi,7:30,12:00,, // Mercredi,fermé,,,",
        "Day,From,To,From,To // Mon,7:30,12:00,13:00,17:00 // Tue,7:30,12:00,-,-",
        "Day,Morning,Afternoon // Mon,7:30-12:00,13:00-17:00 // Tue,7:30-12:00,closed",
        "Day,Hours // Mon,7:30-12:00 and 13:00-17:00 // Tue,7:30-12:00",
        "Tag,Beginn,Ende,Pause von,Pause bis // Mo,7:30,17:00,12:00,13:00 // Di,7:30,12:00,,",
        "Day,Start,Lunch start,Lunch end,End // Mon,7:30,12:00,13:00,17:00 // Tue,7:30,,,12:00",
        "Day,Start,End,Break,Paid hours // Mon,7:30,17:00,12:00-13:00,8:30 // Tue,7:30,13:00,12:00-13:00,4:30",
        "Shift,Days,From,To // Long,Mon,7:30,17:00 // Short,Tue,7:30,12:00 // Lunch break,Mon-Fri,12:00,13:00",
        ",Work,,Break, // Day,From,To,From,To // Mon,7:30,17:00,12:00,13:00 // Tue,7:30,12:00,,",
        "Shift,Mon start,Mon end,Tue start,Tue end // Early,7:30,12:00,7:30,12:00 // Late,13:00,17:00,,",
    ],
)
def test_a_day_of_several_spans(tmp_path, shifts):
    shop = read_sheets(tmp_path, {"Orders": ORDERS, "Shifts": shifts}, begin="2027-01-04")
    assert _open(shop) == _hours((7.5, 12), (13, 17), (31.5, 36))


def test_a_break_after_midnight_and_after_sunday(tmp_path):
    shifts = "Days,From,To,Break // Sun,22:00,6:00,2:00-2:30"
    shop = read_sheets(tmp_path, {"Orders": ORDERS, "Shifts": shifts}, begin="2027-01-04")
    assert _open(shop) == _hours((166, 168), (0, 2), (2.5, 6))


@pytest.mark.parametrize(
    ("shifts", "cause"),
    [
        ("Day,Capacity // Mon,8 // Tue,8", "no working hours that we can read"),
        ("Day,Lights on,Lights off // Mon,7:30,16:00", "holds times of day; title it From or To"),
        ("Day,From,To,From,To // Mon,7:30,12:00,13:00,", "13:00 needs both a From and a To"),
    ],
)
def test_hours_that_cannot_be_read_never_mean_round_the_clock(tmp_path, shifts, cause):
    with pytest.raises(metals.InputError, match=cause):
        read_sheets(tmp_path, {"Orders": ORDERS, "Shifts": shifts})


def test_a_break_of_one_machine_needs_its_own_shifts(tmp_path):
    shifts = "Shift,Machine,Days,From,To // Day,,Mon,6:00,14:00 // Lunch,Saw,Mon,10:00,11:00"
    with pytest.raises(metals.InputError, match="row 3: a break for 'Saw' needs a row"):
        read_sheets(tmp_path, {"Orders": ORDERS, "Shifts": shifts})
    shop = read_sheets(tmp_path, {"Orders": ORDERS, "Shifts": shifts + " // Day,Saw,Mon,6:00,14:00"})
    assert list(shop.calendars[1].shifts) == ["Mon 06:00-10:00", "Mon 11:00-14:00"]


def test_a_break_of_a_mere_length_is_told(tmp_path):
    with pytest.warns(metals.InputWarning, match="does not say when the break is"):
        read_sheets(tmp_path, {"Orders": ORDERS, "Shifts": "Days,From,To,Break (min) // Mon,6:00,14:00,30"})


@pytest.mark.parametrize(
    "machines",
    [
        "Machine,Changeover (min),Location // SAW,30,Bay 1 // Mill,6,Bay 2 // Lathe,9,Bay 2",
        "ID,Name,Setup (h),Rate (EUR/h) // 10,Saw,0.5,80 // 20,Mill,0.1,95",
    ],
)
def test_setups_from_a_sheet_of_machines(tmp_path, machines):
    shop = read_sheets(tmp_path, {"Orders": ORDERS, "Machines": machines})
    assert told(shop) == "A 4: Saw 2+30 > Mill 3+6; B 2: Saw 1+30"


def test_a_routes_own_setups_count(tmp_path):
    sheets = {
        "Orders": "Order,Product,Qty // A,P,4 // B,P,2",
        "Routings": "Product,Machine,Run time (min),Setup (min) // P,Saw,2,5 // P,Mill,3,",
        "Machines": "Machine,Setup (min) // Saw,30 // Mill,6",
    }
    with pytest.warns(metals.InputWarning, match="setups of their own for Saw"):
        assert told(read_sheets(tmp_path, sheets)) == "A 4: Saw 2+5 > Mill 3+6; B 2: Saw 2+5 > Mill 3+6"
    assert told(read_sheets(tmp_path, sheets, column={"ignore": "Machines!Setup (min)"})).startswith(
        "A 4: Saw 2+5 > Mill 3;"
    )


@pytest.mark.parametrize("title", ["Count", "Qty", "No. of machines", "Anzahl Maschinen", "Machines"])
def test_several_machines_of_a_kind_share_its_shifts(tmp_path, title):
    sheets = {
        "Orders": ORDERS,
        "Work centers": f"Work center,{title} // Saw,2 // Mill,1",
        "Shifts": "Machine,Days,From,To // Saw,Mon,6:00,14:00",
    }
    shop = read_sheets(tmp_path, sheets, begin="2027-01-04")
    assert told(shop) == "A 4: Saw #1 2|Saw #2 2 > Mill 3; B 2: Saw #1 1|Saw #2 1"
    assert [name for calendar in shop.calendars for name in calendar.machines] == ["Saw #1", "Saw #2"]


@pytest.mark.parametrize(
    ("machines", "cause"),
    [
        ("Machine,Count // Saw,0 // Mill,1", "0 is no number of machines"),
        ("Machine,Capacity,Setup (min) // Saw,2,1 // Mill,1,1", "how many there are of each machine"),
        ("Machine,Setup (min) // S-1,5 // M-1,5", "names none of the routes' machines"),
    ],
)
def test_a_sheet_of_machines_that_is_unclear(tmp_path, machines, cause):
    with pytest.raises(metals.InputError, match=cause):
        read_sheets(tmp_path, {"Orders": ORDERS, "Machines": machines})


@pytest.mark.parametrize("title", ["Boards per rack", "Loaves/tray", "Per tray", "Flaschen je Karton"])
def test_what_a_container_holds_is_no_machine(tmp_path, title):
    with pytest.warns(metals.InputWarning, match="--column .?sublot_size="):
        assert told(read_text(tmp_path, f"Order,Qty,{title},SMT,AOI // A,4,2,5,6")) == "A 4: SMT 5 > AOI 6"


def test_a_count_per_anything_else_is_asked_about(tmp_path):
    with pytest.raises(metals.InputError, match="is 'Cups per sleeve' a machine"):
        read_text(tmp_path, "Order,Qty,Cups per sleeve,SMT,AOI // A,4,2,5,6")


def test_cancelled_orders_are_told_and_prices_are_no_labels(tmp_path):
    text = "Order,Qty,Saw,Status,Einzelpreis // A,4,2,Open,3 // B,2,1,Cancelled,4"
    with pytest.warns(metals.InputWarning, match="'Status' says 'Cancelled' in some rows"):
        assert read_text(tmp_path, text).lots[0].labels == {"Status": "Open"}


@pytest.mark.parametrize(("machine", "setup"), [("Pouring", "Pour changeover"), ("Cutter", "Setup cutting")])
def test_a_setup_under_another_form_of_its_machines_name(tmp_path, machine, setup):
    text = f"Order,Qty,Saw,{machine},{setup} // A,4,2,3,9"
    assert told(read_text(tmp_path, text)) == f"A 4: Saw 2 > {machine} 3+9"


@pytest.mark.parametrize("title", ["Changeover (min)", "Saw 3 setup (min)"])
def test_a_flag_says_whose_setup_a_column_is(tmp_path, title):
    text = f"Order,Qty,Saw 1 (h),Saw 2 (h),{title} // A,4,2,3,9"
    with pytest.raises(metals.InputError, match='--column "Saw 2 setup='):
        read_text(tmp_path, text)
    assert told(read_text(tmp_path, text, column={"Saw 2 setup": title})) == "A 4: Saw 1 120 > Saw 2 180+9"
    with pytest.raises(metals.InputError, match="matches no machine"):
        read_text(tmp_path, text, column={"Mill setup": title})


def test_a_sentence_above_the_header_gives_the_unit(tmp_path):
    assert read_text(tmp_path, "Machine times are minutes per book // Order,Qty,Saw // A,4,2").time_unit == "minutes"


def test_a_dash_in_a_row_of_units_leaves_the_title_as_it_is(tmp_path):
    text = "Order,Qty,Saw (pcs/h),Mill (pcs/h),Drill // -,pcs,-,-,min // A,4,30,20,5"
    assert told(read_text(tmp_path, text)) == "A 4: Saw 2 > Mill 3 > Drill 5"


def test_a_flag_for_a_kind_of_machine_covers_each_copy(tmp_path):
    sheets = {"Orders": ORDERS, "Work centers": "Work center,Count // Saw,2 // Mill,1"}
    closed = ["Saw=2027-01-05", "Saw #2=2027-01-06"]
    shop = read_sheets(tmp_path, sheets, begin="2027-01-04", shift="saw=Mon-Fri 06:00-14:00", closed=closed)
    assert shop.to_dict()["calendars"] == [
        {"machines": ["Saw #1"], "shifts": ["Mon-Fri 06:00-14:00"], "closed": ["2027-01-05"]},
        {"machines": ["Saw #2"], "shifts": ["Mon-Fri 06:00-14:00"], "closed": ["2027-01-05", "2027-01-06"]},
    ]
