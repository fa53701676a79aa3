"""Each kind of table, under many titles, means what it says."""

import pytest

import metals
from tests.order_books import read_text, told

pytestmark = pytest.mark.filterwarnings("ignore::metals.InputWarning")

PLAIN = "A 4: Saw 2 > Mill 3; B 6: Saw 1 > Mill 5"
SET_UP = "A 4: Saw 2+30 > Mill 3+15; B 6: Saw 1+6 > Mill 5"
SKIPPING = "A 4: Saw 2 > Mill 3; B 6: Mill 5"
RETURNING = "A 4: Saw 2 > Mill 3 > Saw 1"
STEPS = "A,4,Saw,2,30 // A,4,Mill,3,15 // B,6,Saw,1,6 // B,6,Mill,5,0"


@pytest.mark.parametrize(
    "titles",
    [
        "Work Order No.,Qty To Manufacture,Workstation,Operation Time,Set-up",
        "Job #,Order Quantity,Work Center ID,Std Run Time,Planned Setup Time",
        "OrderNo,OrderQty,WorkCentre,RunTime,SetupTime",
        "production_order,target_qty,resource_name,cycle_time,changeover_time",
        "Order No.,Quantity,Required Resource,Op. Time per Item,Setup Time",
        "Reference,Quantity To Produce,Work Center,Manual Duration,Setup Time",
        "WO,Pcs,M/C,Min/Pc,Setup Min",
        "MO,Qty (pcs),Equipment,Minutes per Piece,Prep",
        "Auftragsnummer,Losgröße,Maschine,te [min],tr [min]",
        "Fertigungsauftrag,Stueckzahl,Arbeitsplatz-Nr.,Bearbeitungszeit je Stück,Ruestzeit",
        "N° OF,Qté à produire,Poste de charge,Temps de cycle (mn),Réglage",
        "Numéro de commande,QUANTITE,Machine,Temps par pièce,Temps de préparation",
        "Nº de orden,Unidades,Centro de trabajo,Tiempo por pieza,Tiempo de preparación",
        "N° cde,Qté lancée,Poste,Tps unitaire,Tps préparation",
        "Auftr.-Nr.,Anz.,Maschine,te,tr",
        "OF,Qté,Machines possibles,Temps,Changement de série",
        "Work Order,Qty,Workstation (Operations),Operation Time (Operations),Setup",
        "WO #,Pieces,Machine(s),Cycle,Set-up",
        "FA-Nr.,Offene Menge,Masch.-Nr.,te,tr",
        "Pedido,Cant.,Recurso,Tiempo de ciclo (min/ud),Ajuste",
        "Works Order Ref,Qty Req'd,Res. Name,Unit Run,SU Time",
        "BA-Nummer,Bedarfsmenge,Arbeitsstation,Ausführungsdauer,Rüstaufwand",
        "Fert.Auftrag,Losgr.,Betriebsm.,Bearb.-Zeit,Umrüsten",
        "Code OF,Nbre de pièces,Nom machine,Temps pièce,T. régl.",
        "Orden fab.,Cant. requerida,Cód. máquina,Duración unitaria,T. preparación",
        "Slip,Qty,Where,Run Time,Setup Norm Time",
    ],
)
def test_titles(tmp_path, titles):
    assert told(read_text(tmp_path, f"{titles} // {STEPS}")) == SET_UP


@pytest.mark.parametrize(
    ("title", "one", "other"),
    [
        *((title, 12, 7) for title in ("Customer ID", "CustNo", "PO #", "Price (EUR)", "Cost per unit", "Due Week")),
        *((title, 12, 7) for title in ("Priority", "Line No", "Rev", "Net Weight", "Weight (kg)", "Length (m)", "#")),
        *((title, 12, 7) for title in ("Kundennummer", "Stückpreis", "KW", "N° client", "Prix unitaire", "Semana")),
        *(
            (title, 12, 7)
            for title in (
                "Lead Time (days)",
                "Total",
                "Total Time",
                "Total Hours",
                "Days Late",
                "Scrap %",
                "Sequence",
                "Amount",
            )
        ),
        *((title, 12, 7) for title in ("Item No", "Sales Order", "Year", "Drawing", "Order Value", "Stock")),
        ("Booked", "2026-11-02", "2026-11-03"),
        ("Booked", "02.11.2026", "03.11.2026"),
        ("Quote", "$12.50", "$7.00"),
        ("Quote", "12 EUR", "7 EUR"),
        ("m²", 12, 7),
        ("Bin", "12A", "7-B"),
        ("Debtor", "00412", "00977"),
    ],
)
def test_columns_that_are_no_machines_are_named_and_left_out(tmp_path, title, one, other):
    with pytest.warns(metals.InputWarning, match="columns not used") as notes:
        instance = read_text(tmp_path, f"Order,Qty,{title},Saw,Mill // A,4,{one},2,3 // B,6,{other},1,5")
    assert told(instance) == PLAIN
    assert any(title in str(note.message) for note in notes)


