"""A workbook is read as a person sees it: merges, formats, errors, formulas and what is hidden."""

import csv
import json
import re
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

import metals
from tests.order_books import read_sheets, told

pytestmark = pytest.mark.filterwarnings("ignore::metals.InputWarning")

FOLDER = Path(__file__).parents[1] / "workbooks"
CASES = {case["file"]: case for case in map(json.loads, (FOLDER / "cases.jsonl").read_text().splitlines())}
BEGIN = "2027-01-04 06:00"
LOTS = "Order,Qty,Saw (min),Oven (min) // A,4,2,3"
STAMP = "yyyy-mm-dd hh:mm"


class Shown(NamedTuple):
    value: object
    number_format: str


@pytest.fixture
def read(tmp_path):
    """Cells may be `Shown`. `merge` and `hide` list places such as `Shifts!B2:F2`, `Orders!C`, `Orders!3` or `Old`."""

    def read(sheets, merge=(), hide=(), epoch=None, **options):
        sheets = sheets if isinstance(sheets, dict) else {"Orders": sheets}

        def change(book):
            book.epoch = epoch or book.epoch
            for name, rows in sheets.items():
                for row, cells in enumerate(() if isinstance(rows, str) else rows, 1):
                    for column, cell in enumerate(cells, 1):
                        if isinstance(cell, Shown):
                            book[name].cell(row, column, cell.value).number_format = cell.number_format
            for name, _, span in (place.rpartition("!") for place in merge):
                book[name or "Orders"].merge_cells(span)
            for name, _, part in (place.partition("!") for place in hide):
                if part.isdecimal():
                    book[name].row_dimensions[int(part)].hidden = True
                elif part:
                    book[name].column_dimensions[part].hidden = True
                else:
                    book[name].sheet_state = "hidden"

        bare = {
            name: rows
            if isinstance(rows, str)
            else [[None if isinstance(c, Shown) else c for c in row] for row in rows]
            for name, rows in sheets.items()
        }
        return read_sheets(tmp_path, bare, change, shop="job", **options)

    return read


def reread(folder, *changes):
    """Read the last workbook again, with patterns in its XML replaced."""
    with zipfile.ZipFile(folder / "book.xlsx") as source, zipfile.ZipFile(folder / "changed.xlsx", "w") as copy:
        for name in source.namelist():
            text = source.read(name).decode()
            for pattern, replacement in changes:
                text = re.sub(pattern, replacement, text)
            copy.writestr(name, text)
    return metals.read(folder / "changed.xlsx")


def open_hours(shop):
    """Return the shifts, in one calendar for all machines."""
    (calendar,) = shop.calendars
    return " | ".join(calendar.shifts)


def meaning(shop):
    shop = metals.read(shop, shop="job")
    return told(shop), [hours.closures(3 * 7 * 1440) for hours in shop.hours().values()]


@pytest.mark.parametrize("name", [name for name in CASES if "means" in CASES[name] and "zero" not in name])
def test_a_case_is_read_as_what_it_means(name):
    flags = CASES[name]["flags"]
    options = {flag[2:].replace("-", "_"): value for flag, value in zip(flags[2::2], flags[3::2], strict=True)}
    assert meaning(metals.read(FOLDER / name, shop="job", **options)) == meaning(CASES[name]["means"])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("error-cells.xlsx", "sheet 'Orders': row 3, column D .*#N/A"),
        ("zero-for-formulas.xlsx", "sheet 'Orders': row 2, column E .*a formula without a value"),
    ],
)
def test_a_case_is_refused(name, message):
    with pytest.raises(metals.InputError, match=message):
        metals.read(FOLDER / name)


def test_an_overdue_order_is_late_from_its_date(read):
    shop = metals.read(FOLDER / "overdue.xlsx", begin=BEGIN, max_sublots=1)
    best = metals.solve(shop, objectives="total_tardiness", evaluations=100).best
    assert best.objectives["total_tardiness"] == CASES["overdue.xlsx"]["optimum"]
    for title, cell, due in [("Due Date", "3.1.2027 18:00", -720), ("Due (h)", -2, -120), ("Due", "-90", -90)]:
        assert read([["Order", "Qty", "Saw (min)", title], ["A", 4, 2, cell]], begin=BEGIN).lots[0].due == due


