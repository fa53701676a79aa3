"""Tables that are refused: with the place, the cause and, where there is one, the flag that settles it."""

import pytest

import metals
from tests.order_books import read_text, told

pytestmark = pytest.mark.filterwarnings("ignore::metals.InputWarning")

PLAIN = "A 4: Saw 2 > Mill 3; B 6: Saw 1 > Mill 5"
SKIPPING = "A 4: Saw 2 > Mill 3; B 6: Mill 5"

# The table, part of the message, and the options and meaning with which it is read.
SETTLED = [
    (
        "Orden,Cant.,Sec.,Máquina,Tiempo // A,4,2,Mill,3 // A,4,1,Saw,2",
        "step=Sec.",
        {"column": "step=Sec."},
        "A 4: Saw 2 > Mill 3",
    ),
    (
        "Order,Qty,Machine,Time,Tool Setup // A,4,Saw,2,5",
        '"setup_time=Tool Setup"',
        {"column": "setup_time=Tool Setup"},
        "A 4: Saw 2+5",
    ),
    ("Job,Loaves,Saw (s),Mill (min) // A,4,120,3 // B,6,60,5", "size=Loaves", {"column": "size=Loaves"}, PLAIN),
    (
        "Order,Qty,Op 1,TV 1,Op 2,TV 2 // A,4,Saw,2,Mill,3 // B,6,Mill,5,,",
        '--column "unit_time=TV 1" --column "unit_time=TV 2"',
        {"column": {"unit_time": ["TV 1", "TV 2"]}},
        SKIPPING,
    ),
    (
        "Order,Qty,Kst 1,Time 1,Kst 2,Time 2 // A,4,Saw,2,Mill,3 // B,6,Mill,5,,",
        '--column "machine=Kst 1" --column "machine=Kst 2"',
        {"column": {"machine": ["Kst 1", "Kst 2"]}},
        SKIPPING,
    ),
    (
        "Job,Qty,Order,Machine,Time // A,4,4,Mill,3 // A,4,1,Saw,2",
        "step=Order",
        {"column": "step=Order"},
        "A 4: Saw 2 > Mill 3",
    ),
    (
        "Thing,Qty,Saw,Mill // 7,4,2,3 // 9,6,1,5",
        "is 'Thing' a machine",
        {"column": "lot=Thing"},
        PLAIN.replace("A", "7").replace("B", "9"),
    ),
    (
        "Order,Qty,N,Machine,Time // A,4,20,Mill,3 // A,4,10,Saw,2",
        "step=N",
        {"column": "step=N"},
        "A 4: Saw 2 > Mill 3",
    ),
    (
        "Order,Qty,Machine,Time per batch,Batch Size // A,40,Saw,10,5",
        "for each batch",
        {"column": {"base_quantity": "Batch Size", "unit_time": "Time per batch"}, "unit": "Time per batch=min"},
        "A 40: Saw 2",
    ),
    ("Order,Qty,Debtor,Saw // A,4,40711,2", "--column ignore=Debtor", {"column": {"ignore": "Debtor"}}, "A 4: Saw 2"),
    ("Order,Qty,Date stamp // A,4,2", '"machine=Date stamp"', {"column": "machine=Date stamp"}, "A 4: Date stamp 2"),
    ("Order,Qty,Machine,Duration // A,4,Saw,8", "lot_time=Duration", {"column": "lot_time=Duration"}, "A 4: Saw 2"),
    ("Order,Qty,Machine,Hours // A,4,Saw,8", "unit_time=Hours", {"column": "unit_time=Hours"}, "A 4: Saw 8"),
    ("Order,Qty,Machine,Rate // A,4,Saw,30", "--unit Rate=pcs/h", {"unit": {"Rate": "pcs/h"}}, "A 4: Saw 2"),
    ("Order,Qty,Saw // A,4,1:30", "--unit m:ss", {"unit": "m:ss"}, "A 4: Saw 1.5"),
    ("Order,Qty,Saw // A,4,1:30", "--unit h:mm", {"unit": "h:mm"}, "A 4: Saw 90"),
    ("Order,Qty,Saw (pcs/shift) // A,4,8", "unknown unit 'pcs/shift'", {"unit": "Saw=h/1"}, "A 4: Saw 8"),
    ("Order,Qty,Machine,Time (TMU) // A,4,Saw,2", "unknown unit 'TMU'", {"unit": "Time=s"}, "A 4: Saw 2"),
    ("Order,Qty,Saw (pcs/h),Saw setup // A,4,30,1", "--time-unit", {"time_unit": "h"}, "A 4: Saw 0.0333333+1"),
    ("Order,Qty,Saw (pcs/h),Saw setup // A,4,30,1", '"Saw setup=min"', {"unit": "Saw setup=h"}, "A 4: Saw 2+60"),
    (
        "Order,Qty,Saw,Setup,Mill // A,4,2,7,3",
        "setup_time=Setup",
        {"column": "setup_time=Setup"},
        "A 4: Saw 2+7 > Mill 3+7",
    ),
    ("Order,Qty,Open Qty,Saw // A,9,4,2", '"size=Open Qty"', {"column": "size=Open Qty"}, "A 4: Saw 2"),
    ("Order,Q1,Machine,Time // A,4,Saw,2", "--column size=Q1", {"column": "size=Q1"}, "A 4: Saw 2"),
    ("Order,Qty,Machine,T_VAR // A,4,Saw,2", "unit_time=T_VAR", {"column": "unit_time=T_VAR"}, "A 4: Saw 2"),
    (
        "Order,Qty,RES,Time // A,4,Saw,2 // B,6,Mill,5",
        "machine=RES",
        {"column": "machine=RES"},
        "A 4: Saw 2; B 6: Mill 5",
    ),
    (
        "Order,Qty,Op,Where,Time // A,4,Cut,Saw,2 // A,4,Shape,Mill,3 // B,6,Shape,Mill,5",
        "--column machine=Where",
        {"column": "machine=Where"},
        SKIPPING,
    ),
    ("Order,Qty,Machine,Time // A,4,Wash/Dry,2", "one_machine=Machine", {"column": "one_machine=C"}, "A 4: Wash/Dry 2"),
    ("Order,Qty,Machine,Time // A,4,Saw/Mill,2", "machines=Machine", {"column": "machines=C"}, "A 4: Saw 2|Mill 2"),
    (
        "Order,Qty,Operation,Machine,Time // A,4,cut,Saw,2 // A,4,face,Mill,3 // A,4,cut,Laser,1",
        "--shop hybrid",
        {"shop": "hybrid"},
        "A 4: Saw 2|Laser 1 > Mill 3",
    ),
    (
        "AUFNR,GAMNG,VORNR,ARBPL,BMSCH,VGW01,VGE01,VGW02,VGE02 // A,4,0010,Saw,10,0.5,STD,20,MIN",
        "among VGW01, VGW02",
        {"column": {"setup_time": "VGW01", "unit_time": "VGW02"}},
        "A 4: Saw 2+30",
    ),
]