@pytest.mark.parametrize(
    "title",
    [
        "Finish",
        "Machine H",
        "Base",
        "Count",
        "Q",
        "Shipping",
        "Preparation",
        "Process",
        "Oven S",
        "Machine No. 2",
        "Test Run",
        "Mill (old)",
        "Line 1",
        "2",
    ],
)
def test_machines_that_look_like_something_else(tmp_path, title):
    instance = read_text(tmp_path, f"Order,Qty,Saw,{title} // A,4,2,3 // B,6,1,5")
    assert (instance.stages, instance.lots[1].unit_times) == (("Saw", title), (1, 5))


READ = {
    # Units
    "rates": ("Order,Qty,Saw (units per hour),Mill [Stk/h] // A,4,30,20 // B,6,60,12", PLAIN),
    "rates without brackets": ("Order,Qty,Saw pcs/hr,Mill UPH // A,4,30,20 // B,6,60,12", PLAIN),
    "rates and times": ("Order,Qty,Saw (pcs/min),Mill (s) // A,4,0.5,180 // B,6,1,300", PLAIN),
    "rate in a line above": ("Output in pieces per hour // Order,Qty,Saw,Mill // A,4,30,20 // B,6,60,12", PLAIN),
    "rate column": ("Order,Qty,Machine,Quantity per Hour // A,4,Saw,30 // A,4,Mill,20", "A 4: Saw 2 > Mill 3"),
    "run rate": ("Order,Qty,Machine,Run Rate (/h) // A,4,Saw,30 // A,4,Mill,20", "A 4: Saw 2 > Mill 3"),
    "rate in cells": ("Order,Qty,Saw,Mill // A,4,30 pcs/h,3 min // B,6,60/h,300s", PLAIN),
    "per thousand": ("Order,Qty,Machine,Hours per 1000,Setup (min) // A,4,Saw,50,5", "A 4: Saw 3+5"),
    "per hundred": ("Auftrag,Menge,Maschine,Zeit min/100 Stk // A,4,Saw,200", "A 4: Saw 2"),
    "per kg": ("Order,Qty (kg),Saw (min/kg),Mill (kg/h) // A,4,2,20 // B,6,1,12", PLAIN),
    "old and new": ("Order,Qty,Saw (old),Saw (new),Setup Saw (old) // A,4,2,3,1", "A 4: Saw (old) 2+1 > Saw (new) 3"),
    "per dozen": ("Order,Qty,Saw (min per dozen),Mill (min) // A,4,24,3 // B,6,12,5", PLAIN),
    "German hours": ("Auftrag;Menge;Maschine;Stückzeit (Min);Rüstzeit (Std) // A;4;Saw;2;0,5", "A 4: Saw 2+30"),
    "words": ("Order,Qty,Resource,Time,Setup // A,4,Saw,0 Hours 02 Mins,1 Hours 20 Mins", "A 4: Saw 2+80"),
    "short words": ("Order,Qty,Resource,Time,Setup // A,4,Saw,1m 30s,1h30", "A 4: Saw 1.5+90"),
    "clock with a title": ("Order,Qty,Saw (h:mm),Mill (mm:ss) // A,4,0:02,3:00 // B,6,0:01,5:00", PLAIN),
    "long clock": ("Order,Qty,Machine,Time,Setup // A,4,Saw,00:01:30,26:00:00", "A 4: Saw 1.5+1560"),
    "unit column": (
        "Order,Qty,Machine,Time,Setup,UoM // A,4,Saw,120,60,sec // A,4,Mill,3,1,min",
        "A 4: Saw 2+1 > Mill 3+1",
    ),
    "two unit columns": ("Order,Qty,Unit,Machine,Setup,Unit,Run,Unit // A,4,PC,Saw,0.5,H,2,MIN", "A 4: Saw 2+30"),
    "named unit columns": ("Order,Qty,Machine,Setup,Run,Run Unit,Setup Unit // A,4,Saw,1,30,pcs/h,h", "A 4: Saw 2+60"),
    "per column": ("Order,Qty,Machine,Run Time,Per // A,4,Saw,200,100 // A,4,Mill,3,1", "A 4: Saw 2 > Mill 3"),
    "whole lot, wide": ("Order,Qty,Saw (min/lot),Mill (total min) // A,4,8,12 // B,6,6,30", PLAIN),
    "whole lot in titles": ("Order,Qty,Saw total,Mill total // A,4,8,12 // B,6,6,30", PLAIN),
    "whole lot, long": ("Order,Qty,Machine,Time per Order // A,4,Saw,8", "A 4: Saw 2"),
    **{
        title: (f'Order,Qty,Machine,"{title}" // A,4,Saw,8', "A 4: Saw 2")
        for title in ("Time (whole lot, min)", "Time for the whole order", "Batch Run Time", "Order Run Time (h)")
    },
    "standard hours": ("Order,Qty,Machine,Std Hrs/100,SU Hrs // A,4,Saw,200,1", "A 4: Saw 2+1"),
    "wide brackets": ("Order,Qty,Saw\uff08s\uff09,Mill (min) // A,\uff14,120,3 // B,6,60,5", PLAIN),
    "a unit twice": ("Order,Qty,Saw (s),Mill (min) // ,,s,min // A,4,120,3 // B,6,60,5", PLAIN),
    "total hours": ("Order,Qty,Machine,Total Hours // A,4,Saw,8", "A 4: Saw 2"),
    "a total beside the time": ("Order,Qty,Machine,Run Time,Total Time // A,4,Saw,2,38", "A 4: Saw 2"),
    "a cost rate beside the time": ("Order,Qty,Machine,Rate,Run Time // A,4,Saw,85,2", "A 4: Saw 2"),
    "three kinds of time": (
        "Order No.,Quantity,Op. No.,Resource Group,Process Time Type,Op. Time per Item,Batch Time,Quantity per Hour // "
        "A,4,10,Saw,Time Per Item,0 Hours 02 Mins,Unspecified,-1 // ,,20,Mill,Rate Per Hour,0 Hours 09 Mins,,20 // "
        ",,30,Oven,Time Per Batch,Unspecified,1 Hours 00 Mins,-1",
        "A 4: Saw 2 > Mill 3 > Oven 15",
    ),
    "sizes with a unit": ("Order,Qty,Saw,Mill // A,4 pcs,2,3 // B,6 pcs,1,5", PLAIN),
    # Routes
    "step numbers as text": ("Order,Qty,Op,Machine,Time // A,4,0100,Mill,3 // A,4,0020,Saw,2", "A 4: Saw 2 > Mill 3"),
    "numbers and names": (
        "Order,Qty,Sequence,Operation,Operation Short Text,Machine,Time // A,4,0,20,face,Mill,3 // A,4,0,10,cut,Saw,2",
        "A 4: Saw 2 > Mill 3",
    ),
    "numbered differently": (
        "Order,Qty,Step,Machine,Time // A,4,1,Saw,2 // A,4,2,Mill,3 // B,6,30,Mill,5 // B,6,2,Saw,1",
        PLAIN,
    ),
    "a step left out": ("Order,Qty,Machine,Time // A,4,Saw,2 // A,4,Mill,3 // B,6,Mill,5", SKIPPING),
    "dashes": ("Order,Qty,Saw,Mill // A,4,2,3 // B,6,–,5", SKIPPING),
    "n/a": ("Order,Qty,Saw,Mill // A,4,2,3 // B,6,N/A,5", SKIPPING),
    "a rate of nothing": ("Order,Qty,Saw (pcs/h),Mill (pcs/h) // A,4,30,20 // B,6,0,12", SKIPPING),
    "only a setup": ("Order,Qty,Saw,Saw setup,Mill // A,4,0,9,3 // B,6,0,0,5", "A 4: Saw 0+9 > Mill 3; B 6: Mill 5"),
    "back by number": ("Order,Qty,Seq,Machine,Time // A,4,3,Saw,1 // A,4,1,Saw,2 // A,4,2,Mill,3", RETURNING),
    "back by row": ("Order,Qty,Machine,Time // A,4,Saw,2 // A,4,Mill,3 // A,4,saw,1", RETURNING),
    "back by name": (
        "Order,Qty,Operation,Machine,Time // A,4,cut,Saw,2 // A,4,face,Mill,3 // A,4,cut,Saw,1",
        RETURNING,
    ),
    "twice in a row": ("Order,Qty,Operation,Machine,Time // A,4,rough,Saw,2 // A,4,fine,Saw,3", "A 4: Saw 2 > Saw 3"),
    "steps across": ("Order,Qty,Machine 1,Time 1,Machine 2,Time 2 // A,4,Saw,2,Mill,3 // B,6,Mill,5,,", SKIPPING),
    "operations across": ("Job,Qty,Op1 Machine,Op1 Setup,Op1 Time // A,4,Saw,5,2", "A 4: Saw 2+5"),
    "a column with the route": (
        "Order,Qty,Route,Saw,Mill // A,4,Saw > Mill,2,3 // B,6,mill-saw,1,5",
        "A 4: Saw 2 > Mill 3; B 6: Mill 5 > Saw 1",
    ),
    **{
        f"either: {cell}": (f'Order,Qty,Machine,Time // A,4,"{cell}",2', "A 4: Saw 2|Mill 2")
        for cell in ("Saw;Mill", "Saw | Mill", "Saw / Mill", "Saw or Mill", "Saw oder Mill")
    },
    "either, by evidence": ("Order,Qty,Machine,Time // A,4,Saw/Mill,2 // B,6,Mill,5", "A 4: Saw 2|Mill 2; B 6: Mill 5"),
    "either of two alike": ("Order,Qty,Machine,Time // A,4,M1/M2,2", "A 4: M1 2|M2 2"),
    "a column of alternatives": ("Order,Qty,Machine,Alt Machine,Time // A,4,Saw,Mill,2", "A 4: Saw 2|Mill 2"),
    "a comma in brackets": ('Order,Qty,Machine,Time // A,4,"Saw (old, slow)",2', "A 4: Saw (old, slow) 2"),
    "spellings": (
        "Order,Qty,Machine,Time // A,4,Säge 1,2 // A,4,M1.1,3 // B,6,SAGE-01,1 // B,6,M11,5",
        "A 4: Säge 1 2 > M1.1 3; B 6: Säge 1 1 > M11 5",
    ),
    "blanks repeat": (
        "Order,Qty,Op No,Machine,Time // A,4,10,Saw,2 // ,,,Laser,1 // ,,20,Mill,3",
        "A 4: Saw 2|Laser 1 > Mill 3",
    ),
    "sorted by machine": ("Machine,Order,Qty,Time // Saw,A,4,2 // ,B,6,1 // Mill,A,4,3 // ,B,6,5", PLAIN),
    "a row for the order": ("Order,Qty,Machine,Time // A,4,, // ,,Saw,2 // ,,Mill,3 // B,6,, // ,,Mill,5", SKIPPING),
    "an order of two items": (
        "Order,Item,Qty,Op,Machine,Time // S1,P,4,10,Saw,2 // S1,P,4,20,Mill,3 // S1,Q,4,10,Mill,5",
        "S1 P 4: Saw 2 > Mill 3; S1 Q 4: Mill 5",
    ),
    # Layouts
    "no sizes": ("Job,Saw,Mill // A,2,3 // B,1,5", "A 1: Saw 2 > Mill 3; B 1: Saw 1 > Mill 5"),
    "down the side": ("Work Center,A,B // Quantity,4,6 // Saw,2,1 // Mill,3,5", PLAIN),
    "down the side, under Order": ("Order,A,B // Qty,4,6 // Saw,2,1 // Mill,3,5", PLAIN),
    "down the side, no corner": (",A,B // Qty,4,6 // Saw,2,1 // Saw setup,30,6 // Mill,3,5 // Mill setup,15,", SET_UP),
    "machines over run and setup": (
        ",,Saw,,Mill, // Order,Qty,Run (min),Setup (h),Run (min),Setup (h) // A,4,2,0.5,3,0.25 // B,6,1,0.1,5,0",
        SET_UP,
    ),
    "run and setup over machines": (
        "Order,Qty,Run time,,Setup time, // ,,Saw,Mill,Saw,Mill // A,4,2,3,30,15 // B,6,1,5,6,0",
        SET_UP,
    ),
    "other words under machines": (
        "Order,Qty,Saw,,Mill, // ,,Prep,Piece,Prep,Piece // A,4,30,2,15,3 // B,6,6,1,0,5",
        SET_UP,
    ),
    "lots with letters": ("Resource,Job C,Job D // Saw,2,1", "Job C 1: Saw 2; Job D 1: Saw 1"),
    "a rate over machines": (",,Rate (pcs/h), // Order,Qty,Saw,Mill // A,4,30,20 // B,6,60,12", PLAIN),
    "a group over machines": ("Order,Qty,Machines, // ,,Saw,Mill // A,4,2,3 // B,6,1,5", PLAIN),
    "a row of units": ("Order,Qty,Saw,Mill // ,pcs,min,s // A,4,2,180 // B,6,1,300", PLAIN),
    "titles in two rows": (f"Order,Order,Work,Run,Setup // No,Qty,Center,Time,Time // {STEPS}", SET_UP),
    "run and setup in titles": (
        "Order,Qty,Saw Run,Saw Setup,Mill Run,Mill Setup // A,4,2,30,3,15 // B,6,1,6,5,",
        SET_UP,
    ),
    "German setups": ("Los,Menge,Saw,Rüstzeit Saw,Mill,Rüstzeit Mill // A,4,2,30,3,15 // B,6,1,6,5,", SET_UP),
    "down the side, below other rows": (
        ",A,B,Total // Customer,North,North // Qty,4,6,10 // Saw,2,1,3 // Mill,3,5,8",
        PLAIN,
    ),
    "down the side, below a product": (",A,B // Item,P,P // Qty,4,6 // Saw,2,1 // Mill,3,5", PLAIN),
    "subtotals": (
        "Customer,Order,Qty,Saw,Mill // North,A,4,2,3 // North Total,,4,2,3 // South,B,6,1,5 // South Total,,6,1,5",
        PLAIN,
    ),
    "subtotals of steps": ("Los,Menge,Maschine,te // A,4,Saw,2 // ,,Mill,3 // Summe A,,,5", "A 4: Saw 2 > Mill 3"),
    "a lot named like a subtotal": ("Order,Qty,Saw // A,4,2 // Total B,6,1", "A 4: Saw 2; Total B 6: Saw 1"),
    "seconds on the machine": ("Order,Qty,Work Center,Machine(s) // A,1,Saw,2", "A 1: Saw 2"),
    "lines above": ("Name:,Week 12 // Quantity:,10 // Order,Qty,Saw,Mill // A,4,2,3 // B,6,1,5", PLAIN),
}