def typed(minutes, seconds):
    return Shown(timedelta(hours=minutes, minutes=seconds), "h:mm")


@pytest.mark.parametrize(
    ("rows", "options", "minutes"),
    [
        ([["Order", "Qty", "Saw (m:ss)"], ["A", 4, typed(1, 30)]], {}, 1.5),
        ([["Order", "Qty", "Saw"], [None, None, "mm:ss"], ["A", 4, typed(0, 45)]], {}, 0.75),
        ([["Times in mm:ss"], [], ["Order", "Qty", "Saw"], ["A", 4, typed(1, 30)]], {}, 1.5),
        ([["Order", "Qty", "Saw"], ["A", 4, typed(1, 30)]], {"unit": "m:ss"}, 1.5),
        ([["Order", "Qty", "Machine", "Run Time", "Unit"], ["A", 4, "Saw", typed(1, 30), "mm:ss"]], {}, 1.5),
        ([["Order", "Qty", "Machine", "Total Run Time (mm:ss)"], ["A", 4, "Saw", typed(6, 0)]], {}, 1.5),
        ([["Order", "Qty", "Saw (mm:ss)"], ["A", 4, Shown(timedelta(hours=26, minutes=30), "[h]:mm")]], {}, 26.5),
        ([["Order", "Qty", "Saw (mm:ss)"], ["A", 4, Shown(time(0, 1, 30), "mm:ss")]], {}, 1.5),
        ([["Order", "Qty", "Saw (mm:ss)"], ["A", 4, Shown(130, r"00\:00")]], {}, 1.5),
        ([["Order", "Qty", "Saw (min:sec)"], ["A", 4, typed(1, 30)]], {}, 1.5),
        ([["Order", "Qty", "Saw (mm:ss/100)"], ["A", 4, typed(12, 30)]], {}, 0.125),
        ([["Order", "Qty", "Saw (h:mm)"], ["A", 4, typed(1, 30)]], {}, 90),
        ([["Order", "Qty", "Saw (min)"], ["A", 4, Shown(time(1, 30), "[mm]")]], {}, 90),
    ],
)
def test_a_typed_time_means_what_its_unit_says(read, rows, options, minutes):
    assert told(read(rows, **options)) == f"A 4: Saw {minutes:g}"


def test_a_typed_time_in_doubt_is_asked_about_or_told(read):
    def saw(title, cell, **options):
        return told(read([["Order", "Qty", title], ["A", 4, cell]], **options))

    with pytest.raises(metals.InputError, match=r'row 2, column C .*0:02 could be .* --unit "Saw \(min\)=h:mm"'):
        saw("Saw (min)", typed(0, 2))
    assert saw("Saw (min)", typed(0, 2), unit={"Saw (min)": "h:mm"}) == "A 4: Saw 2"
    with pytest.warns(metals.InputWarning, match="1:30 was read as hours and minutes; if not, give --unit m:ss"):
        assert saw("Saw", typed(1, 30)) == "A 4: Saw 90"
    for cell in (Shown(time(1, 30), "mm:ss"), Shown(timedelta(hours=25, minutes=30), "[h]:mm:ss"), "25:30:00"):
        with pytest.raises(metals.InputError, match="h 30 min, but its unit is m:ss"):
            saw("Saw (mm:ss)", cell)


