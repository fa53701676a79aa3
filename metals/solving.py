"""Solve an instance, or evaluate a plan."""

import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from metals import choice
from metals.budget import DEFAULT_SECONDS, proof_level
from metals.ledger import Callback
from metals.problems.capabilities import (
    Modelled,
    bound_of,
    check_formulation,
    model_of,
)
from metals.problems.chromosome import Array
from metals.problems.errors import InputError, note
from metals.problems.formats.reading import Source, as_problem
from metals.problems.objectives.limits import Limit
from metals.problems.objectives.sums import Wanted, summands_of, weights_of
from metals.problems.problem import Plan, Problem
from metals.problems.records.fields import validated
from metals.registry import AUTO, Engine, choose, objective_names, prepared
from metals.result import Result, Solution
from metals.search import Options, Search
from metals.solutions import PlanSource, measured, result_in, solution_of, solutions_in, with_plans
from metals.ties import BY_DEFAULT, tie_breakers


def solve(
    instance: "Source | Problem",
    *,
    engine: str | Engine = AUTO,
    objectives: Wanted | None = None,
    then: Wanted | None = None,
    seconds: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    parameters: Mapping[str, Any] | None = None,
    start: PlanSource | None = None,
    callback: Callback | None = None,
    jobs: int = 1,
    now: float | str | date | None = None,
    limits: Mapping[str, choice.Ends] | None = None,
) -> Result:
    """Search for the best plan or, with several objectives, for the front.

    `instance` is anything that `read` takes, or a Problem. `engine` names the method, and `parameters` sets it.
    `objectives` is a name, a list of names for a front, or a mapping of names to weights for one weighted sum.
    `then` lists the objectives that decide between equally good plans, in turn; `()` or "none" is none. For a shop
    under `auto`, `ig` or `bb` they are by default tardiness and sublots. They get the end of the budget.
    `limits` maps any objectives to a maximum, or to a pair of minimum and maximum of which either may be None.
    The search keeps to the plans within them, and raises InputError if it finds none.
    The search ends after `seconds` (3 if no budget is given; compilation is not counted) or `evaluations`, when it
    meets the lower bound, when `callback(progress)` returns True, or on Ctrl-C.
    `start` is a plan, a solution, a result or a file of one. The result holds or beats each of its plans.
    With `now`, a time or a date, it plans again: what `start` had begun by then stays, and nothing else starts sooner.
    `jobs` searches run at once under a time budget. An evaluation budget means one search, so that its result
    depends on the `seed` alone.

    >>> metals.solve("taillard/ta001", seconds=1).best.objectives["makespan"]
    1278.0
    """
    problem, starts = _from_now(as_problem(instance), start, now)
    chosen, names = choose(engine, problem, objectives, limited=bool(limits))
    default = DEFAULT_SECONDS if seconds is None and evaluations is None else seconds
    options = validated(Options, {"seconds": default, "evaluations": evaluations, "seed": seed, "jobs": jobs}, "")
    if callback is not None and not callable(callback):
        raise InputError(f"callback: must be a function of the progress, got {callback!r}")
    if problem.simulated:
        from metals.simulation import simulate

        _refuse_budget(
            problem,
            evaluations,
            seconds=seconds,
            start=start,
            jobs=jobs > 1 or None,
            limits=limits or None,
            then=then or None,
        )
        return simulate(problem, policy=chosen, parameters=parameters, seed=seed, objectives=names, callback=callback)
    # A plan that is being carried out should not change for a tie.
    breaks_ties = (engine if isinstance(engine, str) else chosen.name) in BY_DEFAULT and starts is None
    further = tie_breakers(problem, names, then, breaks_ties)
    search = Search(problem, chosen, chosen.settings(parameters), names, further, _limits(problem, limits), options)
    if start is not None and starts is None:
        starts = np.array(with_plans(start, search.searched.encode), float)
    return search.solve(starts, callback)


def _limits(problem: Problem, given: Mapping[str, choice.Ends] | None) -> tuple[Limit, ...]:
    choice.check_preferences(None, given)
    prepared(problem, list(given or ()))
    if sums := [name for name in given or () if summands_of([name], problem.objectives) != (name,)]:
        raise InputError(f"limits: {sums[0]} is a weighted sum, and only a single objective can be limited")
    return tuple(Limit(name, *choice.ends_of(limit)) for name, limit in (given or {}).items())