@pytest.mark.parametrize(("text", "meaning"), READ.values(), ids=READ)
def test_a_table_means_what_it_says(tmp_path, text, meaning):
    assert told(read_text(tmp_path, text)) == meaning


@pytest.mark.parametrize(
    "title",
    ["Transfer Qty", "Min. Send-Ahead Qty", "OverlapMinimumTransferQty", "Batch Size", "Weitergabemenge", "Losgröße"],
)
def test_a_transfer_batch_is_the_sublot_size(tmp_path, title):
    text = f"Order,Qty,Machine,Time,{title} // A,40,Saw,2,4 // A,40,Mill,3,0 // B,6,Saw,1,-1 // B,6,Mill,5,"
    assert [(lot.size, lot.sublot_size) for lot in read_text(tmp_path, text).lots] == [(40, 4), (6, None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Charge,Qty,Saw // C1,4,2 // C2,6,1", "--column lot=Charge"),
        ("Order,Qty,Op,Kst,Time // A,4,10,411,2 // A,4,20,423,3", "each step in 'Op' is one.*machine=TITLE"),
        ("Order,Qty,Machine,Time (min),Tooling (min) // A,4,Saw,2,9", "has no setups.*setup_time=Tooling"),
    ],
)
def test_a_column_that_may_matter_is_told_with_its_flag(tmp_path, text, message):
    with pytest.warns(metals.InputWarning, match=message):
        read_text(tmp_path, text)