@pytest.mark.parametrize(("text", "message", "options", "meaning"), SETTLED, ids=[case[1] for case in SETTLED])
def test_two_readings_are_refused_until_a_flag_settles_it(tmp_path, text, message, options, meaning):
    with pytest.raises(metals.InputError) as refusal:
        read_text(tmp_path, text)
    assert message in str(refusal.value)
    assert told(read_text(tmp_path, text, **options)) == meaning


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Order,Qty,Saw (jiffies),Mill (jiffies) // A,4,2,3", {}, "column C: unknown unit 'jiffies'"),
        ("Order,Qty,Saw (min),Mill (jiffies) // A,4,2,3", {}, "column D: unknown unit 'jiffies'"),
        ("Order,Qty,Saw,Mill // A,4,2,3 jiffies", {}, r"row 2, column D \(Mill\): unknown unit 'jiffies'"),
        ("Order,Qty,Machine,Time,Time Unit // A,4,Saw,2,CMIN", {}, "column E .*unknown unit 'CMIN'"),
        ("Order,Qty,Machine,Time,Unit // A,4,Saw,2,shifts", {}, "unknown unit 'shifts'"),
        ("Order,Qty,Machine,Run Time TMU // A,4,Saw,2", {}, "no title among Run Time TMU"),
        ("Order,Qty (1000s),Saw // A,4,2", {}, "unknown unit '1000s'"),
        ("Order,Qty,Machine,Time,Setup (min/pc) // A,4,Saw,2,1", {}, "does not depend on the number of items"),
        ("Order,Qty,Machine,Time (min/100),Base Qty // A,4,Saw,2,10", {}, "also says what it is for"),
        ("Order,Qty,Machine,Time,Base Qty // A,4,Saw,2,", {}, "for how many items"),
        ("Order,Qty,Saw (min/100),Mill // A,4,200,3", {}, "--unit Mill=min/pc"),
        ("Order,Qty,Saw,Due (days) // A,4,2,3", {}, "--time-unit"),
        ("Order,Qty,Machine,Time (min),Time Unit // A,4,Saw,2,H", {}, "other units than the title"),
        ("Order,Qty,Machine,Time,Setup // A,4,Saw,,5", {}, "is empty, but the step has a setup"),
        ("Order,Qty,Saw,Mill // A,4,2,3 // B,6,-,0", {}, "row 3: lot 'B' has no time on any machine"),
        ("Order,Qty,Machine,Time // A,4,Saw,2 // A,4,,3", {}, r"row 3, column C \(Machine\): is empty"),
        ("Order,Qty,Machine,Time // A,4,Saw,2 // a,4,Mill,3", {}, "is 'a' the lot 'A'"),
        ("Order,Qty,Machine,Time // A,4,Saw,2 // A,4,Mill,3 // A,4,Saw,2 // A,4,Mill,3", {}, "whole route twice"),
        ("Order,Qty,Op,Machine,Time // A,4,10,Saw,2 // A,4,10,Saw,3", {}, "already has 'Saw', in row 2"),
        ("Order,Qty,Machine,Time // A,4,Saw,2 // A,4,Mill,2 // B,4,Saw + Mill,3", {}, "several machines at once"),
        ("Order,Qty,Op,Machine,Time // A,4,10,Saw,Mill,2", {}, "stands under no title"),
        ("Order,Qty,Machine,Time,Send Ahead // A,4,Saw,2,2 // A,4,Mill,3,1", {}, "one sublot_size"),
        ("Order,Qty,Route,Saw,Mill // A,4,Saw>Mill,2,3 // B,6,Mill,1,5", {}, "row has times for Saw, Mill"),
        (
            "Order,Qty,Machine,Time // A,4,Saw,2 // A,4,Mill,3 // B,6,Mill,5 // B,6,Saw,1",
            {"shop": "flow"},
            "another route",
        ),
        ("Machine,A,B // Saw,2,1 // Mill,3,soon", {}, r"column C, row 3 \(Mill\): 'soon' is not a number"),
        ("Order,Qty,Saw // A,4,2", {"column": "due=Dew"}, "--column due: unknown column 'Dew'"),
        ("Order,Qty,Saw // A,4,2", {"column": "sise=Qty"}, "did you mean 'size'"),
        ("Order,Qty,Saw // A,4,2", {"unit": "Sew=min"}, "did you mean 'Saw'"),
        ("Order,Qty,Saw // A,4,2", {"unit": "Saw=jiffies"}, "unknown unit 'jiffies'"),
        ("Order,Qty,Saw // A,4,2", {"time_unit": "weeks"}, "unknown unit 'weeks'"),
        ("Machine,Setup,A // Qty,,4 // Saw,9,2", {}, "titled like 'Saw setup'"),
        ("K1,K2,K3 // A,4,2", {}, "no header row .* --column"),
    ],
)
def test_refusals(tmp_path, text, options, message):
    with pytest.raises(metals.InputError, match=message):
        read_text(tmp_path, text, **options)