def _refuse_budget(problem: Problem, evaluations: int | None, **arguments: object) -> None:
    """Refuse the arguments of `solve` that a simulation has no use for, if any is not None."""
    if unused := [name for name, value in arguments.items() if value is not None]:
        raise InputError(f"{problem.name}: a dynamic shop is simulated to its horizon, and takes no {unused[0]}")
    if evaluations is not None:
        note(f"{problem.name}: a dynamic shop is simulated to its horizon, whatever the budget of evaluations")


def _from_now(problem: Problem, start: PlanSource | None, now: object) -> tuple[Problem, Array | None]:
    """Return what is left to plan, and a start for it. A plan that was itself made from some `now` keeps its past."""
    if start is None:
        if now is not None:
            raise InputError("now: needs `start`, the plan that is being carried out")
        return problem, None
    earlier = result_in(start)
    if now is None and "now" not in solutions_in(earlier or start)[0].plan:
        return problem, None
    from metals.problems.shops.job.replanning import replanned

    if earlier and len(earlier.solutions) > 1:
        note("start: is a front, and its knee is taken as the plan in force; `choose` picks another")
    plan = (earlier.choose().best if earlier else solutions_in(start)[0]).plan
    shop, genes = replanned(problem, plan, earlier.problem() if earlier and earlier.instance_data else None, now)
    return shop, genes[None]


def evaluate(instance: "Source | Problem", plan: PlanSource, *, objectives: Wanted | None = None) -> Result:
    """Check and time a plan.

    `instance` is anything that `read` takes, or a Problem. `plan` is a dict, a solution, a result (its best plan), or
    a JSON file of any of them. Every built-in objective that applies is reported, and so is each of your own that
    the plan came with. `objectives`, as in `solve`, adds others, and the first of them gets the bound.

    >>> shop = {"lots": [{"name": "A", "size": 4, "unit_times": [1, 2]}]}
    >>> metals.evaluate(shop, {"sequence": ["A"], "sublot_sizes": {"A": [1, 3]}}).best.objectives["makespan"]
    10.0
    """
    problem = as_problem(instance)
    wanted = objective_names(problem, objectives)
    problem, names = prepared(problem, wanted), list(wanted)
    given = solutions_in(plan)
    if len(given) > 1:
        note(f"evaluating the first of a front's {len(given)} plans; `metals choose` picks another")
    for name in given[0].objectives:
        with suppress(InputError):  # a result opens without the function that it was made with
            problem = prepared(problem, [name])
            names.append(name)

    def measure(data: Plan) -> Solution:
        return solution_of(problem, data, problem.check(data) or measured(problem, problem.encode(data)), names)

    (solution,) = with_plans(plan, measure, limit=1)
    bound = bound_of(problem, weights_of(wanted[0], problem.objectives))
    return Result(
        instance=problem.name,
        engine="evaluate",
        status="optimal" if solution.objectives[wanted[0]] <= proof_level(bound) and len(wanted) == 1 else "feasible",
        lower_bound=bound,
        evaluations=1,
        objectives=wanted,
        solutions=(solution,),
        instance_data=problem.to_dict(),
    )


def export_model(
    instance: "Source | Problem",
    path: str | os.PathLike[str],
    *,
    objective: Wanted | None = None,
    formulation: str | None = None,
) -> None:
    """Write the model that the engine `milp` solves.

    `instance` is anything that `read` takes. `path` ends in .mps or .lp. `objective` is a name or a weighted sum.
    `formulation` chooses among a problem's models; by default it is the first that has all its rows.

    >>> metals.export_model("edis/5-5-5-2", "model.lp")
    """
    problem = as_problem(instance)
    check_formulation(problem, formulation)
    names = choose("milp", problem, objective)[1]
    problem = prepared(problem, names)
    assert isinstance(problem, Modelled)
    for option in [formulation] if formulation else problem.formulations or [None]:
        if (model := model_of(problem, names[0], option)).complete:
            return model.program.export(path)
    raise InputError(
        f"{problem.name}: the model {formulation} gains its rows while it is solved, and cannot be written"
    )