def test_a_rank_is_not_a_weight(tmp_path):
    text = "Order,Qty,Priority,Saw // A,4,1,2 // B,6,3,1"
    with pytest.warns(metals.InputWarning, match="'Priority' is a rank and not a weight"):
        assert [lot.weight for lot in read_text(tmp_path, text).lots] == [1, 1]
    assert [lot.weight for lot in read_text(tmp_path, text, column={"weight": "priority"}).lots] == [1, 3]


@pytest.mark.parametrize(
    ("titles", "options", "unit", "times"),
    [
        ("Saw (s),Mill (sec)", {}, "seconds", (30, 90)),
        ("Saw (h),Mill (h/pc)", {}, "hours", (30, 90)),
        ("Saw (s),Mill (min)", {}, "minutes", (0.5, 90)),
        ("Saw (s),Mill", {}, "seconds", (30, 90)),
        ("Saw (min),Mill", {"time_unit": "hours"}, "hours", (0.5, 90)),
        ("Saw,Mill", {}, None, (30, 90)),
    ],
)
def test_times_stay_in_the_tables_one_unit(tmp_path, titles, options, unit, times):
    instance = read_text(tmp_path, f"Order,Qty,{titles} // A,4,30,90", **options)
    assert (instance.time_unit, instance.lots[0].unit_times) == (unit, times)


