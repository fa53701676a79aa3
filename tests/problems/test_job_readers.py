"""Job shops are told from flow shops, and from each other's layouts, by their content."""

import json

import numpy as np
import pytest

import metals
from metals.problems.formats.reading import read_all
from tests.shops import SAMPLES, SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("error::metals.InputWarning")
ROUTES = [[{"M1": 5}, {"M2": 2}], [{"M2": 9}, {"M1": 3}], [{"M1": 8}, {"M2": 4}]]
FLEXIBLE = [[{"M1": 4, "M3": 6}, {"M2": 5}], [{"M3": 2}, {"M1": 7}, {"M2": 3, "M3": 1}]]


def routes(instance):
    return [[step.unit_times for step in lot.route] for lot in instance.lots]


def saved(tmp_path, text):
    (tmp_path / "shop").write_text(text)
    return tmp_path / "shop"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("job-pairs.txt", ROUTES),
        ("job-times-machines.txt", ROUTES),
        ("job-two-tables.txt", ROUTES),
        ("flexible.fjs", FLEXIBLE),
        ("flexible-from-0.txt", FLEXIBLE),
        ("flexible-matrix.txt", FLEXIBLE),
    ],
)
def test_every_layout_gives_the_same_routes_whatever_the_file_is_called(tmp_path, name, expected):
    text = (SAMPLES / name).read_text()
    instance = metals.read(saved(tmp_path, text))
    assert routes(instance) == expected
    assert {(lot.size, lot.max_sublots) for lot in instance.lots} == {(1, 1)}
    assert [routes(one) for one in read_all(str(saved(tmp_path, text * 3)))] == [expected] * 3


def test_random_shops_of_every_shape_are_read_back(tmp_path):
    """Among the shapes are those in which a row is as long as one of another layout."""
    rng = np.random.default_rng(0)
    for jobs, machines in [(6, 3), (3, 3), (5, 5), (10, 5), (6, 6), (3, 6), (8, 4)]:
        times = rng.integers(11, 99, (jobs, machines))
        order = np.array([rng.permutation(machines) for _ in range(jobs)])
        order[:2] = [np.arange(machines), np.arange(machines)[::-1]]
        expected = [[{f"M{k + 1}": t} for k, t in zip(*job, strict=True)] for job in zip(order, times, strict=True)]
        for first in (0, 1):
            pairs = np.dstack([order + first, times]).reshape(jobs, -1)
            counted = np.dstack([np.ones_like(order), order + first, times]).reshape(jobs, -1)
            for rows in (pairs, [*times, *order + first], [[machines, *row] for row in counted]):
                text = "\n".join(" ".join(map(str, row)) for row in [[jobs, machines], *rows])
                assert routes(metals.read(saved(tmp_path, text))) == expected


@pytest.mark.parametrize("closing", ["", " -1 -1"])
def test_routes_of_any_length_are_read_back(tmp_path, closing):
    rng = np.random.default_rng(1)
    for jobs, machines, first in [(3, 5, 0), (4, 4, 1), (6, 3, 0), (2, 8, 1), (9, 2, 0)]:
        lengths = [machines + 1, *rng.integers(1, 2 * machines, jobs - 1)]
        pairs = [[(step % machines, rng.integers(11, 99)) for step in rng.permutation(length)] for length in lengths]
        rows = [" ".join(f"{machine + first} {time}" for machine, time in route) + closing for route in pairs]
        instance = metals.read(saved(tmp_path, "\n".join([f"{jobs} {machines}", *rows])))
        assert routes(instance) == [[{f"M{machine + 1}": time} for machine, time in route] for route in pairs]


@needs_shared
@pytest.mark.parametrize(("name", "lots"), [("dct-long-100-10000-2", 103), ("dct-short-100-10000-2", 2192)])
def test_the_shops_built_around_a_plan_without_idle_time_have_all_their_work(name, lots):
    found = routes(metals.read(SHARED / "data" / "job-large" / f"{name}.txt"))
    assert (len(found), sum(sum(step.values()) for route in found for step in route)) == (lots, 100 * 600_000)


def test_pairs_are_a_flow_shop_only_if_all_machines_come_in_order(tmp_path):
    assert metals.read(SAMPLES / "pairs.txt").shop == "flow"
    assert routes(metals.read(SAMPLES / "pairs.txt", shop="job"))[1] == [{"M1": 3}, {"M2": 9}]
    with pytest.raises(metals.InputError, match="holds a job shop, which cannot be read with --shop flow"):
        metals.read(SAMPLES / "job-pairs.txt", shop="flow")


def test_a_file_that_fits_two_layouts_stays_a_flow_shop_and_says_so(tmp_path):
    path = saved(tmp_path, "2 2\n1 1 2 5\n1 1 2 7\n")
    with pytest.warns(metals.InputWarning, match="read as a flow shop; for a flexible job shop, give --shop job"):
        assert [lot.unit_times for lot in metals.read(path).lots] == [(1, 5), (1, 7)]
    assert routes(metals.read(path, shop="job")) == [[{"M2": 5}], [{"M2": 7}]]


