"""The exact model equals enumeration under every rule, and orders the rules as theory says."""

import highspy
import numpy as np
import pytest

import metals
from metals.problems.exact.program import LinearProgram
from metals.problems.formats.reading import as_problem
from tests.shops import RULES, VARIABLE_RULES, all_measures, label, random_instance

EVERY = RULES + VARIABLE_RULES
LINEAR = ["makespan", "mean_completion", "total_tardiness", "tardy_lots", "sublots", "cost"]


def optimum(instance, objective="makespan"):
    """From the model alone: no search, and no stopping at our own bound."""
    problem = as_problem(instance)
    model = problem.model(objective)
    if not model.complete:  # a tour's rows are added as the engine needs them
        model = problem.model(objective, "positional")
    answer = model.program.search(60)
    assert answer.optimal
    value = problem.check(model.plan(answer.values))[objective]
    assert value == pytest.approx(answer.bound, rel=1e-4, abs=1e-3)
    assert (problem.lower_bound(objective) or 0) <= value + 1e-3
    return value


def small(rules):
    shape = (
        {"lots": (2, 2), "machines": (2, 3)} if rules["sublots"] == "variable" else {"lots": (2, 3), "machines": (2, 3)}
    )
    data = random_instance(
        np.random.default_rng(EVERY.index(rules)), rules, size=4, sublots=3 - rules["intermingling"], **shape
    ).to_dict()
    return metals.read(data | {"costs": data["costs"] | {"mean_flow_time": 0, "wip": 0}})


@pytest.mark.parametrize("rules", [rules for rules in EVERY if rules["sizes"] == "discrete"], ids=label)
def test_milp_equals_enumeration(rules):
    instance = small(rules)
    plans = list(all_measures(as_problem(instance)))
    for objective in ("makespan", LINEAR[1 + EVERY.index(rules) % 5]):
        assert optimum(instance, objective) == pytest.approx(min(values[objective] for values in plans))


@pytest.mark.parametrize("rules", [rules for rules in EVERY if rules["sizes"] == "continuous"], ids=label)
def test_no_search_beats_the_continuous_optimum(rules):
    instance = small(rules)
    assert (
        optimum(instance)
        <= metals.solve(instance, engine="random", evaluations=2000).best.objectives["makespan"] + 1e-3
    )


@pytest.mark.parametrize(
    ("looser", "tighter"),
    [
        ({"sublots": "variable", "availability": "item"}, {"sublots": "variable"}),
        ({"sublots": "variable"}, {}),
        ({}, {"sublots": "equal"}),
        ({}, {"idling": False}),
        ({}, {"no_wait": True}),
        ({"sizes": "continuous"}, {}),
        ({"intermingling": True}, {}),
        ({"setups": "per_sublot"}, {"setups": "per_sublot", "count": "exact"}),
    ],
    ids=label,
)
def test_dominance(looser, tighter):
    """The tighter rule never gains, and somewhere it loses: so the model does not ignore it."""
    losses = []
    for seed in range(2):
        for shape in (
            {"lots": 2, "machines": 3, "max_sublots": 3, "sizes": (4, 9)},
            {"lots": 1, "machines": 4, "max_sublots": 2, "sizes": (6, 12)},
        ):
            instance = metals.generate(**shape, setup_times=(0, 6), seed=seed)
            losses.append(optimum(instance.changed(rules=tighter)) - optimum(instance.changed(rules=looser)))
    assert min(losses) > -1e-3
    assert max(losses) > 0.5


def test_a_proof_is_reported_and_so_is_its_absence():
    proven = metals.solve("edis/L50-S5-M5-i1", engine="milp", seconds=60, parameters={"search": 0})
    assert (proven.best.objectives["makespan"], proven.status, proven.lower_bound) == (1032, "optimal", 1032)
    open_ = metals.solve(metals.generate(lots=7, machines=5, max_sublots=3), engine="milp", evaluations=3)
    assert (open_.status, open_.stopped) == ("feasible", "evaluations")
    assert open_.lower_bound < open_.best.objectives["makespan"]


def test_the_warm_start_is_a_solution_of_the_model():
    for rules in ({}, {"intermingling": True}, {"sublots": "variable"}, {"sublots": "equal"}):
        problem = as_problem(metals.generate(lots=4, machines=3, max_sublots=3, changeover_times=(1, 9), rules=rules))
        found, model = metals.solve(problem, evaluations=5000).best, problem.model("makespan")
        model.program.fix(*model.start(found.plan))
        assert model.program.search(60).bound == pytest.approx(found.objectives["makespan"])


@pytest.mark.parametrize(
    ("rules", "sizing", "low", "high"),
    [
        ({"sizes": "continuous"}, "exact", 895.06, 895.07),
        ({"sizes": "continuous"}, "lp", 895.06, 895.07),
        ({}, "forward", 896, 920),
        ({}, "largest_excess", 896, 920),
        ({"sizes": "continuous", "sublots": "variable"}, "relax_and_fix", 792, 895.07),
    ],
)
def test_sizing_keeps_the_order(rules, sizing, low, high):
    instance = metals.read("edis/5-5-5-2", rules=rules)
    start = {
        "sequence": ["L2", "L5", "L1", "L3", "L4"],
        "sublot_sizes": {lot.name: [lot.size] for lot in instance.lots},
    }
    result = metals.solve(
        instance, engine="milp", start=start, seconds=60, parameters={"keep_order": True, "sizing": sizing}
    )
    assert (result.best.plan["sequence"], result.status) == (start["sequence"], "feasible")
    assert low <= result.best.objectives["makespan"] <= high


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_an_exported_model_has_the_same_optimum(tmp_path, suffix):
    instance = metals.generate(lots=3, machines=3, max_sublots=2, transfer_times=(1, 9))
    metals.export_model(instance, path := tmp_path / f"model.{suffix}")
    highs = highspy.Highs()
    highs.resetGlobalScheduler(True)
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optimum(instance))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objectives": "mean_flow_time"}, "not linear. These can: ig"),
        ({"parameters": {"keep_order": True}}, "needs a starting plan"),
        ({"parameters": {"sizing": "lp"}}, "add keep_order"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(metals.InputError, match=message):
        metals.solve("edis/5-5-5-2", engine="milp", **options)


def test_every_node_counts_as_an_evaluation(monkeypatch):
    search = LinearProgram.search
    monkeypatch.setattr(LinearProgram, "search", lambda *given, **named: search(*given, **named)._replace(nodes=700))
    shop = metals.generate(lots=3, machines=2, max_sublots=2)
    result = metals.solve(shop, engine="milp", objectives="mean_completion", parameters={"search": 0}, evaluations=5000)
    assert 700 <= result.evaluations <= 710