@pytest.mark.parametrize(
    ("rows", "merge", "expected"),
    [
        (
            "Order,Qty,Saw,Mill,Oven // A,4,2,, // B,5,,,7",
            ["C2:D3"],
            "A 4: Saw 2 > Mill 2; B 5: Saw 2 > Mill 2 > Oven 7",
        ),
        ("Machine,A,B // Qty,4, // Saw,2, // Oven,3,5", ["B2:C2", "B3:C3"], "A 4: Saw 2 > Oven 3; B 4: Saw 2 > Oven 5"),
        ("Order,Qty,Machine,Run Time // 4711 // ,4,Saw,2", ["A2:D2"], "4711 4: Saw 2"),
        ("Order,Qty,Saw,,Oven // A,4,2,,3", ["C1:D1", "C2:D2"], "A 4: Saw 2 > Oven 3"),
        ("Week 2 // Order,Qty,Saw // Rush orders // A,4,2 // Total,,2", ["A1:C1", "A3:C3", "A5:B5"], "A 4: Saw 2"),
        ("Order,Qty,Saw,Oven // ,,s/100, // A,4,200,300", ["C2:D2"], "A 4: Saw 2 > Oven 3"),
        ("Order,Qty,Saw,Oven,Saw setup,Oven setup // A,4,2,3,9,", ["E2:F2"], "A 4: Saw 2+9 > Oven 3+9"),
        (
            "Order,Qty,Saw,,Oven, // ,,Setup,Run,Setup,Run // A,4,1,2,3,",
            ["A1:A2", "B1:B2", "C1:D1", "E1:F1", "E3:F3"],
            "A 4: Saw 2+1 > Oven 3+3",
        ),
    ],
)
def test_a_merged_cell_holds_under_each_title_that_it_spans(read, rows, merge, expected):
    assert told(read(rows, merge)) == expected


@pytest.mark.parametrize(
    ("rows", "merge", "expected"),
    [
        ("Mon,Tue,Wed // 06:00-14:00,,", ["A2:C2"], "Mon 06:00-14:00 | Tue 06:00-14:00 | Wed 06:00-14:00"),
        ("From,To,Mon,Tue,Wed,Thu // 06:00,14:00,x,,,", ["C2:E2"], "Mon,Tue,Wed 06:00-14:00"),
        ("Week // Shift,Fri,Sat,Sun // Early,6-14,closed,", ["A1:D1", "C3:D3"], "Fri 06:00-14:00"),
        ("Mon,,Tue // 6-12,13-17,", ["A1:B1"], "Mon 06:00-12:00 | Mon 13:00-17:00"),
        ("Mo,,Di, // Von,Bis,Von,Bis // 6,14,8,12", ["A1:B1", "C1:D1"], "Mon 06:00-14:00 | Tue 08:00-12:00"),
    ],
)
def test_a_shift_may_be_merged_across_days(read, rows, merge, expected):
    shop = read({"Orders": LOTS, "Shifts": rows}, [f"Shifts!{span}" for span in merge], begin=BEGIN)
    assert open_hours(shop) == expected


def test_a_hidden_sheet_counts_unless_a_visible_one_has_its_role(read, tmp_path):
    sheets = {
        "Orders": "Order,Item,Qty // A,P,4",
        "Routings": "Item,Machine,Run Time (min) // P,Saw,2",
        "Machines": "Machine,Setup (min) // Saw,5",
        "Shifts": "Days,From,To // Mon,6,14",
        "Holidays": "Date // 2027-01-11",
    }
    visible = read(sheets, begin=BEGIN)
    for name in sheets:
        with pytest.warns(metals.InputWarning, match=f"sheet '{name}': is hidden, and was read"):
            assert read(sheets, hide=[name], begin=BEGIN) == visible
    old = {
        "Old orders": "Order,Item,Qty // Z,P,9",
        "Old routings": "Item,Machine,Run Time (min) // P,Saw,8",
        "Old machines": "Machine,Setup (min) // Saw,50",
        "Old shifts": "Days,From,To // Sun,6,14",
        "Last week": LOTS,
        "Calendar": "Date,Week // 2027-01-05,1",
    }
    with pytest.warns(metals.InputWarning, match="sheets not used: Old orders, Old routings, .*Old shifts"):
        assert read(old | sheets, hide=old, begin=BEGIN) == visible
    assert told(metals.read(f"{tmp_path}/book.xlsx:Last week", shop="job")) == "A 4: Saw 2+5 > Oven 3"
    with pytest.raises(metals.InputError, match="has orders, but no sheet with their times"):
        read({"Orders": sheets["Orders"], "Last week": LOTS}, hide=["Last week"])


