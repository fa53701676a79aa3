"""Each benchmark layout is recognised by its content."""

import pandas as pd
import pytest

import metals
from metals.problems.formats.reading import read_all
from tests.shops import SAMPLES, SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("error::metals.InputWarning")


@pytest.fixture
def read_text(tmp_path):
    def read(text, **options):
        (tmp_path / "shop.txt").write_text(text)
        return metals.read(tmp_path / "shop.txt", **options)

    return read


def times(instance):
    return [list(lot.unit_times) for lot in instance.lots]


@pytest.mark.parametrize(
    "name",
    ["two-with-headers.txt:1", "by-machine.txt", "pairs.txt", "named.txt:small", "changeovers.txt", "due-dates.txt"],
)
def test_every_layout_gives_the_same_jobs(name):
    instance = metals.read(f"{SAMPLES / name}")
    assert times(instance) == [[5, 2], [3, 9], [8, 4]]
    assert {(lot.size, lot.max_sublots) for lot in instance.lots} == {(1, 1)}


def test_a_square_table_is_not_turned_unasked(read_text):
    body = "\n10 2 10\n1 15 14\n8 5 9\n"
    by_job, by_machine = [[10, 2, 10], [1, 15, 14], [8, 5, 9]], [[10, 1, 8], [2, 15, 5], [10, 14, 9]]
    with pytest.raises(metals.InputError, match=r"line 1: .* --row-per job or --row-per machine"):
        read_text(f"3 3{body}")
    assert times(read_text(f"3 3{body}", row_per="job")) == times(read_text(f"3\n3{body}")) == by_job
    assert times(read_text(f"3 3{body}", row_per="machine")) == times(read_text(f"3 3 7 60 50{body}")) == by_machine
    assert times(read_text("2 2\n5 3\n3 9\n")) == [[5, 3], [3, 9]]
    with pytest.raises(metals.InputError, match="line 2: expected 2 numbers, got 3"):
        read_text("3 2\n5 3 8\n2 9 4\n", row_per="job")
    with pytest.warns(metals.InputWarning, match="--row-per has no effect"):
        metals.read(SAMPLES / "week.json", row_per="job")


def test_a_square_table_of_taillards_is_known_either_way_round(read_text):
    by_job = times(metals.read("taillard/ta023"))
    for table in (by_job, zip(*by_job, strict=True)):
        assert times(read_text("20 20\n" + "\n".join(" ".join(map(str, row)) for row in table))) == by_job


def test_changeovers_are_detached_and_run_from_row_to_column():
    instance = metals.read(SAMPLES / "changeovers.txt")
    assert (instance.rules.setups, instance.changeover_times[1][0][2]) == ("detached", 8)


def test_a_file_of_several_instances_needs_a_name():
    with pytest.raises(metals.InputError, match=r"2 instances; choose one as .*:NAME from small, other"):
        metals.read(SAMPLES / "named.txt")
    with pytest.raises(metals.InputError, match="did you mean 'small'"):
        metals.read(f"{SAMPLES}/named.txt:smal")


def test_patterns_match_files_and_built_ins():
    assert [instance.name for instance in read_all("n*.txt", folder=SAMPLES)] == ["small", "other"]
    assert len(read_all("taillard/ta00*")) == 9
    with pytest.raises(metals.InputError, match="matches no file"):
        read_all("nothing*")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no instance"),
        ("3 2\n5 3 8\n2 9\n", "line 3: expected 3 numbers, got 2"),
        ("3 2\n5 3 8\n", "1 rows short"),
        ("3 2\n5 3 8\n2 -9 4\n", "line 3: -9 is not"),
        ("3 2\n5 3 8\n2 x 4\n", "line 3: 'x' is not a number"),
        ("3\n2\n9 14 20\n5 2\n3 9\n", "1 rows short .* a flow shop with due dates"),
        ("3\n2\n2 0\n5 2\n3 9\n8 4\n", "line 3: expected the number of machines at each stage"),
        ("3 2\n5 3 8\n2,9,4\n", r"1 rows short .*; line 3 \('2,9,4'\) was skipped"),
        ('{"lots": [}', "line 1, column 11"),
        ('{"lots": [], "lots": []}', "appears twice"),
    ],
)
def test_a_broken_file_is_refused(read_text, text, message):
    with pytest.raises(metals.InputError, match=f"shop.txt: .*{message}"):
        read_text(text)


def test_a_row_before_the_times_holds_due_dates_or_numbers_of_machines():
    assert [lot.due for lot in metals.read(SAMPLES / "due-dates.txt").lots] == [9, 14, 20]
    hybrid = metals.read(SAMPLES / "stages.txt")
    assert (hybrid.shop, hybrid.rules.overtaking) == ("hybrid", True)
    assert times(hybrid) == [[(5, 5), (2,)], [(3, 3), (9,)], [(8, 8), (4,)]]


def test_with_as_many_jobs_as_machines_the_size_of_that_row_decides(read_text):
    assert [lot.due for lot in read_text("2\n2\n9 14\n5 2\n3 9\n").lots] == [9, 14]
    either = "2\n2\n2 1\n5 2\n3 9\n"
    with pytest.warns(metals.InputWarning, match="read as a hybrid flow shop; .* due dates, give --shop flow"):
        assert read_text(either).machine_counts == (2, 1)
    assert [lot.due for lot in read_text(either, shop="flow").lots] == [2, 1]


