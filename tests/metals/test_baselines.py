"""The field's baselines: they search, and they use only what a plug-in may use."""

import ast
import inspect
import re
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest

import metals
from metals.engines.eda import sample_orders
from metals.registry import get_engine

BASELINES = ["sa", "abc", "mbo", "eda"]
every_baseline = pytest.mark.parametrize("engine", BASELINES)
SHOP = metals.generate(lots=12, machines=8, max_sublots=4, seed=11)


@pytest.mark.parametrize("engine", ["abc", "mbo", "eda"])  # sa is compiled
def test_only_the_public_interface_is_used(engine):
    source = inspect.getsource(inspect.getmodule(get_engine(engine).search))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("metals"):
            assert (node.module, {alias.name for alias in node.names} - set(metals.__all__)) == ("metals", set())
    public = set((Path(__file__).parents[1] / "surface.txt").read_text().splitlines())
    owners = ["run", "moves", "variation", "problem", "chromosome"]
    used = {f"{owner.title()}.{name}" for owner in owners for name in re.findall(rf"\b{owner}\.(\w+)", source)}
    assert "Run.evaluate" in used
    assert used - public <= {"Problem.chromosome"}  # which every Problem sets


@every_baseline
@pytest.mark.parametrize("objective", ["makespan", "mean_flow_time"])
def test_a_baseline_comes_near_ig_and_far_beats_its_start(engine, objective):
    neh, best, found = (
        metals.solve(SHOP, engine=name, objectives=objective, evaluations=20_000).best.objectives[objective]
        for name in ("rule", "ig", engine)
    )
    assert found - best < 0.4 * (neh - best)


@pytest.mark.parametrize(
    ("engine", "parameters"), [("abc", {"improved": 0}), ("mbo", {"local_search": False}), ("eda", {"improved": 0})]
)
def test_the_population_gains_without_local_search(engine, parameters):
    neh = metals.solve(SHOP, engine="rule").best.objectives["makespan"]
    found = metals.solve(SHOP, engine=engine, evaluations=5000, parameters=parameters)
    assert found.best.objectives["makespan"] < 0.995 * neh


@every_baseline
@pytest.mark.parametrize("end", ["low", "high"])
def test_every_parameter_can_be_tuned_to_the_ends_of_its_range(engine, end):
    ranges = get_engine(engine).ranges
    assert set(ranges) == set(get_engine(engine).parameters.model_fields)
    parameters = {name: getattr(span, end) for name, span in ranges.items() if span.low is not None}
    assert metals.solve(SHOP, engine=engine, evaluations=1500, parameters=parameters).stopped == "evaluations"


@pytest.mark.parametrize(("engine", "family"), [*product(BASELINES, ["tour"]), *product(BASELINES[:3], ["shipping"])])
def test_a_baseline_solves_planning_problems(engine, family):
    instance = metals.generate_family(family)
    result = metals.solve(instance, engine=engine, evaluations=500)
    assert metals.evaluate(instance, result).best == result.best


@pytest.mark.parametrize("blocks", [0, 0.5, 1])
def test_the_model_draws_orders_like_those_it_was_given(blocks):
    rng = np.random.default_rng(1)
    favourite = rng.permutation(8)
    drawn = sample_orders(np.tile(favourite, (50, 1)), blocks, rng)
    assert (np.sort(drawn) == np.arange(8)).all()
    successor = dict(pairwise(favourite))
    kept = np.mean([successor.get(one) == other for order in drawn for one, other in pairwise(order)])
    assert kept > 0.7  # of random orders, an eighth


def test_the_tutorials_engine_is_short_and_comes_near_ig():
    tutorial = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text("utf-8")
    source = re.search(r"```python\n(.*?)```", tutorial, re.DOTALL)[1]
    assert len(source.splitlines()) <= 30
    exec(source, {"__name__": __name__})
    best, found = (
        metals.solve(SHOP, engine=name, evaluations=100_000).best.objectives["makespan"]
        for name in ("ig", "late-sizes")
    )
    assert found < 1.005 * best