def test_a_hidden_column_is_no_machine_unasked(read):
    with pytest.raises(metals.InputError, match=r"column D: 'Oven \(min\)' is hidden; is it a machine"):
        read(LOTS, hide=["Orders!D"])
    with pytest.raises(metals.InputError, match="row 4: 'Oven' is hidden"):
        read("Machine,A,B // Qty,4,5 // Saw,2,1 // Oven,3,5", hide=["Orders!4"])
    assert told(read(LOTS, hide=["Orders!D"], column={"ignore": "Oven"})) == "A 4: Saw 2"
    assert told(read(LOTS, hide=["Orders!D"], column={"machine": "Oven"})) == "A 4: Saw 2 > Oven 3"
    assert told(read("Order,Qty,Qty,Saw // A,9,4,2", hide=["Orders!B"])) == "A 4: Saw 2"
    with pytest.warns(metals.InputWarning, match="hidden columns were read like the others: B"):
        assert told(read(LOTS, hide=["Orders!B"])) == "A 4: Saw 2 > Oven 3"
    with pytest.warns(metals.InputWarning, match="'Shifts': hidden rows were read like the others: 3"):
        read({"Orders": LOTS, "Shifts": "Days,From,To // Mon,6,14 // Tue,6,14"}, hide=["Shifts!3"], begin=BEGIN)


@pytest.mark.parametrize(
    ("rows", "until"),
    [
        ([["From", "To"], [datetime(2027, 1, 4, 18), datetime(2027, 1, 5)]], "2027-01-05T00:00"),
        ([["From", "To"], [datetime(2027, 1, 4, 18), date(2027, 1, 5)]], "2027-01-05"),
        ([["From", "To"], ["4.1.2027 18:00", "4.1.2027 24:00"]], "2027-01-05T00:00"),
        ([["From", "To"], ["4.1.2027 00:00", "4.1.2027 24:00"]], "2027-01-05T00:00"),
        ([["Date", "From", "To"], [datetime(2027, 1, 4), time(18), time(0)]], "2027-01-05T00:00"),
        ([["Date", "From", "To"], [date(2027, 1, 4), time(18), Shown(1, "[h]:mm")]], "2027-01-05T00:00"),
        ([["Date", "From", "To"], [date(2027, 1, 4), "22:00", "06:00"]], "2027-01-05T06:00"),
    ],
)
def test_a_closed_time_may_end_at_midnight(read, rows, until):
    ((_, end),) = read({"Orders": LOTS, "Closed": rows}, begin=BEGIN).calendars[0].closed
    assert end in (until, f"{until}:00")


def test_a_span_of_midnights_alone_is_of_whole_days_and_says_so(read):
    with pytest.warns(metals.InputWarning, match="row 2: all times are 00:00, so the last day is closed too"):
        shop = read({"Orders": LOTS, "Closed": [["From", "To"], [datetime(2027, 1, 5), datetime(2027, 1, 6)]]})
    assert shop.calendars[0].closed == (("2027-01-05", "2027-01-06"),)


def test_a_typed_midnight_in_a_flag_is_a_moment(read):
    shop = read(LOTS, begin=BEGIN, closed="2027-01-05 00:00..2027-01-06 00:00")
    assert shop.calendars[0].closed == (("2027-01-05T00:00:00", "2027-01-06T00:00:00"),)


def test_midnight_is_a_moment_in_a_column_with_times_of_day(read):
    def due_hours(*cells):
        rows = [["Order", "Qty", "Saw (h)", "Release", "Due"]]
        rows += [[f"L{at}", 4, 2, datetime(2027, 1, 4, 8), cell] for at, cell in enumerate(cells)]
        frame = metals.read(pd.DataFrame(rows[1:], columns=rows[0]), shop="job", begin=BEGIN)
        assert frame.lots == read(rows, begin=BEGIN).lots
        return [lot.due for lot in frame.lots]

    assert due_hours(datetime(2027, 1, 5), datetime(2027, 1, 5, 12), date(2027, 1, 5)) == [18, 30, 42]
    assert due_hours(datetime(2027, 1, 5), datetime(2027, 1, 6)) == [42, 66]
    assert due_hours("2027-01-05 24:00") == [42]
    assert (due_hours(46392, 46392.5), due_hours(46392, 46393)) == ([18, 30], [42, 66])


