"""Ties go to the better plan: the last step of a search for one objective."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metals.budget import Budget, Clock, Stop, proof_level
from metals.ledger import Callback, Progress
from metals.parallel import Ending
from metals.problems.capabilities import narrowed
from metals.problems.errors import InputError
from metals.problems.objectives.limits import Limit
from metals.problems.objectives.sums import Wanted, names_of, summands_of
from metals.problems.problem import Problem
from metals.registry import AUTO, prepared
from metals.result import TracePoint
from metals.run import Run

SHARE = 0.05  # of the budget, which the engine leaves over
NONE = "none"
# Breaking ties is itself a search. Any other engine is asked for by name to see its own plan, as in a study.
BY_DEFAULT = (AUTO, "ig", "bb")
STREAM = 1024  # of random numbers; each of the `jobs` has a lower one


def tie_breakers(problem: Problem, objectives: Sequence[str], then: Wanted | None, by_default: bool) -> tuple[str, ...]:
    """Return the objectives that `then` asks for. Raise InputError if they cannot break ties here."""
    if then is None:
        wanted = problem.tie_objectives if by_default and len(objectives) == 1 else ()
        return tuple(name for name in wanted if name not in objectives)
    try:
        names = names_of(then or NONE)
        if names == (NONE,):
            return ()
        if len(objectives) > 1:
            raise InputError("breaks ties in one objective, and this is a search for a front")
        if objectives[0] in names:
            raise InputError(f"{objectives[0]} is the objective itself")
        prepared(problem, names)
    except InputError as error:
        raise InputError(f"then: {str(error).removeprefix('objectives: ')}") from None
    return names


@contextmanager
def engine_budget(run: Run, breaks_ties: bool) -> Iterator[None]:
    """End the engine, for the usual reasons, while there is still a share for the ties."""
    ended = None
    with run.portion(1 - SHARE) if breaks_ties else nullcontext():
        try:
            yield
        except Stop as stop:
            ended = stop
            raise
    if ended:
        raise ended


class TieBreak(NamedTuple):
    """A search for `objectives` in turn, of which the first has been searched."""

    problem: Problem
    objectives: tuple[str, ...]
    limits: tuple[Limit, ...]
    budget: Budget  # the whole, with what the search has used
    seed: int

    def after(
        self, searched: Problem, outcome: Ending, callback: Callback | None, clock: Clock
    ) -> tuple[Problem, Ending]:
        """Return the outcome with a plan that is at least as good, and the problem that its chromosome belongs to."""
        from metals.engines.lexicographic import RankedRun, break_ties

        problem = narrowed(self.problem, summands_of([*self.objectives, *(limit.objective for limit in self.limits)]))
        genes, stopped = outcome.front.genes[0], outcome.stopped
        if problem.chromosome is not searched.chromosome:
            genes = problem.encode(searched.decode(genes))

        def report(progress: Progress) -> object:
            first = {self.objectives[0]: progress.best[self.objectives[0]]}
            return callback and callback(replace(progress, best=first, front=progress.front[:, :1]))

        budget = self.budget
        if budget.seconds:  # the searches of other processes start late, and so end late
            budget = budget.model_copy(update={"seconds": max(budget.seconds, clock() + SHARE * budget.seconds)})
        with clock.listening():
            rng = np.random.default_rng([self.seed, STREAM])
            run = RankedRun(problem, self.objectives, budget, rng, clock, report, self.limits)
            run.evaluations = outcome.evaluations
            run.offer(genes)
            try:
                break_ties(run)
            except Stop as stop:
                stopped = "callback" if stop.reason == "callback" else stopped
            except KeyboardInterrupt:
                stopped = "interrupt"
        trace = list(outcome.trace)
        for point in run.trace:  # the first objective may fall too
            if proof_level(point.best[0]) < trace[-1].best[0]:
                trace.append(TracePoint(seconds=point.seconds, evaluations=point.evaluations, best=point.best[:1]))
        proven = outcome.proven or run.is_complete or run.best_value <= proof_level(outcome.lower_bound)
        return problem, outcome._replace(
            front=run.front,
            trace=trace,
            evaluations=run.evaluations,
            stopped=stopped,
            lower_bound=run.best_value if run.is_complete else outcome.lower_bound,
            proven=proven,
        )
