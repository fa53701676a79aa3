"""The exact model on HiGHS, warm-started by our search; and sizing for a fixed order."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Literal

from pydantic import Field, model_validator

from metals.engines.published.sizing import Sizer, Sizing, needs_sizing
from metals.problems.chromosome import Array
from metals.problems.errors import InputError
from metals.problems.problem import Problem
from metals.registry import AUTO, Parameters, choose, register_engine
from metals.run import Run, Stop

PRECISION = 1e-6  # of HiGHS's values, relative
LONGEST_WARM_UP = 300_000  # evaluations


class MilpParameters(Parameters):
    search: Annotated[float, Field(ge=0, le=0.9, description="share of the budget for finding a warm start")] = 0.1
    keep_order: Annotated[bool, Field(description="keep the order of the starting plan, and only size it")] = False
    sizing: Annotated[
        Literal["exact"] | Sizing,
        Field(description="exact, or for a kept order: lp, forward, largest_excess, relax_and_fix"),
    ] = "exact"

    @model_validator(mode="after")
    def _order_is_kept(self) -> "MilpParameters":
        if self.sizing != "exact" and not self.keep_order:
            raise ValueError(f"sizing={self.sizing} is for a fixed order; add keep_order=true")
        return self


def _needs_model(problem: Problem, objectives: Sequence[str]) -> str | None:
    return problem.lacks_model(objectives[0])


@register_engine("milp", parameters=MilpParameters, needs=_needs_model)
def milp(run: Run, parameters: MilpParameters) -> None:
    """Mixed-integer programming on HiGHS, with a proof or a bound. A node counts as an evaluation."""
    problem, objective = run.problem, run.objectives[0]
    if parameters.keep_order and not run.has_start:
        raise InputError("engine milp: keep_order needs a starting plan (--start)")
    if parameters.sizing != "exact":
        if why := needs_sizing(problem, run.objectives):
            raise InputError(f"engine milp: sizing={parameters.sizing}: {why}")
        run.evaluate(Sizer(run, parameters.sizing)(run.best[: problem.shape[0]].astype(int).tolist()))
        return
    if parameters.search and not parameters.keep_order:
        engine, _ = choose(AUTO, problem, run.objectives)
        with run.stage(parameters.search, evaluations=LONGEST_WARM_UP):
            engine.search(run, engine.parameters())

    model, plan = problem.model(objective), problem.decode(run.best)
    if parameters.keep_order:
        model.keep_order(plan)
    before = run.evaluations

    def take(values: Array | None) -> None:
        # Within the solver's tolerances a solution may still break a limit; our own decoder has the last word.
        with suppress(InputError):
            if values is not None:
                run.offer(problem.encode(model.plan(values)))

    def watch(nodes: int, values: Array | None) -> bool:
        take(values)
        try:
            run.charge(int(min(max(before + nodes - run.evaluations, 0), run.evaluations_left)))
        except Stop as stop:
            if stop.reason == "callback":
                raise
            return True
        return False

    answer = model.program.search(run.seconds_left, nodes=run.evaluations_left, start=model.start(plan), watch=watch)
    take(answer.values)
    # With the order kept, the bound speaks of that order only.
    if not parameters.keep_order and answer.values is not None:
        met = answer.bound >= run.best_value - PRECISION * (1 + abs(run.best_value))
        bound = run.best_value if met else answer.bound - PRECISION * abs(answer.bound)
        if bound > (run.lower_bound if run.lower_bound is not None else -1e300):
            run.lower_bound = bound
    run.charge(0)
    if not answer.optimal:
        raise Stop("evaluations" if run.seconds_left == float("inf") else "seconds")