def test_a_job_that_comes_back_is_told_since_it_may_be_a_slip(tmp_path):
    with pytest.warns(metals.InputWarning, match="line 3: the job comes back"):
        assert routes(metals.read(saved(tmp_path, "2 2\n0 5 1 2\n0 3 0 9\n")))[1] == [{"M1": 3}, {"M1": 9}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3 2\n0 5 1 2\n1 9 0 3\n0 8 2 4\n", r"line 4: machine 2 is not one of 0 to 1 \(line 2 has a machine 0\)"),
        ("3 2\n1 5 2 2\n2 9 1 3\n1 8 1.5 4\n", "line 4: machine 1.5 is not one of 1 to 2"),
        ("3 2\n0 5 1 2\n1 9 0 3\n0 8 1\n", "line 4: expected 4 numbers, got 3"),
        ("3 2\n0 5 1 2\n1 9 0 3\n", "1 rows short"),
        ("4 2\n0 5 1 2\n1 9 0 3\n1 4 0 3\n0 8\n", "line 5: was the file cut short"),
        ("2 3\n0 5 -1 -1\n1 9 0 3\n", "line 3: was the file cut short"),
        ("2 3\n0 5 -1 -1\n1 9 0 -1 -1\n", "line 3: expected pairs"),
        ("2 3\n0 5 -1 -1\n1 9 3 4 -1 -1\n", "line 3: machine 3 is not one of 0 to 2"),
        ("2 3\n0 5 -1 -1 2 4\n1 9\n", "line 2: -1 is not"),
        ("3 2\n0 5 1 2\n1 9 0 3\n0 8 1 4\n1 1 0 1\n", "line 5: expected the numbers of jobs and machines"),
        ("2 2 1 1 9 9\n5 2\n9 3\n1 2\n2 2\n", "line 5: expected each of the 2 machines once"),
        ("2 3 1\n1 1 1 4\n2 1 3 2 1 1\n", "line 3: expected 2 steps"),
        ("2 3 1\n1 1 1 4\n1 1 3 2 1 1 7\n", "line 3: expected 1 step,"),
        ("2 3 1\n1 1 1 4\n0\n", "line 3: expected the number of steps"),
        ("3 3 1\n1 1 1 4\n", "2 rows short"),
        ("1 3 1\n1 2 1 4 1 5\n", "line 2: a step gives one machine two times"),
        ("1 999999999999 1\n1 1 1 4\n", "machines are above the limit"),
        ("2\n3\n2 1\n4 0 6\n0 0 0\n0 0 2\n", "line 5: no machine can do this step"),
    ],
)
def test_a_broken_file_is_refused_in_the_terms_of_its_layout(tmp_path, text, message):
    with pytest.raises(metals.InputError, match=message):
        metals.read(saved(tmp_path, text))


def test_lists_of_operations_get_the_rules_of_their_published_results():
    instance = metals.read(SAMPLES / "operations.json")
    assert routes(instance) == [[{"M1": 2, "M2": 3}, {"M2": 1}], [{"M1": 5}]]
    assert instance.lots[0].route[0].setup_times == {"M1": 1, "M2": 4}
    assert [(lot.size, lot.max_sublots) for lot in instance.lots] == [(6, 2), (4, 4)]
    assert (instance.rules.setups, instance.rules.step_setups) == ("detached", False)


def test_a_list_of_operations_may_count_from_1_and_write_whole_numbers_with_a_point(tmp_path):
    text = (SAMPLES / "operations.json").read_text().replace('"machine": 1', '"machine": 2.0')
    instance = metals.read(saved(tmp_path, text.replace('"machine": 0', '"machine": 1.0')))
    assert instance == metals.read(SAMPLES / "operations.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"machine": 2}, r"lots\[0\].operations\[0\]: machine 2 is not one of 0 to 1"),
        ({"machine": 0}, "lists a machine twice"),
        ({"setup_time": 1}, "did you mean"),
    ],
)
def test_a_broken_list_of_operations_is_refused(tmp_path, change, message):
    data = json.loads((SAMPLES / "operations.json").read_text())
    data["lots"][0]["operations"][0][1] |= change
    with pytest.raises(metals.InputError, match=message):
        metals.read(saved(tmp_path, json.dumps(data)))


def test_taillards_first_job_shop_is_made_from_his_seeds():
    assert routes(metals.read("taillard-job/ta01"))[0][:3] == [{"M7": 94}, {"M13": 66}, {"M5": 10}]


@needs_shared
def test_all_his_job_shops_equal_the_published_files():
    files = read_all("ta*.txt", folder=SHARED / "data" / "jobshop")
    assert len(files) == 50
    assert files == read_all("taillard-job/*")


@needs_shared
def test_a_header_may_end_in_a_fraction():
    instance = metals.read(SHARED / "data" / "formats" / "classic.fjs")
    assert routes(instance) == [[{"M1": 1, "M2": 2}], [{"M1": 1}, {"M3": 1, "M2": 1}]]