@pytest.mark.parametrize(
    ("name", "rows", "days"),
    [
        ("Shifts", "Days,From,To // Lu-Di,6,14", "Mon-Sun"),
        ("Shifts", "Days,From,To // L-D,6,14", "Mon-Sun"),
        ("Shifts", "Days,From,To // Di-Do,6,14", "Tue-Thu"),
        ("Shifts", "Days,From,To // Mo-Do,6,14", "Mon-Thu"),
        ("Shifts", "Days,From,To // Lu-Vi,6,14 // Sa-Do,6,14", "Mon-Fri Sat-Sun"),
        ("Shifts", "Days,From,To // Mo-Mi,6,14 // Do,6,14", "Mon-Wed Thu"),
        ("Shifts", "Days,From,To // Mo-Do,6,14 // Vi-Do,6,14", "Mon-Thu Fri-Sun"),
        ("Turnos", "Días,Desde,Hasta // Sa/Do,6,14", "Sat,Sun"),
        ("Schichten", "Tage,Von,Bis // Mi-Do,6,14", "Wed-Thu"),
        ("Horaires", "Jours,Horaire // Sa-Di,6h à 14h", "Sat-Sun"),
        ("Shifts", "From,To,Lu,Ma,Mi,Ju,Vi,Sa,Do // 6,14,x,,,,,,x", "Mon,Sun"),
        ("Shifts", "Lu,Ma,Me,Je,Ve,Sa,Di // ,6-14,,,,,6-14", "Tue Sun"),
    ],
)
def test_a_day_is_read_in_the_language_around_it(read, name, rows, days):
    assert open_hours(read({"Orders": LOTS, name: rows}, begin=BEGIN)).replace(" 06:00-14:00", "").split(" | ") == (
        days.split()
    )


def test_a_day_that_nothing_settles_is_asked_about(read):
    with pytest.raises(metals.InputError, match="row 2: 'Do' could be Thursday or Sunday"):
        read({"Orders": LOTS, "Shifts": "Days,From,To // Sa-Do,6,14"})
    with pytest.raises(metals.InputError, match="column D: which day is 'Do'"):
        read({"Orders": LOTS, "Shifts": "From,To,Sa,Do // 6,14,x,x"})
    assert open_hours(read(LOTS, shift=["Lu-Vi 6-14", "Do 8-12"])) == "Mon-Fri 06:00-14:00 | Sun 08:00-12:00"


@pytest.mark.parametrize(
    ("cell", "minutes"),
    [
        (Shown(0.5, '0.0" h"'), 30),
        (Shown(90, r"0\ \s"), 1.5),
        (Shown(90, 'General "sec"'), 1.5),
        (Shown(1.125, '[Blue]#,##0.00 "Std.";[Red]-0.00 "Std.";"-"'), 67.5),
        (Shown(20, '0 "pcs/h"'), 3),
        (Shown(300, '0 "min/100"'), 3),
        (Shown(2, '_(* #,##0.00_);_(* (#,##0.00);_(* "-"??_);_(@_)'), 2),
        (Shown(2, "0.00E+00"), 2),
        (Shown(2.5, "# ?/?"), 2.5),
        (Shown(timedelta(minutes=90), '[m] "min"'), 90),
    ],
)
def test_a_unit_in_a_number_format_counts(read, cell, minutes):
    rows = [["Order", "Qty", "Saw", "Oven"], ["A", Shown(4, '0 "pcs"'), cell, Shown(3, '0 "min"')]]
    assert told(read(rows, time_unit="minutes")) == f"A 4: Saw {minutes:g} > Oven 3"


def test_what_else_a_number_format_says(read):
    rows = [
        ["Order", "Qty", "Machine", "Run Time"],
        [Shown(12, '"WO-"0000'), 4, Shown(1, '"M"0'), Shown(2, '0 "h"')],
        [Shown(7, "000"), Shown(5, "00"), "M1", Shown(2, '0 "min"')],
    ]
    assert told(read(rows)) == "WO-0012 4: M1 120; 007 5: M1 2"
    others = [Shown(9.5, "[$€-407] #,##0.00"), Shown(0.8, "0%"), Shown(3, '0 "kg"')]
    assert told(read([["Order", "Qty", "Saw", "Anna", "Berta", "Carla"], ["A", 4, 2, *others]])) == "A 4: Saw 2"
    shifts = [["Order", "Qty", "Saw"], ["A", 4, Shown(2, '0 "shifts"')]]
    with pytest.raises(metals.InputError, match=r"unknown unit 'shifts'.*number format of row 2"):
        read(shifts)
    assert told(read(shifts, unit={"Saw": "h"})) == "A 4: Saw 2"