def test_counts_under_unknown_titles_do_not_pass_for_machines(tmp_path):
    text = "Order,Shirts,Shirts per tie,Cut,Sew,Iron // A,120,20,1,4,2 // B,60,20,1,5,1"
    with pytest.raises(metals.InputError, match="--column size=Shirts"):
        read_text(tmp_path, text)
    with pytest.raises(metals.InputError, match='--column "sublot_size=Shirts per tie"'):
        read_text(tmp_path, text, column={"size": "Shirts"})
    shop = read_text(tmp_path, text, column={"size": "Shirts", "sublot_size": "Shirts per tie"})
    assert (shop.stages, shop.lots[0].size, shop.lots[0].sublot_size) == (("Cut", "Sew", "Iron"), 120, 20)


@pytest.mark.parametrize("unit", ["kg/h", "(kg/h)", "lbs per hour"])
def test_a_rate_of_mass_is_no_rate_of_items(tmp_path, unit):
    text = f"Order,Qty,Mix {unit},Pack pcs/h // A,4,30,20"
    with pytest.raises(metals.InputError, match=r"unknown unit .* --unit Mix="):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, unit={"Mix": "pcs/h"}).lots[0].unit_times == (2, 3)
    assert read_text(tmp_path, "Order,Qty,Tooling (€/h),Pack pcs/h // A,4,30,20").lots[0].unit_times == (3,)