def test_flags_restore_the_earlier_readings(tmp_path):
    for text in ("Order,Qty,Saw,Mill // A,4,2,3 // B,6,0,5", READ["a step left out"][0]):
        assert read_text(tmp_path, text).shop == "job"
        assert [lot.unit_times for lot in read_text(tmp_path, text, shop="flow").lots] == [(2, 3), (0, 5)]
    parallel = "Order,Qty,Stage,Machine,Time,Setup // A,4,cut,Saw,2,1 // A,4,cut,Laser,1,1"
    assert read_text(tmp_path, parallel).rules.setups == "attached"
    assert read_text(tmp_path, parallel, rules={"setups": "per_sublot"}).rules.setups == "per_sublot"


def test_a_job_shops_machines_keep_the_order_of_their_columns(tmp_path):
    assert read_text(tmp_path, "Order,Qty,Saw,Oven,Mill // A,4,,,3 // B,6,1,,5").machines == ("Saw", "Mill")


def test_transfer_times(tmp_path):
    text = "Order,Qty,Machine,Time,Move Time // A,4,Saw,2,7 // A,4,Mill,3,9 // B,6,Saw,1,{} // B,6,Mill,5,"
    assert read_text(tmp_path, text.format(7)).transfer_times == (7,)
    assert [lot.route[0].transfer_time for lot in read_text(tmp_path, text.format(8)).lots] == [7, 8]