@pytest.mark.parametrize(
    ("sheets", "place"),
    [
        ({"Orders": "Order,Qty,Saw // #REF!,4,2"}, "'Orders': row 2, column A"),
        ({"Orders": "Order,Qty,Saw,Oven // A,4,2,#DIV/0!"}, "'Orders': row 2, column D"),
        ({"Orders": "Order,Qty,Saw,#REF! // A,4,2,3"}, "'Orders': row 1, column D"),
        ({"Orders": "Order,Qty,Saw (min),Due Date // A,4,2,#VALUE!"}, "'Orders': row 2, column D"),
        ({"Orders": "Order,Qty,Machine,Run Time // A,4,#N/A,2"}, "'Orders': row 2, column C"),
        ({"Orders": "Order,Qty,Machine,Alt Machine,Run Time // A,4,Saw,#N/A,2"}, "'Orders': row 2, column D"),
        ({"Orders": "Order,Qty,Op No,Machine,Run Time // A,4,#NUM!,Saw,2"}, "'Orders': row 2, column C"),
        ({"Orders": "Order,Qty,Machine,Run Time,Unit // A,4,Saw,2,#NV"}, "'Orders': row 2, column E"),
        ({"Orders": "Order,Qty,Saw,Oven,Route // A,4,2,3,#N/A"}, "'Orders': row 2, column E"),
        ({"Orders": "Order,Item,Qty // A,#N/A,4", "Routes": "Item,Saw // #N/A,2"}, "row 2, column [AB]"),
        ({"Orders": LOTS, "Machines": "Machine,Count // Saw,2 // #N/A,3"}, "'Machines': row 3, column A"),
        ({"Orders": LOTS, "Shifts": "From,To,Mon,Tue // 6,14,x,#N/A"}, "'Shifts': row 2, column D"),
        ({"Orders": LOTS, "Shifts": "Days,From,To,Break // Mon,6,14,#N/A"}, "'Shifts': row 2, column D"),
        ({"Orders": LOTS, "Closed": "Date // 2027-01-05 // #NAME?"}, "'Closed': row 3, column A"),
    ],
)
def test_an_error_that_the_plan_needs_is_refused(read, sheets, place):
    with pytest.raises(metals.InputError, match=f"{place}.*: holds the error #"):
        read(sheets)


def test_an_error_elsewhere_does_no_harm(read):
    shop = read("Order,Customer,Qty,Saw,Shade,Price // A,#N/A,4,2,#N/A,#DIV/0! // B,Acme,5,3,red,2")
    assert told(shop) == "A 4: Saw 2; B 5: Saw 3"
    assert "#N/A" not in shop.to_json()


def test_a_stored_zero_counts_only_if_the_formula_was_calculated(read, tmp_path):
    with pytest.raises(metals.InputError, match="a formula without a value"):
        read("Order,Qty,Saw,Saw setup,Price // A,4,2,=1-1,=1+1 // B,5,3,=2+3,=1+1")
    zeros, saved = (r"<v ?/>|<v></v>", "<v>0</v>"), (' fullCalcOnLoad="1"', "")
    by_sheet = "</sheetData>", '</sheetData><sheetCalcPr fullCalcOnLoad="1"/>'
    for changes in ([zeros], [zeros, saved, by_sheet], [zeros, (r"(1\+1</f><v>)0", r"\g<1>2")]):
        with pytest.raises(metals.InputError, match=r"row 2, column D .*a formula without a value"):
            reread(tmp_path, *changes)
    assert told(reread(tmp_path, zeros, saved)) == "A 4: Saw 2; B 5: Saw 3"
    assert told(reread(tmp_path, zeros, (r"(2\+3</f><v>)0", r"\g<1>5"))) == "A 4: Saw 2; B 5: Saw 3+5"
    with pytest.raises(metals.InputError, match="a formula without a value"):
        read('Order,Qty,Machine,Run Time // A,4,="Sa"&"w",2')
    with pytest.raises(metals.InputError, match=r"row 2, column C .*a formula without a value"):
        reread(tmp_path, zeros)


