"""What every engine in the registry promises, by the suite that the authors of plug-ins get."""

import contextlib
import itertools

import numpy as np
import pytest

import metals
from metals.problems.shops.flow.problem import FlowShop
from metals.registry import _BUILT_IN, Engine, get_engine
from metals.testing import EngineContract
from tests.outside import TwoPresses
from tests.plants import small_plant
from tests.shops import ASSEMBLY_RULES, HYBRID_RULES, RULES, all_measures, random_instance

# These have code of their own for the rules, so they meet more of them.
THOROUGH = ["ig", "tabu", "ga", "pareto-ls", "nsga2", "rule", "random"]
GENERAL = [*THOROUGH, "sa", "abc", "mbo", "eda", "nsga3", "moead", "sms-emoa", "spea2"]
# The others suit particular shops, so each has an instance of its own.
SPECIAL = {
    "milp": metals.generate(lots=4, machines=3, max_sublots=2),
    "cp": metals.generate_family("job", lots=6, machines=4, alternatives=2, max_sublots=2),
    "bb": metals.generate(lots=8, machines=4, max_sublots=1),
    "edis-sizes": metals.read("edis/L50-S8-M7-i1"),
    "edis-tabu": metals.read("edis/5-5-5-2"),
    "fihls": metals.generate_family("kalir-fihls"),
    "bmi": metals.generate_family("kalir-bmi"),
    "fsls": metals.generate_family("kalir-fsls", machines=3),
    "chen": metals.generate_family("chen"),
    "rotation": metals.generate_family("hybrid", barred=0.3),
    "lot-by-lot": metals.generate_family("hybrid", lots=3, stages=2, machines=2, max_sublots=2),
    "fix-optimise": small_plant(np.random.default_rng(1)),
    "column-generation": small_plant(np.random.default_rng(1)),
    "shipping-bb": metals.generate_family("shipping", orders=4),
    "assembly-bb": metals.generate_family("assembly", lots=9),
    "assembly-dp": metals.generate_family("assembly", lots=9),
}
every_engine = pytest.mark.parametrize("engine", ["auto", *GENERAL])


class TestGeneralEngines(EngineContract):
    @pytest.fixture(autouse=True, params=["auto", *GENERAL])
    def _engine(self, request):
        self.engine = request.param
        self.searches = self.engine != "rule"

    def instances(self):
        yield from super().instances()
        yield TwoPresses(1)
        rng = np.random.default_rng(list(self.engine.encode()))
        for shop, rules in {"flow": RULES, "hybrid": HYBRID_RULES, "assembly": ASSEMBLY_RULES}.items():
            for index in rng.permutation(len(rules))[: 12 if self.engine in THOROUGH else 2]:
                yield random_instance(rng, rules[index], shop=shop)


class TestSpecialEngines(EngineContract):
    evaluations = 300
    searches = False

    @pytest.fixture(autouse=True, params=SPECIAL)
    def _engine(self, request):
        self.engine = request.param
        self.instance = SPECIAL[self.engine]
        self.objectives = "cost" if self.engine == "chen" or hasattr(self.instance, "problem") else "makespan"

    def instances(self):
        return []


def test_no_engine_escapes_this_suite():
    assert {*GENERAL, *SPECIAL} == set(_BUILT_IN)


_runs = itertools.count()


def _remembers(run, parameters):
    run.rng.random(next(_runs))
    while True:
        run.evaluate(run.variation.mutants(run.best, 10))


def _ignores_the_seed(run, parameters):
    while True:
        run.evaluate(run.best)


def _overspends(run, parameters):
    run.charge(10_000)


def _gives_up(run, parameters):
    run.moves.neh()


def _swallows_the_stop(run, parameters):
    with contextlib.suppress(BaseException):
        _ignores_the_seed(run, parameters)


@pytest.mark.parametrize(
    ("search", "test", "message"),
    [
        (_remembers, "test_the_seed_decides_the_result", "one seed differ"),
        (_ignores_the_seed, "test_the_seed_decides_the_result", "changes nothing"),
        (_overspends, "test_the_evaluation_budget_is_kept", "on a budget of 7"),
        (_gives_up, "test_the_evaluation_budget_is_kept", r"stopped \(finished\)"),
        (_gives_up, "test_the_time_budget_ends_the_search", "before its time"),
        (_swallows_the_stop, "test_a_stopped_search_returns_its_best_so_far", "not by the callback"),
    ],
)
def test_the_suite_finds_a_faulty_engine(search, test, message):
    contract = EngineContract()
    contract.engine = Engine("faulty", search, metals.Parameters, "one", None)
    with pytest.raises(AssertionError, match=message):
        getattr(contract, test)()


@every_engine
@pytest.mark.parametrize(
    ("lots", "makespan"),
    [
        ([{"size": 1, "unit_times": [3]}], 3),
        ([{"size": 4, "unit_times": [3]}, {"size": 2, "unit_times": [1]}], 14),
        ([{"size": 5, "unit_times": [0, 0]}] * 3, 0),
        ([{"size": 2, "unit_times": [1, 0, 1]}], 3),
    ],
    ids=["one item", "one machine", "zero times", "one lot"],
)
def test_degenerate_shops_are_solved(engine, lots, makespan):
    assert metals.solve({"lots": lots}, engine=engine, evaluations=500).best.objectives["makespan"] == makespan


@pytest.mark.parametrize("engine", [name for name in GENERAL if get_engine(name).objectives != "one"])
def test_a_front_of_three_objectives_has_several_plans(engine):
    result = metals.solve(
        EngineContract.instance, engine=engine, objectives="makespan,mean_flow_time,floor_wip", evaluations=5000
    )
    assert 3 < len(result.solutions) <= 200


@pytest.mark.parametrize("engine", ["ig", "tabu", "ga", "rule", "random"])
def test_every_objective_can_be_minimised(engine):
    """The shops are so small that any engine can find the optimum: a rule only orders two lots."""
    shape = {"lots": (2, 2), "sublots": 1} if engine == "rule" else {"lots": (3, 3), "size": 4, "sublots": 2}
    rng, conflicts = np.random.default_rng(5), 0
    for _ in range(8 if engine == "rule" else 3):
        problem = FlowShop(random_instance(rng, {}, machines=(3, 3), **shape))
        plans = list(all_measures(problem))
        shortest = min(plans, key=lambda values: values["makespan"])
        for objective in problem.objectives:
            least = min(values[objective] for values in plans)
            result = metals.solve(problem, engine=engine, objectives=objective, evaluations=3000)
            assert result.best.objectives[objective] == pytest.approx(least, rel=0.02), objective
            assert result.trace[-1].best[0] == pytest.approx(result.best.objectives[objective])
            conflicts += shortest[objective] > 1.05 * least
    assert conflicts > 5  # so an engine that always minimised the makespan would fail
