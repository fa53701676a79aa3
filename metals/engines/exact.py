"""Solve a problem's exact model under a run's budget."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

from metals.budget import Stop
from metals.problems.capabilities import lacks_model
from metals.problems.chromosome import Array
from metals.problems.errors import InfeasibleError, InputError
from metals.problems.exact.model import ExactModel
from metals.problems.problem import Problem
from metals.run import Run

PRECISION = 1e-6  # relative, of a proof
LONGEST_WARM_UP = 300_000  # evaluations


def needs_model(problem: Problem, objectives: Sequence[str]) -> str | None:
    return lacks_model(problem, objectives[0])


def meets(value: float, bound: float) -> bool:
    """Whether a solver's bound proves a plan of this value optimal.

    A plan read from a solution is off by the solver's tolerances, which PRECISION allows for. Among large whole
    values that allowance would hide plans that are better by many units, so there we allow for rounding only.
    """
    allowed = PRECISION * abs(value)
    if value % 1 == 0:
        allowed = min(allowed, 0.5)
    return value <= bound + max(allowed, 1e-9 * abs(bound))


def raise_bound(run: Run, bound: float) -> None:
    """Record a solver's `safe_bound`, if it is higher than the run's."""
    if run.is_feasible and meets(run.best_value, bound):
        if bound > run.best_value + PRECISION * abs(run.best_value):
            return  # our plan refutes it
        bound = run.best_value
    if bound > (-math.inf if run.lower_bound is None else run.lower_bound):
        run.lower_bound = bound


def take(run: Run, model: ExactModel, values: Array | None) -> None:
    """Offer the plan of a solution to the run."""
    # Within the solver's tolerances a solution may still break a limit; our own decoder has the last word.
    with suppress(InputError):
        if values is not None:
            run.offer(run.problem.encode(model.plan(values)))


def optimise(
    run: Run, model: ExactModel, *, restricted: bool = False, enough: Callable[[], bool] = lambda: False
) -> bool:
    """Solve the model, starting from the run's best plan. Returns whether the solver finished.

    A node counts as an evaluation. A `restricted` model has some decisions fixed, so its bound is not recorded.
    The search ends early once `enough` returns True.
    """
    while not model.complete:
        run.charge(1)
        relaxed = model.program.search(run.seconds_left, relaxed=True)
        if not relaxed.optimal or relaxed.values is None:
            break
        if not restricted:
            raise_bound(run, relaxed.safe_bound)
        if not model.separate(relaxed.values):
            break
    while True:
        run.charge(1)
        before = run.evaluations

        def watch(nodes: int, values: Array | None, before: int = before) -> bool:
            take(run, model, values)
            try:
                run.charge(int(min(max(before + nodes - run.evaluations, 0), run.evaluations_left)))
            except Stop as stop:
                if stop.reason == "callback":
                    raise
                return True
            return enough()

        start = model.start(run.problem.decode(run.best)) if run.is_feasible else None
        answer = model.program.search(run.seconds_left, nodes=run.evaluations_left, start=start, watch=watch)
        if answer.infeasible and not run.is_feasible and not restricted:
            raise InfeasibleError(
                f"{run.problem.name}: is infeasible: the exact model proves that no plan keeps every limit"
            )
        # HiGHS does not tell `watch` of its last nodes.
        run.evaluations += int(min(max(before + answer.nodes - run.evaluations, 0), run.evaluations_left))
        take(run, model, answer.values)
        if not restricted:
            raise_bound(run, answer.safe_bound)
        run.charge(0)
        if not answer.optimal or answer.values is None or not model.separate(answer.values):
            return answer.optimal
