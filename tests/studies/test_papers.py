"""What a paper needs of a study: sweeps, others' results, a control, and tables of raw values."""

import csv
import itertools
import shutil
import sqlite3
import subprocess
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import metals
from metals.studies.comparison.curves import hypervolume_curves
from metals.studies.comparison.figures import attainment
from metals.studies.running.definition import define
from metals.studies.store import open_store
from tests.studies.test_comparison import made_up

STORED = Path(__file__).parents[1] / "stored" / "format-1"


class Dial(metals.Problem):
    """The cost is the instance's base plus the one gene."""

    objectives = ("cost", "risk")

    def __init__(self, base):
        self.name = f"dial{base}"
        self.base = base
        self.chromosome = metals.Chromosome(metals.Choices([100]))

    def evaluate(self, batch):
        return np.hstack([self.base + 99 - batch, batch])

    def decode(self, genes):
        return {"at": int(genes[0])}


class Turning(metals.Parameters):
    short: int = 0
    slack: int = 0


@metals.register_engine("turn", parameters=Turning, objectives="any")
def turn(run, parameters):
    """Ends short + slack + its seed above the base."""
    seed = run.rng.bit_generator.seed_seq.entropy[0]
    while True:
        run.evaluate([99 - parameters.short - parameters.slack - seed])


BASES = range(100, 800, 100)
DIALS = {"instances": [Dial(base) for base in BASES], "budget": {"evaluations": 5}, "engines": ["turn"]}
PER_UNIT = np.mean([100 / base for base in BASES])  # the mean score of one unit above each base