def test_escaped_characters_are_restored(read):
    shop = read([["Order", "Qty", "Saw_x000D_\n(min)"], ["A_x000D_", 4, 2], ["B_x005F_x0041__x0042_", 5, 3]])
    assert (told(shop), shop.time_unit) == ("A 4: Saw 2; B_x0041_B 5: Saw 3", "minutes")


def test_a_workbook_may_count_its_days_from_1904(read):
    serial = (date(2027, 1, 5) - date(1904, 1, 1)).days
    orders = [["Order", "Qty", "Saw (h)", "Due Date"], ["A", 4, 2, serial], ["B", 4, 2, date(2027, 1, 5)]]
    shop = read({"Orders": orders, "Closed": [["Date"], [serial]]}, epoch=MAC_EPOCH, begin=BEGIN)
    assert ([lot.due for lot in shop.lots], shop.calendars[0].closed) == ([42, 42], ("2027-01-05",))


def random_table(rng):
    """Return rows of pairs: a workbook's cell, and the text that it shows."""

    def plain(*cells):
        return [(cell, str(cell)) for cell in cells]

    def amount(kind):
        a, b = (int(number) for number in rng.integers(1, 24, 2))
        return {
            " (min)": (a / 4, str(a / 4)),
            " (mm:ss)": (typed(a, b), f"{a}:{b:02}"),
            " (h:mm)": (typed(a, b), f"{a}:{b:02}"),
            " (s)": (time(0, a, b), f"0:{a:02}:{b:02}"),
            "": (Shown(a, f'0 "{"hs"[b % 2]}"'), f"{a} {'hs'[b % 2]}"),
        }[kind]

    def due(hours):
        when = datetime(2027, 1, 1) + timedelta(days=int(rng.integers(9)), hours=int(rng.choice(hours)))
        if rng.random() < 0.3:
            return when.date(), f"{when:%Y-%m-%d}"
        return Shown(when, STAMP), f"{when:%Y-%m-%d %H:%M}"

    kinds = rng.choice([" (min)", " (mm:ss)", " (h:mm)", " (s)", ""], 3).tolist()
    machines, hours = ["Saw", "Mill", "Oven"], [[0], [0, 14]][rng.integers(2)]
    lots = [
        [
            (Shown(lot, '"WO-"000'), f"WO-{lot:03}"),
            *plain(int(rng.integers(1, 99)), rng.choice(["Acme", "#N/A"]).item()),
            due(hours),
        ]
        for lot in range(1, 5)
    ]
    header = ["Order", "Qty", "Customer", "Due Date"]
    if rng.random() < 0.5:
        titles = [machine + kind for machine, kind in zip(machines, kinds, strict=True)]
        return [plain(*header, *titles), *([*lot, *map(amount, kinds)] for lot in lots)]
    steps = [[*lot, *plain(str(name)), *map(amount, kinds[:2])] for lot in lots for name in rng.permutation(machines)]
    return [plain(*header, "Machine", f"Run Time{kinds[0]}", f"Setup{kinds[1]}"), *steps]


def test_a_table_gives_the_same_shop_as_csv_and_as_a_workbook(read, tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(16):
        table = random_table(rng)
        with (tmp_path / "book.csv").open("w", newline="") as file:
            csv.writer(file, delimiter=rng.choice([",", ";"]).item()).writerows(
                [text for _, text in row] for row in table
            )
        cells = [[cell for cell, _ in row] for row in table]
        merge = ["A2:A4", "B2:B4"] if len(table) > 5 else []
        shop = read(cells, merge, epoch=MAC_EPOCH if rng.random() < 0.5 else None, begin=BEGIN)
        assert shop == metals.read(tmp_path / "book.csv", shop="job", begin=BEGIN)
