"""Solve an instance, or evaluate a plan."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from metals.budget import DEFAULT_SECONDS, Budget, Clock, Stop, proof_level, without_long_pauses
from metals.local_search import bound_of
from metals.operators.variation import plain_chromosome
from metals.parallel import Outcome, search_together
from metals.problems.capabilities import (
    Constrained,
    Modelled,
    OpenObjectives,
    Scheduled,
    check_formulation,
    model_of,
)
from metals.problems.chromosome import Array
from metals.problems.errors import InfeasibleError, InputError, MetalsError, note
from metals.problems.formats.reading import Source, as_problem
from metals.problems.objectives.sums import Wanted, summands_of, weights_of
from metals.problems.problem import Plan, Problem
from metals.problems.records.fields import validated
from metals.registry import AUTO, Engine, Parameters, choose, objective_names, prepared
from metals.result import Result, Solution, Stopped
from metals.run import Callback, Run
from metals.solutions import PlanSource, checked_solutions, measured, result_in, solution_of, solutions_in, with_plans
from metals.ties import BY_DEFAULT, TieBreak, engine_budget, tie_breakers

SECONDS_PER_LOT = 5e-5  # to copy it into a result


class _Options(Budget):
    seed: Annotated[int, Field(ge=0)]
    jobs: Annotated[int, Field(ge=1, le=1024)]


@dataclass(frozen=True)
class _Search:
    """Everything about a search but its stream of random numbers."""

    problem: Problem
    engine: Engine
    parameters: Parameters
    objectives: tuple[str, ...]
    options: _Options
    starts: Array | None
    breaks_ties: bool

    def __call__(self, stream: int, callback: Callback | None, clock: Clock | None = None) -> Outcome:
        clock = clock or Clock()
        stopped: Stopped = "finished"
        with clock.listening(), without_long_pauses(self.options):
            rng = np.random.default_rng([self.options.seed, stream])
            run = Run(self.problem, self.objectives, self.options, rng, clock, callback)
            run.has_start = self.starts is not None
            known = None if self.starts is None else run.offer(self.starts)
            try:
                run.evaluate(run.best if run.has_start else plain_chromosome(self.problem.chromosome))
                if run.variation.is_fixed:
                    run.conclude()
                else:
                    with engine_budget(run, self.breaks_ties):
                        self.engine.search(run, self.parameters)
            except Stop as stop:
                stopped = stop.reason
            except KeyboardInterrupt:
                if not run.front.genes:
                    raise
                stopped = "interrupt"
        proven = run.is_complete or run.best_value <= run.target
        return Outcome(run.front, run.trace, run.evaluations, stopped, run.lower_bound, proven, known)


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
) -> Result:
    """Search for the best plan or, with several objectives, for the front.

    `instance` is anything that `read` takes, or a Problem. `engine` names the method, and `parameters` sets it.
    `objectives` is a name, a list of names for a front, or a mapping of names to weights for one weighted sum.
    `then` lists the objectives that decide between equally good plans, in turn; `()` or "none" is none. For a shop
    under `auto`, `ig` or `bb` they are by default tardiness and sublots. They get the end of the budget.
    The search ends after `seconds` (3 if no budget is given; compilation is not counted) or `evaluations`, when it
    meets the lower bound, when `callback(progress)` returns True, or on Ctrl-C.
    `start` is a plan, a solution, a result or a file of one. The result holds or beats each of its plans.
    With `now`, a time or a date, it plans again: what `start` had begun by then stays, and nothing else starts sooner.
    `jobs` searches run at once under a time budget. An evaluation budget means one search, so that its result
    depends on the `seed` alone.

    >>> metals.solve("taillard/ta001", seconds=1).best.objectives["makespan"]
    1278.0
    """
    problem, continued = _from_now(as_problem(instance), start, now)
    chosen, names = choose(engine, problem, objectives)
    budget = {
        "seconds": DEFAULT_SECONDS if seconds is None and evaluations is None else seconds,
        "evaluations": evaluations,
    }
    options = validated(_Options, {**budget, "seed": seed, "jobs": jobs}, "")
    if callback is not None and not callable(callback):
        raise InputError(f"callback: must be a function of the progress, got {callback!r}")
    if problem.simulated:
        from metals.simulation import simulate

        given = {"seconds": seconds, "start": start, "jobs": None if jobs == 1 else jobs}
        if unused := [name for name, value in (*given.items(), ("then", then or None)) if value is not None]:
            raise InputError(f"{problem.name}: a dynamic shop is simulated to its horizon, and takes no {unused[0]}")
        if evaluations is not None:
            note(f"{problem.name}: a dynamic shop is simulated to its horizon, whatever the budget of evaluations")
        return simulate(problem, policy=chosen, parameters=parameters, seed=seed, objectives=names, callback=callback)
    if isinstance(problem, Constrained) and (cause := problem.infeasibility()):
        raise InfeasibleError(f"{problem.name}: is infeasible: {cause}")
    settings = chosen.settings(parameters)
    _warn_of_overrun(problem, options, jobs)
    # A plan that is being carried out should not change for a tie.
    by_default = (engine if isinstance(engine, str) else chosen.name) in BY_DEFAULT and continued is None
    further = tie_breakers(problem, names, then, by_default)
    tie_break = TieBreak(problem, (*names, *further), options, options.seed)
    if isinstance(problem, OpenObjectives):
        problem = problem.narrowed(summands_of(names))
    starts = continued
    if start is not None and continued is None:
        starts = np.array(with_plans(start, problem.encode), float)
    search = _Search(problem, chosen, settings, names, options, starts, bool(further))
    clock = Clock()
    instance_data = problem.to_dict()
    if options.jobs > 1 and options.evaluations is None:
        outcome = search_together(search, options.jobs, callback, clock)
    else:
        outcome = search(0, callback, clock)
    front = outcome.front
    if starts is not None and outcome.known is not None:  # a full front may have dropped some of them
        front = front.with_(starts, outcome.known, len(front.genes) + len(starts))
    if front.values[0, 0] >= problem.ceiling:
        advice = "a larger budget may find one, and the engine milp may prove that there is none"
        raise MetalsError(f"{problem.name}: {chosen.name} found no feasible plan; {advice}")
    if further and outcome.stopped not in ("callback", "interrupt"):
        problem, outcome = tie_break.after(problem, outcome._replace(front=front), callback, clock)
        solutions = checked_solutions(problem, outcome.front, tie_break.objectives)
    else:
        further, solutions = (), checked_solutions(problem, front, names)
    return Result(
        instance=problem.name,
        engine=chosen.name,
        seed=options.seed,
        status="optimal" if outcome.proven else "feasible",
        lower_bound=outcome.lower_bound,
        evaluations=outcome.evaluations,
        stopped=outcome.stopped,
        objectives=names,
        then=further,
        parameters=settings.model_dump(mode="json"),
        solutions=solutions,
        trace=tuple(point for point in outcome.trace if point.best[0] < problem.ceiling),
        instance_data=instance_data,
        seconds=round(clock(), 6),
    )


def _from_now(problem: Problem, start: PlanSource | None, now: object) -> tuple[Problem, Array | None]:
    """What is left to plan, and a start for it. A plan that was itself made from some `now` keeps its past."""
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


def _warn_of_overrun(problem: Problem, options: _Options, jobs: int) -> None:
    """Even the first plan has to be built, bounded and checked."""
    least = 2 * problem.check_seconds + SECONDS_PER_LOT * problem.shape[0] * isinstance(problem, Scheduled)
    if options.seconds and least > max(2 * options.seconds, 2):
        note(f"{problem.name}: is so large that it will take about {least:.0f} s, whatever the budget")
    if jobs > 1 and options.evaluations is not None:
        note("an evaluation budget runs on one core, so that the seed decides the result")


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