def table(study, name):
    with (study.folder / "tables" / f"{name}.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    (folder / "mine.csv").write_text("instance,value,source\n" + "".join(f"dial{b},{b},Proof & Co\n" for b in BASES))
    (folder / "old.csv").write_text("Instance;Cost\n" + "".join(f"DIAL{b}.txt;{b + 7},5\n" for b in BASES))
    swept = {"short": {"sweep": [10, 0]}, "budget": {"evaluations": {"sweep": [3, 9]}}}
    file = DIALS | {
        "seeds": [1, 2, 6],
        "engines": {"turn": swept, "far_off": {"engine": "turn", "slack": 20}},
        "best_known": folder / "mine.csv",
        "published": {"old": {"file": folder / "old.csv", "source": "Table 3 of a paper"}},
        "control": "far_off",
    }
    study = metals.run_study(file, out=folder, jobs=1)
    study.report()
    return study


def test_sweeps_multiply_and_each_engine_gets_its_values(paper):
    runs = paper.runs.query("instance == 'dial100' and seed == 1")
    assert runs[["engine", "cost", "evaluations"]].to_numpy().tolist() == [
        ["turn [short=10, evaluations=3]", 111, 3],
        ["turn [short=10, evaluations=9]", 111, 9],
        ["turn [short=0, evaluations=3]", 101, 3],
        ["turn [short=0, evaluations=9]", 101, 9],
        ["far_off", 121, 5],
    ]
    assert runs["engine.short"].tolist()[:4] == [10, 10, 0, 0]
    effects = paper.compare().effects
    assert effects["value"].tolist() == ["0", "10", "3", "9"]
    assert effects["mean %"].tolist() == pytest.approx(PER_UNIT * np.array([3, 13, 8, 8]))
    assert (paper.folder / "figures" / "effect-short.pdf").exists()


def test_published_results_are_ranked_tested_and_marked(paper):
    comparison = paper.compare()
    old = comparison.summary.set_index("engine").loc["old"]
    assert (old["mean %"], old["mean rank"], old["published"]) == (pytest.approx(7.5 * PER_UNIT), 3, True)
    assert comparison.pairs.set_index("against").loc["old", "losses"] == 7
    assert "old are published ones, not run here" in str(comparison)
    assert "have not been run" not in str(comparison)
    assert "old" not in set(paper.runs["engine"])
    page = (paper.folder / "report.html").read_text("utf-8")
    assert "<td>old†</td>" in page and "old: Table 3 of a paper" in page


def test_a_control_meets_each_other_engine_and_no_other_pair_is_tested(paper):
    pairs = paper.compare().pairs
    assert pairs["engine"].tolist() == ["far_off"] * 5
    assert pairs["Holm p"].tolist() == pytest.approx([5 * 2 / 2**7] * 5)
    assert set(paper.compare(control="old").pairs["engine"]) == {"old"}
    assert len(paper.compare(control="").pairs) == 15
    with pytest.raises(metals.InputError, match="control: unknown engine 'olt'; did you mean 'old'"):
        paper.compare(control="olt")


def test_a_control_needs_fewer_instances_than_all_pairs(tmp_path):
    study = made_up(tmp_path, {name: [[10 + step * i] for i in range(1, 8)] for step, name in enumerate("abcd")})
    assert "too few" in str(study.compare())
    verdict = str(study.compare(control="b"))
    assert "The control, b, is significantly better than c" in verdict
    assert "The control, b, is significantly worse than a (wins 0, ties 0, loses 7" in verdict


def test_raw_values_stand_beside_the_best_known_with_the_best_in_bold(paper):
    row = next(row for row in table(paper, "values") if row["engine"] == "far_off")
    assert (row["instance"], row["best known"], row["source"]) == ("dial100", "100", "Proof & Co")
    assert [float(row[key]) for key in ("best", "mean", "worst", "deviation")] == pytest.approx([121, 123, 126, 7**0.5])
    latex = (paper.folder / "tables" / "best-values.tex").read_text()
    assert r"dial100 & 100 & (1) & \textbf{101} & \textbf{101} & 107.50 & 111 & 111 & 121 \\" in latex
    assert r"(1) Proof \& Co" in latex


def test_friedman_and_the_processor_are_in_the_tables(paper):
    (row,) = table(paper, "friedman")
    # The same order on all seven instances gives the greatest statistic, instances x (engines - 1).
    assert (row["degrees of freedom"], float(row["statistic"])) == ("5", pytest.approx(35))
    (row,) = table(paper, "hardware")
    assert row["processor"] == paper.records()[0]["processor"]
    if (cpus := Path("/proc/cpuinfo")).exists() and "model name" in cpus.read_text():
        assert row["processor"].split()[0] in cpus.read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_every_table_compiles(paper):
    body = "".join(rf"\input{{tables/{path.name}}}\par" + "\n" for path in (paper.folder / "tables").glob("*.tex"))
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}" + body + r"\end{document}"
    (paper.folder / "all.tex").write_text(document)
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "all.tex"], cwd=paper.folder, capture_output=True)
    assert done.returncode == 0, done.stdout


def test_new_values_from_elsewhere_need_no_new_runs(tmp_path):
    (tmp_path / "a.csv").write_text("instance,value\ndial100,200\n")
    file = DIALS | {"instances": [Dial(100)]}
    before = metals.run_study(file, out=tmp_path, jobs=1).records()
    more = {"best_known": tmp_path / "a.csv", "published": {"old": {"file": tmp_path / "a.csv"}}}
    study = metals.run_study(file | more, out=tmp_path, jobs=1)
    assert study.records() == before
    assert study.compare().by_instance.loc["dial100"].to_dict() == {"turn": -49.5, "old": 0}
    assert "Runs beat the best-known value of dial100" in str(study.compare())
    assert metals.run_study(file, out=tmp_path, jobs=1).published.empty
    for change, message in [
        ({"engines": {"turn": {"budget": {"evaluations": 6}}}}, "engines.turn: budget changed from the study's"),
        ({"engines": ["random"], "published": {"turn": more["published"]["old"]}}, "an engine has run under"),
    ]:
        with pytest.raises(metals.InputError, match=message):
            metals.run_study(file | change, out=tmp_path, jobs=1)


