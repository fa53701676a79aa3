"""Users' objectives and weighted sums in studies, and fronts over time."""

import math
import subprocess
import sys

import moocore
import numpy as np
import pytest

import metals
from metals.studies.comparison.curves import hypervolume_curves
from metals.studies.store import select_runs
from tests.studies.test_stopping import LOOPBACK


def shop(seed):
    rng = np.random.default_rng(seed)
    lots = [{"size": 6, "unit_times": rng.integers(1, 9, 3).tolist(), "due": int(rng.integers(90))} for _ in range(6)]
    return {"name": f"shop{seed}", "lots": lots}


FILE = {"instances": [shop(1), shop(2)], "engines": ["tabu"], "budget": {"evaluations": 300}, "seeds": 2}
SUM = "2*makespan+5*sublots"


def register_late(factor):
    metals.register_objective("late")(lambda lot: factor * max(lot.end - lot.due, 0.0))


@pytest.mark.parametrize("place", ["two workers", pytest.param("dask", marks=pytest.mark.slow)])
def test_an_objective_of_the_script_reaches_the_workers_and_the_study_opens_without_it(tmp_path, place):
    register_late(3.0)
    file = FILE | {"objectives": "late"}
    if place == "dask":
        from distributed import LocalCluster

        with LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as local:
            runs = metals.run_study(file, out=tmp_path, scheduler=local.scheduler_address).runs
    else:
        runs = metals.run_study(file, out=tmp_path, jobs=2).runs
    assert len(runs) == 4
    assert runs["late"].tolist() == pytest.approx((3 * runs["total_tardiness"]).tolist())
    script = "import metals, sys; s = metals.open_study(sys.argv[1]); print(s.compare(), s.result('shop1', 'tabu', 1))"
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert f"late={runs['late'][0]:g}" in done.stdout, done.stderr

    assert len(metals.run_study(file, out=tmp_path, jobs=1).runs) == 4
    register_late(4.0)
    with pytest.raises(metals.InputError, match="the objective late changed"):
        metals.run_study(file, out=tmp_path, jobs=1)


@pytest.mark.parametrize(
    ("objectives", "message"),
    [
        ("raises", "objectives: shop1: objective raises: raised ZeroDivisionError"),
        ({"makespan": 1, "not_a_number": 2}, "objective not_a_number: returned nan"),
        ({"makespan": -1}, "objectives: the weight of makespan must be a number, 0 or more"),
        ({"makespn": 2, "sublots": 1}, "did you mean 'makespan'"),
        ([len], "takes names, not functions"),
    ],
)
def test_a_bad_objective_is_refused_before_any_run(tmp_path, objectives, message):
    metals.register_objective("raises")(lambda lot: 1 / (lot.size - 6))
    metals.register_objective("not_a_number", over="schedule")(lambda operations: math.nan)
    for start in (metals.run_study, metals.tune):
        with pytest.raises(metals.InputError, match=message):
            start(FILE | {"objectives": objectives}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_weighted_sum_is_run_stored_and_compared_as_one_objective(tmp_path):
    (tmp_path / "old.csv").write_text("instance,sublots,makespan\nshop1,10,1000\nshop2,20,2000\n")
    file = FILE | {"objectives": {"makespan": 2, "sublots": 5}, "published": {"old": {"file": tmp_path / "old.csv"}}}
    study = metals.run_study(file, out=tmp_path, jobs=1)
    runs = study.runs
    assert runs[SUM].tolist() == (2 * runs["makespan"] + 5 * runs["sublots"]).tolist()
    direct = metals.solve(shop(2), engine="tabu", objectives=file["objectives"], evaluations=300, seed=1)
    assert study.result("shop2", "tabu", 1).solutions == direct.solutions
    values = study.compare().values
    assert values["mean"].tolist() == [runs[SUM][:2].mean(), 2050, runs[SUM][2:].mean(), 4100]
    with pytest.raises(metals.InputError, match="objectives changed"):
        metals.run_study(file | {"objectives": {"makespan": 2, "sublots": 6}}, out=tmp_path, jobs=1)


def test_tuning_minimises_a_sum_with_an_objective_of_the_script(tmp_path):
    register_late(3.0)
    tuning = metals.tune(FILE | {"objectives": {"makespan": 1, "late": 2}}, trials=2, out=tmp_path, jobs=1)
    runs = metals.open_study(tmp_path / "training").runs
    assert tuning.trials["gap %"].notna().tolist() == [True, True]
    assert runs["1*makespan+2*late"].tolist() == pytest.approx(
        (runs["makespan"] + 6 * runs["total_tardiness"]).tolist()
    )


def test_a_run_keeps_its_front_as_it_grows(tmp_path):
    file = {"instances": [shop(1)], "engines": ["random"], "objectives": ["makespan", "floor_wip"]}
    study = metals.run_study(file | {"budget": {"evaluations": 20_000}}, out=tmp_path, jobs=1)
    (run,) = select_runs(tmp_path, "front, front_trace")
    _, evaluations, fronts = zip(*run["front_trace"], strict=True)
    assert 2 < len(fronts) < 30 and sorted(evaluations) == list(evaluations)
    assert np.array(fronts[-1]) == pytest.approx(np.array(run["front"]))
    volumes = [moocore.hypervolume(front, ref=1000) for front in fronts]
    assert np.diff(volumes).min() > -1e-6 and volumes[-1] > volumes[0]
    comparison = study.compare()
    assert hypervolume_curves(comparison)["random"].iloc[-1] == pytest.approx(comparison.summary["hypervolume"][0])
