"""Dates, shifts and closed times in tables, and what only a workbook can hold."""

import io
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pytest

import metals
from tests.order_books import FOLDER, read_sheets, read_text, told

pytestmark = pytest.mark.filterwarnings("ignore::metals.InputWarning")

BEGIN = "2027-01-04 06:00"
LOTS = "Order,Qty,Saw (min),Oven (min) // A,4,2,3"
FREPPLE = Path(__file__).parents[3] / "shared/data/formats/transfer-batch.xlsx"


def dues(folder, *cells, title="Due Date", **options):
    rows = " // ".join(f"L{index};4;{cell};2" for index, cell in enumerate(cells))
    instance = read_text(folder, f"Order;Qty;{title};Saw (min) // {rows}", **{"begin": BEGIN, **options})
    return [lot.due for lot in instance.lots]


@pytest.mark.parametrize(
    "cell",
    [
        *("2027-01-05", "2027/1/5", "05.01.2027", "5.1.27", "5 Jan 2027", "Jan 5, 2027", "05-JAN-27", "20270105"),
        *("Tuesday, January 5th, 2027", "5. Januar 2027", "5 janv. 2027", "5 de enero de 2027", "Di 05.01.2027"),
        *("46392", "2027-01-05 00:00:00"),
    ],
)
def test_a_due_day_runs_to_its_end(tmp_path, cell):
    assert dues(tmp_path, cell) == [42 * 60]


@pytest.mark.parametrize("cell", ["2027-01-05T18:00", "5.1.2027 18:00 Uhr", "Jan 5, 2027 6:00 PM", "46392,75"])
def test_a_due_moment(tmp_path, cell):
    assert dues(tmp_path, cell) == [36 * 60]


def test_day_and_month_come_from_evidence_or_a_flag(tmp_path):
    assert dues(tmp_path, "05/01/2027", "13/01/2027")[0] == dues(tmp_path, "1/5/27", "1/13/27")[0] == 42 * 60
    assert dues(tmp_path, "05/01/2027", dates="dmy") == dues(tmp_path, "01/05/2027", dates="mdy") == [42 * 60]
    with pytest.raises(metals.InputError, match=r"5 January 2027 \(--dates dmy\) or 1 May 2027 \(--dates mdy\)"):
        dues(tmp_path, "05/01/2027", "06/01/2027")
    with pytest.raises(metals.InputError, match="some dates here have the day first"):
        dues(tmp_path, "13/01/2027", "01/14/2027")
    for cell in ("31.02.2027", "ASAP", "KW 2", "2027-01-05T10:00Z", "14:00"):
        with pytest.raises(metals.InputError, match=r"row 2, column C .*(not a date|time of day)"):
            dues(tmp_path, cell)


def test_a_number_may_be_a_date_or_a_time(tmp_path):
    assert dues(tmp_path, "900") == [900]
    with pytest.raises(metals.InputError, match="--unit Due=date or --unit Due=number"):
        dues(tmp_path, "46392", title="Due", begin=None)
    assert dues(tmp_path, "46392", title="Due", unit="Due=number") == [46392]
    assert dues(tmp_path, "2", title="Due (h)") == [120]


def test_without_begin_the_moment_is_said(tmp_path):
    text = "Order,Qty,Earliest Start,Due,Saw (h) // A,4,{0}-01-03,{0}-01-05,2"
    with pytest.warns(metals.InputWarning, match="the plan begins on Wed 2001-01-03 at 00:00"):
        past = read_text(tmp_path, text.format(2001))
    assert (past.lots[0].release, past.lots[0].due) == (0, 72)
    with pytest.warns(metals.InputWarning, match="the plan begins on"):
        assert abs(read_text(tmp_path, text.format(2099)).begin - datetime.now()) < timedelta(hours=25)


def calendars(instance):
    """Each machine's. The one for all machines comes first, and gives way to a machine's own."""
    return {name: (own.shifts, own.closed) for own in instance.calendars for name in own.machines or instance.machines}


def test_shifts_and_closed_times_from_flags(tmp_path):
    options = {
        "shift": ["Mo-Fr 6-14", "oven=Mon-Sun 00:00-24:00"],
        "closed": ["06.01.2027", "SAW=2027-01-05 08:00..2027-01-05 12:00"],
    }
    expected = {
        "Saw": (("Mon-Fri 06:00-14:00",), ("2027-01-06", ("2027-01-05T08:00:00", "2027-01-05T12:00:00"))),
        "Oven": (("Mon-Sun 00:00-24:00",), ("2027-01-06",)),
    }
    assert calendars(read_text(tmp_path, LOTS, begin=BEGIN, **options)) == expected
    data = {"stages": ["Saw", "Oven"], "lots": [{"size": 4, "unit_times": [2, 3]}]}
    instance = metals.read(data, begin=BEGIN, time_unit="min", **options)
    assert calendars(instance) == expected
    assert calendars(metals.read(instance, closed=date(2027, 1, 8)))["Oven"][1] == ("2027-01-06", "2027-01-08")
    with pytest.raises(metals.InputError, match=r"--closed Sew=2027-01-06: .*did you mean 'Saw'"):
        read_text(tmp_path, LOTS, closed="Sew=2027-01-06")
    with pytest.raises(metals.InputError, match="--time-unit minutes"):
        read_text(tmp_path, "Order,Qty,Saw // A,4,2", shift="Mon-Fri 06:00-14:00")