@pytest.mark.parametrize("line", ["due dates 9 14 20", "9,14,20", "release: 5"])
def test_numbers_that_are_skipped_with_prose_are_told(read_text, line):
    with pytest.warns(metals.InputWarning, match=f"line 4 .'{line}'. was skipped"):
        assert times(read_text(f"3 2\n5 3 8\n2 9 4\n{line}\n")) == [[5, 2], [3, 9], [8, 4]]


def test_a_decimal_comma_is_used_in_a_benchmark_file(read_text):
    assert times(read_text("3 2\n5,5 3 8\n2 9 4,25\n", decimal=",")) == [[5.5, 2], [3, 9], [8, 4.25]]


@pytest.mark.parametrize(
    ("source", "option"),
    [
        ("taillard/ta001", "decimal"),
        ("taillard/ta001", "encoding"),
        ({"lots": [{"size": 2, "unit_times": [1]}]}, "decimal"),
        ({"lots": [{"size": 2, "unit_times": [1]}]}, "encoding"),
        (SAMPLES / "week.json", "decimal"),
        (SAMPLES / "four.atsp", "decimal"),
        (pd.DataFrame({"size": [2], "saw": [1]}), "encoding"),
    ],
)
def test_an_option_without_effect_is_told(source, option):
    with pytest.warns(metals.InputWarning, match=f"--{option} has no effect"):
        assert metals.read(source, **{option: {"decimal": ",", "encoding": "cp1250"}[option]}) == metals.read(source)


def test_an_encoding_is_told_to_have_no_effect_on_a_workbook_or_a_marked_file(tmp_path):
    pd.DataFrame({"size": [2], "saw": [1]}).to_excel(tmp_path / "shop.xlsx", index=False)
    (tmp_path / "shop.txt").write_text("1 1\n5\n", encoding="utf-16")
    for name in ("shop.xlsx", "shop.txt"):
        with pytest.warns(metals.InputWarning, match="--encoding.* has no effect"):
            metals.read(tmp_path / name, encoding="cp1250")
    assert times(metals.read(tmp_path / "shop.txt", encoding="UTF16")) == [[5]]


TOUR = "TYPE: ATSP\nDIMENSION: 2\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_SECTION\n0 1\n2 0\n"


def test_fixed_edges_are_refused():
    with pytest.raises(metals.InputError, match="line 6: FIXED_EDGES_SECTION is not supported"):
        metals.read(SAMPLES / "fixed-edge.atsp")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("FIXED_EDGES :\n1 2\n-1", "FIXED_EDGES is not supported"),
        ("EDGE_DATA_SECTION\n1 2\n-1", "EDGE_DATA_SECTION is not supported"),
        ("DEMAND_SECTION\n1 0\n2 5", "DEMAND_SECTION is not supported"),
        ("EDGE_WEIGHT_SECTION\n0 5\n5 0", "EDGE_WEIGHT_SECTION appears twice"),
        ("TYPE: TSP", "TYPE appears twice"),
    ],
)
def test_a_tsplib_part_that_could_change_the_tour_is_refused(read_text, more, message):
    with pytest.raises(metals.InputError, match=message):
        read_text(TOUR + more)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("DISPLAY_DATA_SECTION\n1 0 0\n2 1 1", "DISPLAY_DATA_SECTION on line 7"),
        ("CAPACITY: 5", "CAPACITY on line 7"),
        ("EOF\n3 4", "the text after EOF"),
    ],
)
def test_any_other_tsplib_part_that_is_left_out_is_told(read_text, more, message):
    with pytest.warns(metals.InputWarning, match=f"left out {message}"):
        assert read_text(TOUR + more).costs == ((0, 1), (2, 0))


def test_remarks_and_empty_sections_of_tsplib_pass(read_text):
    assert read_text(f"COMMENT: a\nCOMMENT: b\n{TOUR}FIXED_EDGES_SECTION\n-1\nEOF\n").costs == ((0, 1), (2, 0))


@needs_shared
@pytest.mark.parametrize(
    ("file", "built_in"),
    [
        ("formats/tai20_5.txt:10", "ta010"),
        ("formats/tai20_10_0.txt", "ta011"),
        ("formats/Ta031.txt", "ta031"),
        ("sdst/SDST50_ta061.txt", "ta061"),
    ],
)
def test_published_files_equal_the_instances_made_from_seeds(file, built_in):
    assert times(metals.read(f"{SHARED}/data/{file}")) == times(metals.read(f"taillard/{built_in}"))


@needs_shared
@pytest.mark.parametrize(
    ("file", "optimum"),
    [
        ("formats/flowshop1_excerpt.txt:car1", 7038),
        ("formats/flowshop1_excerpt.txt:car2", 7166),
        ("formats/VFR10_5_1_Gap.txt", 695),
        ("sdst/SDST10_ta001.txt", 1330),
    ],
)
def test_published_files_solve_to_their_best_values(file, optimum):
    assert metals.solve(f"{SHARED}/data/{file}", evaluations=2_000_000).best.objectives["makespan"] == optimum
