"""A table as people save it gives the instance of the clean one; an unclear one gives a place and a cause."""

import csv
import datetime
import io
import warnings
import zipfile

import pandas as pd
import pytest
from openpyxl import Workbook

import metals
from metals.problems.records import limits
from metals.studies.schedules import write_instance_table
from tests.shops import SAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::metals.InputWarning")

WEEK = metals.read(SAMPLES / "week.json")
WIDE, LONG = ((SAMPLES / name).read_text("utf-8") for name in ("week.csv", "routing.csv"))
EUROPEAN = WIDE.replace(",", ";").replace(".", ",")


def read(tmp_path, content, name="week.csv", **options):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return metals.read(tmp_path / name, **options)


def workbook(change=lambda page: None, text=WIDE):
    book, buffer = Workbook(), io.BytesIO()
    for index, (name, *cells) in enumerate(csv.reader(text.splitlines())):
        book.active.append([name, *(map(float, cells) if index else cells)])
    change(book.active)
    book.save(buffer)
    return buffer.getvalue()


SAME = {
    "wide": WIDE,
    "long": LONG,
    "byte-order mark": WIDE.encode("utf-8-sig"),
    "utf-16 with tabs": WIDE.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": WIDE.encode("utf-16-be"),
    "windows code page": WIDE.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": WIDE.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "thousands point": EUROPEAN.replace("1200", "1.200"),
    "thousands comma": WIDE.replace("1200", '"1,200"'),
    "thousands space": EUROPEAN.replace("1200", "1\u202f200,0"),
    "title rows": "Plan for week 12, north hall\n\nsize in items\n" + WIDE,
    "empty rows and columns": "".join(f",{line.replace(',', ',,', 1)},,\n,,,\n" for line in WIDE.splitlines()),
    "totals": WIDE + "Total,1265,6.5,10.75,15.2,,,,\n",
    "unlabelled totals": WIDE + ",1265,,,,,,,\n",
    "footer": WIDE + "\nPrinted on Monday\n",
    "repeated header": WIDE.replace("frame", WIDE.partition("\n")[0] + "\nframe"),
    "stray spaces": WIDE.replace(",", " , "),
    "synonyms and case": WIDE.replace("lot,size", "Product,QTY")
    .replace("max_sublots", "Max Sublots")
    .replace("saw setup", "Setup SAW"),
    "guarded name": WIDE.replace("007", '="007"'),
    "a column of words": "".join(
        f"{line},{'ACME' if row else 'customer'}\n" for row, line in enumerate(WIDE.splitlines())
    ),
    "long, names once": LONG.replace("Tür,40,d", ",,d").replace("Tür,40,p", ",,p"),
    "long, numbered and shuffled": "order;qty;operation;work center;run time;setup;sublots\n"
    "Tür;40;30;paint;6;10;4\n007;1200;10;saw;0,5;8;3\nTür;40;10;saw;2;5;4\nframe;25;20;drill;3;2;5\nTür;40;20;drill;7,5;;4\n"
    "007;1200;30;paint;0,2;6;3\n007;1200;20;drill;0,25;4;3\nframe;25;10;saw;4;5;5\nframe;25;30;paint;9;12;5\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_saved_table_equals_the_clean_instance(tmp_path, content):
    assert read(tmp_path, content) == WEEK


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_json_bears_the_same_encodings(tmp_path, encoding):
    text = (SAMPLES / "week.json").read_text("utf-8").replace("\n", "\r\n")
    assert read(tmp_path, text.encode(encoding), "week.json") == WEEK


def test_a_workbook(tmp_path):
    def as_people_keep_it(page):
        page["A3"], page["A3"].number_format = 7, "000"
        page.append(["Total", "=SUM(B2:B4)"])
        page.insert_rows(1, 2)
        page["A1"] = "Week 12"
        page.parent.create_sheet("Notes", 0).append(["call the supplier", "on Monday"])

    assert read(tmp_path, workbook(as_people_keep_it), "week.xlsx") == WEEK


def test_one_of_several_sheets_is_chosen_by_name(tmp_path):
    def add_a_broken_copy(page):
        page.parent.copy_worksheet(page)["C2"] = "soon"

    with pytest.raises(metals.InputError, match="2 instances"):
        read(tmp_path, workbook(add_a_broken_copy), "week.xlsx")
    assert metals.read(f"{tmp_path}/week.xlsx:Sheet").lots == WEEK.lots


@pytest.mark.parametrize("text", [WIDE, LONG])
def test_frames(text):
    frame = pd.read_csv(io.StringIO(text), dtype={"lot": str})
    assert metals.read(frame).lots == metals.read(frame.set_index("lot")).lots == WEEK.lots


def test_machines_chooses_and_orders_the_columns(tmp_path):
    priced = "lot,size,price,saw,drill\nA,5,9.9,1,2\n"
    assert read(tmp_path, priced, machines="price,saw").stages == ("price", "saw")
    with pytest.warns(metals.InputWarning, match="not used: price"):
        instance = read(tmp_path, priced, machines="Drill, saw")
    assert (instance.stages, instance.lots[0].unit_times) == (("drill", "saw"), (2, 1))
    with pytest.raises(metals.InputError, match="did you mean 'drill'"):
        read(tmp_path, priced, machines=["dril"])


def test_what_is_assumed_is_said_and_can_be_overruled(tmp_path):
    cyrillic, grouped = "lot,size,saw\nЛюк,5,1\n".encode("cp1251"), "lot;size;saw\nA;1.200;2\n"
    with pytest.warns(metals.InputWarning, match="read as Windows-1252"):
        read(tmp_path, WIDE.encode("cp1252"))
    with pytest.raises(metals.InputError, match=r"line 2: is not UTF-8.*cp1251 reads 'Люк'"):
        read(tmp_path, cyrillic)
    with pytest.warns(metals.InputWarning, match="'1.200' was read as 1200"):
        read(tmp_path, grouped)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read(tmp_path, cyrillic, encoding="cp1251").lots[0].name == "Люк"
        assert read(tmp_path, grouped, decimal=".", rules={"sizes": "continuous"}).lots[0].size == 1.2
        assert read(tmp_path, "lot,size,saw\nA,5,1.125\n").lots[0].unit_times == (1.125,)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lot;size;saw\nA;5;1,250\n", r"row 2, column C \(saw\): '1,250' could be 1.25 or 1250"),
        ("lot,size,saw,due\nA,5,1,2026-03-01\n", r"row 2, column D \(due\): 2026-03-01 is a date"),
        ("lot,size,saw,drill\nA,5,1,#REF!\n", "holds the error #REF!"),
        ("lot,size,saw\nA,5,1\nB,5,NaN\n", "row 3, .*'NaN' is not a number"),
        ("lot,size,saw\nA,5,-1\n", "-1 must lie between 0"),
        ("lot,size,saw,drill\nA,5,1,2\nB,5,1\n", r"row 3, column D \(drill\): is empty"),
        ("lot,size,saw\nA,5,1,5\n", "row 2, column D: '5' stands under no title"),
        ("lot,size,saw\n\nA,5,1\nA,5,1\n", "row 4: duplicate name 'A', also at row 3"),
        ("lot,size,saw\nA,0,1\n", r"row 2, size \(lot 'A'\): must be greater than 0"),
        ("lot,size,saw\nA,5,1\nTotal,7,1\n", "looks like a row of totals"),
        ("lot,size,qty,saw\nA,5,5,1\n", "both this and column B give size"),
        ("lot,size,saw,Saw\nA,5,5,1\n", "appears twice"),
        ("lot,size,saw,mill setup\nA,5,5,1\n", "matches no machine"),
        ("lot,size,saw,max_sublot\nA,5,5,1\n", "did you mean 'max_sublots'"),
        ("lot,size,saw\n", "no lots follow"),
        (LONG.replace("007,1200,drill", "007,1000,drill"), "row 6, column B .*earlier row of lot '007' has 1200"),
        (LONG.replace("007,1200,drill", "007,1200,saw"), "already has 'saw', in row 5"),
        ("lot,size,stage,machine,unit_time\nA,1,cut,s1,1\nA,1,cut,s2,1\nA,1,cut,S1,1\n", "already has 'S1', in row 2"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0old", "save it as .xlsx"),
        (b"PK\x03\x04cut short", "not a readable xlsx"),
        (
            workbook(lambda page: page.cell(2, 3, "=1+1")),
            r"sheet 'Sheet': row 2, column C \(saw\): a formula without a value",
        ),
        (
            workbook(lambda page: page.cell(3, 4, datetime.date(2026, 5, 1))),
            "sheet 'Sheet': row 3, column D .* is a date",
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_an_unclear_table_is_refused(tmp_path, content, message):
    with pytest.raises(metals.InputError, match=f"week.csv.*{message}"):
        read(tmp_path, content)


def test_limits(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(metals.InputError, match="larger than the limit of 100 MB"):
        metals.read(tmp_path / "huge.csv")
    with zipfile.ZipFile(tmp_path / "huge.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(tmp_path / "huge.csv", "xl/sheet.xml")
    with pytest.raises(metals.InputError, match="unpacks to more"):
        metals.read(tmp_path / "huge.xlsx")
    for depth in (40, 100_000):
        with pytest.raises(metals.InputError, match="nested deeper"):
            read(tmp_path, "[" * depth + "]" * depth, "deep.json")
    with pytest.raises(metals.InputError, match="lots x sublots x machines is 20,000,000"):
        metals.read({"lots": [{"size": 10**6, "unit_times": [1] * 200, "max_sublots": 10**5}]})


def test_a_stage_with_several_machines_makes_a_hybrid_shop(tmp_path):
    rows = "job;qty;op;work center;run time\nA;4;20;oven;3\nA;4;10;saw 1;1,5\n"
    rows += "B;2;10;Saw 2;2\nB;2;10;SAW 1;1\nB;2;20;oven;1\n"
    instance = read(tmp_path, rows)
    assert (instance.shop, instance.machine_names) == ("hybrid", ("saw 1", "Saw 2", "oven"))
    assert [lot.unit_times for lot in instance.lots] == [((1.5, None), (3,)), ((1, 2), (1,))]


@pytest.mark.parametrize(("family", "options"), [("hybrid", {"barred": 0.2}), ("assembly", {})])
def test_other_shops_go_to_a_table_and_back(tmp_path, family, options):
    instance = metals.generate_family(family, **options).changed(rules={"sizes": "discrete"})
    write_instance_table(instance, tmp_path / "shop.xlsx", "wide")
    again = metals.read(tmp_path / "shop.xlsx", shop=family, rules={"setups": instance.rules.setups})
    assert (
        metals.solve(again, evaluations=300).best.objectives == metals.solve(instance, evaluations=300).best.objectives
    )