@pytest.mark.parametrize(
    "sheets",
    [
        {"Shifts": "Days,From,To,Closed // Mon-Fri,06:00,14:00,2027-01-06"},
        {
            "Shifts": "Shift,Days,Start,End // Early,Monday to Friday,6,14",
            "Holidays": "Date,Name // 2027-01-06,Epiphany",
        },
        {"Sheet2": [["Days", "Start", "End"], ["Mon-Fri", time(6), time(14)]], "Closed": [[date(2027, 1, 6)]]},
        {"Schichten": "Tage,Von,Bis // Mo-Fr,6.00,14.00", "Feiertage": "Datum // 06.01.2027"},
        {"Horaires": "Jours,Horaire // lundi à vendredi,6h à 14h", "Fériés": "Du,Au // 06.01.2027,"},
        {"Turnos": "Días,Hora inicio,Hora de fin // L-V,6:00,14:00", "Festivos": "Fecha // 6 ene 2027"},
        {"Calendar": "Machine,Shift,Closed // all,Mon-Fri 06:00-14:00, // ,,2027-01-06"},
    ],
)
def test_shifts_from_a_sheet(tmp_path, sheets):
    instance = read_sheets(tmp_path, {"Orders": LOTS, **sheets}, begin=BEGIN)
    assert calendars(instance) == dict.fromkeys(["Saw", "Oven"], (("Mon-Fri 06:00-14:00",), ("2027-01-06",)))


def test_a_sheet_with_a_column_per_weekday_and_one_of_downtime(tmp_path):
    sheets = {
        "Orders": LOTS,
        "Shifts": "Machine,Mon,Tue,Wed,Start Time,End Time // Saw,x,,x,22:00,06:00 // Oven,,08:00-12:00,8h-11h,,",
        "Downtime": [["Machine", "From", "To"], ["Oven", datetime(2027, 1, 5, 8), datetime(2027, 1, 5, 9)]],
    }
    assert calendars(read_sheets(tmp_path, sheets, begin=BEGIN)) == {
        "Saw": (("Mon,Wed 22:00-06:00",), ()),
        "Oven": (("Tue 08:00-12:00", "Wed 08:00-11:00"), (("2027-01-05T08:00:00", "2027-01-05T09:00:00"),)),
    }
    with pytest.raises(metals.InputError, match="sheet 'Shifts': row 2: 06:00 needs both a From and a To"):
        read_sheets(tmp_path, {"Orders": LOTS, "Shifts": "Days,From,To // Mon-Fri,06:00,"})


def test_initials_of_weekdays_are_refused(tmp_path):
    with pytest.raises(metals.InputError, match="row 1, column C: which day is 'M'"):
        read_sheets(tmp_path, {"Orders": LOTS, "Shifts": "From,To,M,T,W,T,F // 06:00,14:00,x,x,x,x,"})


def test_spreadsheet_times_merged_cells_and_hidden_rows(tmp_path):
    def change(book):
        book.active.merge_cells("C2:C3")
        book.active.row_dimensions[3].hidden = True

    rows = [
        ["Order", "Qty", "Machine", "Time", "Setup"],
        ["A", 4, "Saw", time(0, 2), timedelta(hours=26)],
        ["B", 6, None, time(0, 0, 30), None],
    ]
    with pytest.warns(metals.InputWarning, match="hidden rows were read like the others: 3"):
        assert told(read_sheets(tmp_path, {"a": rows}, change)) == "A 4: Saw 2+1560; B 6: Saw 0.5"


def test_empty_rows_count_towards_no_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("metals.problems.formats.tables.sheets.MOST_CELLS", 100)
    monkeypatch.setattr("metals.problems.formats.tables.workbooks.MOST_BYTES", 100_000)
    assert len(read_text(tmp_path, LOTS + " // ,,," * 1000).lots) == 1
    empty = "".join(
        f'<row r="{row}" ht="15"><c r="A{row}" s="0"/><c r="B{row}" s="0" /></row>' for row in range(3, 9000)
    )
    read_sheets(tmp_path, {"a": LOTS})
    with zipfile.ZipFile(io.BytesIO((tmp_path / "book.xlsx").read_bytes())) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    with zipfile.ZipFile(tmp_path / "long.xlsx", "w") as copy:
        for name, content in parts.items():
            copy.writestr(name, content.replace(b"</sheetData>", f"{empty}</sheetData>".encode()))
    assert (
        len(metals.read(tmp_path / "long.xlsx").lots) == len(metals.read(FOLDER / "formatted-to-the-end.xlsx").lots) - 2
    )


@pytest.mark.skipif(not FREPPLE.exists(), reason="needs frePPLe's example")
def test_routes_spread_over_linked_sheets_are_refused_with_the_layout_that_we_need():
    with pytest.raises(metals.InputError, match="We need one with a row per step"):
        metals.read(FREPPLE)


def test_serial_numbers_under_a_title_that_may_also_be_a_machines(tmp_path):
    instance = read_text(tmp_path, "Order,Qty,Saw (min),Ship // A,4,2,46392.5", begin="2027-01-05")
    assert (told(instance), instance.lots[0].due) == ("A 4: Saw 2", 720)