def test_an_orders_own_columns_are_kept_as_labels(tmp_path):
    text = "Order,Item,Customer,Qty,Machine,Tool,Time // A,P1,ACME,4,Saw,T1,2 // ,,,,Mill,T2,3"
    instance = read_text(tmp_path, text)
    assert instance.lots[0].labels == {"Item": "P1", "Customer": "ACME"}
    assert metals.read(instance.to_dict(), shop="job").lots[0].labels == instance.lots[0].labels


@pytest.mark.parametrize(
    ("titles", "first"),
    [
        ("Stock prep,Stock prep setup time,Mill,Mill setup time", "Stock prep"),
        ("Usinage temps unitaire,Usinage réglage,Mill temps unitaire,Mill réglage", "Usinage"),
    ],
)
def test_a_machine_may_be_named_like_a_time(tmp_path, titles, first):
    (tmp_path / "week.csv").write_text(f"Order,Qty,{titles}\nA,4,2,30,3,15\nB,6,1,6,5,0\n", "utf-8")
    shop = metals.read(tmp_path / "week.csv")
    assert shop.stages == (first, "Mill")
    assert [(lot.unit_times, lot.setup_times) for lot in shop.lots] == [((2, 3), (30, 15)), ((1, 5), (6, 0))]


@pytest.mark.parametrize("title", ["Time unit", "Unit of time", "Unité de temps", "Unidad de tiempo"])
def test_one_column_of_units_serves_setups_too(tmp_path, title):
    text = f"Order,Qty,Machine,Setup time,{title},Time per piece // A,4,Saw,30,min,2 // A,4,Mill,0.25,h,0.05"
    assert told(read_text(tmp_path, text)) == "A 4: Saw 2+30 > Mill 3+15"


def test_a_rate_may_name_what_it_counts(tmp_path):
    text = "Order,Qty,Saw boards/hr,Saw changeover (mins),Mill boards per hour,Mill changeover (mins) // A,4,30,5,20,6"
    assert told(read_text(tmp_path, text)) == "A 4: Saw 2+5 > Mill 3+6"