def test_a_copy_of_a_public_instance_is_scored_against_the_catalogue(tmp_path):
    copy = metals.read("taillard/ta001").to_dict() | {"name": "mine"}
    (tmp_path / "a.csv").write_text("instance,makespan\nTa001,900\n")
    file = {"instances": [copy], "engines": ["random"], "budget": {"evaluations": 5}}
    study = metals.run_study(file | {"published": {"typo": {"file": tmp_path / "a.csv"}}}, out=tmp_path, jobs=1)
    comparison = study.compare()
    assert set(comparison.values["best known"]) == {1278}
    assert "Timefold" in comparison.values["source"][0]
    assert "typo is below the lower bound on mine" in str(comparison)


TWO = DIALS | {"instances": [Dial(100), Dial(200)]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instance,cost\ndial100,1\ndial200,2\ndial20,3", "line 4: unknown instance 'dial20'; did you mean 'dial200'"),
        ("instance,cost\ndial100,1\ndial200,", "line 3: the cost of dial200 is missing"),
        ("instance,cost\ndial100,1\ndial200", "line 3: the cost of dial200 is missing"),
        ("instance,cost\ndial100,NaN\ndial200,2", "line 2: the cost of dial100 is not a number"),
        ("instance,cost\ndial100,1", "has no value for dial200"),
        ("instance,risk\ndial100,1", "has no column 'cost'"),
        ("instance,cost,cost\ndial100,1,2", "has two columns 'cost'"),
        ("instance,cost\ndial100,1\ndial100,2", "line 3: dial100 has a value already"),
        ("instance,cost,seed\ndial100,1,a", "line 2: the seed must be a whole number"),
        ("instance,cost\ndial100,1,278", "line 2: has a cell under no title"),
        ('instance,cost\ndial100,"1,278"', "could be 1.278 or 1278"),
        ("instance,cost\n", "has no rows"),
        ("dial100,1", "has no header"),
    ],
)
def test_a_bad_published_file_is_refused_before_any_run(tmp_path, text, message):
    (tmp_path / "old.csv").write_text(text)
    with pytest.raises(metals.InputError, match=f"published.old: .*old.csv: .*{message}"):
        metals.run_study(TWO | {"published": {"old": {"file": tmp_path / "old.csv"}}}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"engines": {"turn": {"short": {"sweep": []}}}}, "engines.turn: short: the sweep is empty"),
        ({"engines": {"turn": {"budget": {"seconds": {"sweep": []}}}}}, "seconds: the sweep is empty"),
        ({"engines": {"turn": {"short": {"sweep": 3}}}}, "a sweep is a list"),
        ({"engines": {"turn": {"short": {"sweep": [1, 1]}}}}, "comes twice"),
        ({"engines": {"turn": {"short": {"sweep": [1, "x"]}}}}, r"turn \[short=x\]: .*valid integer"),
        ({"engines": {"turn": {"shot": {"sweep": [1]}}}}, "did you mean 'short'"),
        ({"engines": {"turn": {"budget": {"seconds": {"sweep": [1, 0]}}}}}, "budget: seconds: must be greater"),
        ({"engines": {"turn": {"short": {"sweep": range(2000)}}}}, "make 2,000 engines"),
        ({"budget": {"seconds": {"sweep": [1, 2]}}}, "is swept in an engine's table"),
        ({"control": "tun"}, "control: unknown engine 'tun'; did you mean 'turn'"),
        ({"control": "turn", "engines": {"turn": {"short": {"sweep": [1]}}}}, "is swept, so name one"),
        ({"published": {"turn": {"file": "a.csv"}}}, "an engine has this label too"),
        ({"published": {"old": {}}}, "published.old.file: is required"),
        ({"best_known": "nowhere.csv"}, "best_known: nowhere.csv: cannot be read"),
    ],
)
def test_bad_sweeps_and_controls_are_refused_before_any_run(tmp_path, change, message):
    with pytest.raises(metals.InputError, match=message):
        metals.run_study(TWO | change, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_best_known_file_may_hold_more_instances_unless_one_is_left_without(tmp_path):
    (path := tmp_path / "mine.csv").write_text("instance,value\ndial100,1\ndial200,1\ndial300,3")
    with pytest.warns(metals.InputWarning, match="1 of its 3 rows"):
        assert [case.best_known for case in define(TWO | {"best_known": path}).cases] == [{"cost": 1}, {"cost": 1}]
    path.write_text("instance,value\ndial100,1\ndail200,2")
    with pytest.raises(metals.InputError, match="did you mean 'dial200'"):
        define(TWO | {"best_known": path})


def test_a_published_front_is_compared_with_ours(tmp_path):
    (tmp_path / "old.csv").write_text("instance,seed,risk,cost\ndial100,1,0,199\ndial100,1,99,100\ndial100,2,99,150")
    file = DIALS | {"instances": [Dial(100)], "objectives": ["cost", "risk"]}
    study = metals.run_study(file | {"published": {"old": {"file": tmp_path / "old.csv"}}}, out=tmp_path, jobs=1)
    # Our front is (101, 98) and (199, 0). It covers half of the first published front, and all of the second.
    assert study.fronts[["cost", "risk"]].to_numpy().tolist() == [[101, 98], [199, 0]]
    coverage = study.compare().coverage
    assert (coverage.loc["turn", "old"], coverage.loc["old", "turn"]) == (75, 25)


def test_coverage_equals_counting(tmp_path):
    rng = np.random.default_rng(0)
    fronts = {name: [[rng.integers(0, 6, (n, 3)) for n in (2, 5, 9)] for _ in range(2)] for name in "ab"}
    coverage = made_up(tmp_path, fronts, ("x", "y", "z")).compare().coverage
    for one, other in ["ab", "ba"]:
        shares = [
            np.mean([any(all(mine <= point) for mine in front) for point in covered])
            for own, rivals in zip(fronts[one], fronts[other], strict=True)
            for front, covered in itertools.product(own, rivals)
        ]
        assert coverage.loc[one, other] == pytest.approx(100 * np.mean(shares))


def test_attainment_surfaces():
    xs, surfaces = attainment([np.array(front, float) for front in ([[1, 5], [4, 1]], [[2, 3]], [[3, 4]])], [9, 9])
    assert xs.tolist() == [1, 2, 3, 4, 9]
    assert [surface.tolist() for surface in surfaces] == [[5, 3, 3, 1, 1], [9, 5, 4, 3, 3], [9, 9, 5, 4, 4]]


def test_hypervolume_over_time(tmp_path):
    study = made_up(tmp_path, {"a": [[[[0, 10], [10, 0]]]]}, ("x", "y"))
    assert hypervolume_curves(study.compare()) is None
    with open_store(tmp_path, write=True) as store:
        trace = [[0, 10, [[10, 10]]], [1, 100, [[0, 10], [10, 0]]]]
        store.put("runs", {"instance": "i0", "engine": "a", "seed": 0, "front_trace": trace})
        store.commit()
    volumes = hypervolume_curves(study.compare())["a"]
    assert [volumes.asof(effort) for effort in (9, 50, 1000)] == pytest.approx([0, 0.01, 0.21])


def forget(folder, parameter):
    """Make the store one from before the engine had this parameter."""
    with open_store(folder, write=True) as store:
        for row in list(store.rows("SELECT label, parameters FROM engines")):
            row["parameters"].pop(parameter)
            store.put("engines", row)
        store.commit()


def test_a_study_resumes_after_its_engine_gained_a_parameter(tmp_path):
    before = metals.run_study(TWO, out=tmp_path, jobs=1).records()
    for table in [{}, {"slack": 0}]:
        forget(tmp_path, "slack")
        assert metals.run_study(TWO | {"engines": {"turn": table}}, out=tmp_path, jobs=1).records() == before
    forget(tmp_path, "slack")
    with pytest.raises(metals.InputError, match="slack changed from 0 to 4"):
        metals.run_study(TWO | {"engines": {"turn": {"slack": 4}}}, out=tmp_path, jobs=1)


def test_a_tuning_resumes_after_its_engine_gained_a_parameter(tmp_path):
    class Later(Turning):
        novelty: int = 1

    file = TWO | {"engines": {"growing": {"short": 9}}, "tuning": {"ranges": {"short": [0, 9]}}}
    records = []
    for parameters in (Turning, Later):
        metals.register_engine("growing", parameters=parameters)(turn)
        tuning = metals.tune(file, trials=5, out=tmp_path, jobs=1)
        records.append(metals.open_study(tmp_path / "training").records() + tuning.test.records())
    assert records[0] == records[1]


def test_a_tuning_and_a_study_resume_at_the_default_that_they_began_with(tmp_path):
    class Later(Turning):
        slack: int = 2

    file = TWO | {"engines": {"default": {"engine": "moving"}}, "tuning": {"ranges": {"short": [0, 9]}}}
    metals.register_engine("moving", parameters=Turning)(turn)
    metals.tune(file, trials=1, out=tmp_path, jobs=1)
    metals.register_engine("moving", parameters=Later)(turn)
    with pytest.warns(metals.InputWarning, match="slack stays 0, as in the stored runs; the default is 2"):
        assert metals.tune(file, trials=1, out=tmp_path, jobs=1).parameters["slack"] == 0
    with pytest.warns(metals.InputWarning, match="slack stays 0"):
        study = metals.run_study(file, out=tmp_path / "training", jobs=1)
    results = [study.result(run["instance"], "default", run["seed"]) for run in study.records()]
    assert {result.parameters["slack"] for result in results} == {0}


def test_format_1_is_read_untouched_and_upgraded_whole_when_it_resumes(tmp_path):
    def content(columns=None):
        with closing(sqlite3.connect(tmp_path / "study.sqlite")) as store:
            cursor = store.execute(f"SELECT {', '.join(columns or '*')} FROM runs WHERE seed < 3")
            (version,) = store.execute("PRAGMA user_version").fetchone()
            return version, [column[0] for column in cursor.description], cursor.fetchall()

    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as store:
        store.executescript((STORED / "study.sql").read_text())
    raw = (tmp_path / "study.sqlite").read_bytes()
    _, columns, rows = content()
    study = metals.open_study(tmp_path)
    study.report()
    assert table(study, "hardware")[0]["processor"] == "not recorded"
    assert [row["best"] for row in table(study, "values")] == ["901.95", "907.0"]
    assert (tmp_path / "study.sqlite").read_bytes() == raw

    (tmp_path / "more.toml").write_text((STORED / "study.toml").read_text().replace("seeds = 2", "seeds = 3"))
    runs = metals.run_study(tmp_path / "more.toml", out=tmp_path, jobs=1).runs
    assert content(columns) == (2, columns, rows)
    assert runs["processor"].notna().tolist() == [False, False, True] * 2


def test_a_note_made_in_a_run_reaches_the_user(tmp_path):
    @metals.register_engine("remarks")
    def remarks(run, parameters):
        warnings.warn("it is slow here", metals.InputWarning, stacklevel=1)

    with pytest.warns(metals.InputWarning, match="it is slow here"):
        metals.run_study(TWO | {"engines": ["remarks"]}, out=tmp_path, jobs=1)


def test_an_accent_matches_however_it_is_encoded(tmp_path):
    (tmp_path / "mine.csv").write_text("instance,value\nTu\u0308r,5\n", "utf-8")
    shop = {"name": "T\u00fcr", "lots": [{"size": 1, "unit_times": [1, 2]}]}
    assert define({"instances": [shop], "best_known": tmp_path / "mine.csv"}).cases[0].best_known == {"makespan": 5}
