"""Fix and optimise (Helber and Sahling, 2010): the exact model, on a few of its decisions at a time."""

from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from metals.engines import exact, ga, tabu
from metals.problems.capabilities import OnGraph, model_of
from metals.problems.chromosome import Array
from metals.problems.exact.model import Division, ExactModel
from metals.problems.problem import Problem
from metals.registry import Parameters, Tune, register_engine
from metals.run import Run


class FixParameters(Parameters):
    search: Annotated[
        float, Field(ge=0, le=0.9, description="share of the budget for tabu search"), Tune(0.02, 0.4)
    ] = 0.07
    induced: Annotated[
        float,
        Field(ge=0, le=0.9, description="share of the rest for where plan and relaxation differ; tripled until a gain"),
        Tune(0.05, 0.5),
    ] = 0.2
    whole: Annotated[
        float, Field(gt=0, le=1, description="share of what is then left for the whole model"), Tune(0.05, 0.5)
    ] = 0.15
    steps: Annotated[
        int, Field(ge=1, description="no step takes more than what is left over this"), Tune(5, 60, log=True)
    ] = 20


def _needs_divisions(problem: Problem, objectives: Sequence[str]) -> str | None:
    if isinstance(problem, OnGraph):
        return "its model does not divide into parts"
    return exact.needs_model(problem, objectives)


@register_engine("fix-optimise", parameters=FixParameters, needs=_needs_divisions)
def fix_optimise(run: Run, parameters: FixParameters) -> None:
    """The exact model, and then that model on a few decisions at a time, in turn with tabu search and the GA."""
    with run.portion(parameters.search, evaluations=exact.LONGEST_WARM_UP):
        _tabu(run)
    model = model_of(run.problem, run.objectives[0])
    divisions = [_Neighbourhood(model, division) for division in model.divisions()]
    if divisions and run.is_feasible:
        # The first gain is the large one, and worth waiting for beyond the share.
        first = run.best_value
        due = run.spent + parameters.induced * (run.horizon - run.spent)
        with run.portion(min(3 * parameters.induced, 0.9)):
            _induced(run, model, lambda: run.best_value < first and run.spent > due)
    # With no decisions to free, or no plan to free them in, the whole model is all there is.
    with run.portion(parameters.whole if divisions and run.is_feasible else max(parameters.whole, 0.85)):
        exact.optimise(run, model)
    # Steps are drawn by how often they have gained lately.
    steps: list[Callable[[Run], object]] = [_tabu, _ga, *divisions]
    weights = np.ones(len(steps))
    longest = (run.horizon - run.spent) / parameters.steps
    while True:
        if not run.is_feasible:
            with run.portion(0.3):
                _tabu(run)
            if not run.is_feasible:
                with run.portion(0.3):
                    exact.optimise(run, model, enough=lambda: run.is_feasible)
            continue
        index = run.rng.choice(len(steps), p=weights / weights.sum())
        before = run.best_value
        spent = run.spent
        with run.portion(min(longest / max(run.horizon - spent, 1e-9), 1) * (1 if index > 1 else 0.5)):
            steps[index](run)
        weights[index] = 0.05 + 0.6 * weights[index] + (run.best_value < before)


def _tabu(run: Run) -> None:
    tabu.tabu(run, tabu.TabuParameters(patience=60, kick=3))


def _ga(run: Run) -> None:
    ga.ga(run, ga.GaParameters())


def _induced(run: Run, model: ExactModel, enough: Callable[[], bool]) -> None:
    """RINS (Danna, Rothberg and Le Pape, 2005). HiGHS runs its own only after cuts, which can use up the budget."""
    relaxed = model.program.search(run.seconds_left, relaxed=True)
    if relaxed.optimal and relaxed.values is not None:
        exact.raise_bound(run, relaxed.safe_bound)
        decisions = np.unique(np.concatenate([division.variables for division in model.divisions()]))
        _step(run, model, decisions[np.isclose(relaxed.values, _values(run, model), atol=1e-6)[decisions]], enough)


class _Neighbourhood:
    """Frees some parts of one division: more while the model is solved without a gain, fewer when it is not solved."""

    def __init__(self, model: ExactModel, division: Division) -> None:
        self.model = model
        self.division = division
        self.width = max(1.0, len(set(division.parts)) / 8)

    def __call__(self, run: Run) -> None:
        width = self.width
        before = run.best_value
        self.width = max(1.0, self.width / 1.4)
        if _step(run, self.model, _kept(run, self.division, round(width))):
            self.width = width * (1 if run.best_value < before else 1.2)


def _kept(run: Run, division: Division, width: int) -> Array:
    """The variables of all but `width` parts."""
    parts = np.unique(division.parts)
    if division.ordered:
        first = int(np.clip(run.rng.integers(-(width // 2), len(parts)), 0, max(len(parts) - width, 0)))
        freed = parts[first : first + width]
    else:
        freed = run.rng.permutation(parts)[:width]
    return division.variables[~np.isin(division.parts, freed)]


def _values(run: Run, model: ExactModel) -> Array:
    """The best plan's decisions, among all the variables."""
    values = np.zeros(len(model.program.cost))
    variables, decided = model.start(run.problem.decode(run.best))
    values[variables] = decided
    return values


def _step(run: Run, model: ExactModel, kept: Array, enough: Callable[[], bool] = lambda: False) -> bool:
    program = model.program
    limits = (model.program.lower.copy(), model.program.upper.copy())
    program.fix(kept, _values(run, model)[kept])
    try:
        return exact.optimise(run, model, restricted=len(kept) > 0, enough=enough)
    finally:
        program.lower, program.upper = limits
