"""A search from beginning to end: the engine's run on one or several cores, the ties, and the checked result."""

import math
import sys
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress
from typing import Annotated

import numpy as np
from pydantic import Field

from metals.budget import SHORT_SECONDS, Budget, Clock, Stop, without_long_pauses
from metals.exchange import Exchange
from metals.front import Front
from metals.ledger import Callback
from metals.operators.variation import plain_chromosome
from metals.parallel import Ending, search_together
from metals.problems.capabilities import Constrained, OnGraph, Scheduled, narrowed
from metals.problems.chromosome import Array
from metals.problems.errors import InfeasibleError, InputError, MetalsError, note
from metals.problems.objectives.limits import Limit
from metals.problems.objectives.sums import summands_of
from metals.problems.problem import Problem
from metals.registry import AUTO, Engine, Parameters
from metals.result import Result, Stopped
from metals.run import Run
from metals.solutions import checked_solutions
from metals.ties import TieBreak, engine_budget

SECONDS_PER_LOT = 5e-5  # to copy it into a result


class Options(Budget):
    seed: Annotated[int, Field(ge=0)]
    jobs: Annotated[int, Field(ge=1, le=1024)]


@dataclass(frozen=True)
class Search:
    """Everything about a search but its stream of random numbers. It pickles, so other processes can join in."""

    problem: Problem
    engine: Engine
    parameters: Parameters
    objectives: tuple[str, ...]
    then: tuple[str, ...]  # the objectives that break ties
    limits: tuple[Limit, ...]
    options: Options

    @cached_property
    def searched(self) -> Problem:
        """The problem that the engine gets, which evaluates no objective that it does not need."""
        return narrowed(self.problem, summands_of([*self.objectives, *(limit.objective for limit in self.limits)]))

    def solve(self, starts: Array | None, callback: Callback | None) -> Result:
        """Search, from some chromosomes of `searched` if there are `starts`."""
        self._check()
        clock, options = Clock(), self.options
        with without_long_pauses():
            instance_data = self.searched.to_dict()
        if options.jobs > 1 and options.evaluations is None and not self.engine.has_threads:
            outcome = search_together(partial(self._search, starts), options.jobs, callback, clock)
        else:
            outcome = self._search(starts, 0, callback, clock, None)
        if starts is not None and outcome.known is not None:  # a full front may have dropped some of them
            outcome = outcome._replace(front=outcome.front.with_(starts, outcome.known, sys.maxsize))
        problem, then = self.searched, self.then if outcome.stopped not in ("callback", "interrupt") else ()
        if outcome.front.values[0, 0] >= problem.ceiling:
            advice = "a larger budget may find one, and the engine milp may prove that there is none"
            raise MetalsError(f"{problem.name}: {self.engine.name} found no feasible plan; {advice}")
        outcome = outcome._replace(front=self._within_limits(problem, outcome.front))
        if then:
            tie_break = TieBreak(self.problem, (*self.objectives, *then), self.limits, options, options.seed)
            problem, outcome = tie_break.after(problem, outcome, callback, clock)
        with without_long_pauses():
            solutions = checked_solutions(problem, outcome.front, (*self.objectives, *then))
        # A mix of methods has parameters for each, and only those of the methods that ran are reported.
        used = {key for parameters in outcome.methods.values() for key in parameters}
        if self.engine.name == AUTO and (idle := sorted(self.parameters.model_fields_set - used)):
            note(f"engine auto: {', '.join(idle)} had no effect, since no method that takes them ran")
        return Result(
            instance=problem.name,
            engine=self.engine.name,
            seed=options.seed,
            status="optimal" if outcome.proven else "feasible",
            lower_bound=outcome.lower_bound,
            evaluations=outcome.evaluations,
            stopped=outcome.stopped,
            objectives=self.objectives,
            then=then,
            limits={limit.objective: limit.ends for limit in self.limits},
            parameters=self.parameters.model_dump(mode="json", include=used if self.engine.name == AUTO else None),
            methods=outcome.methods,
            solutions=solutions,
            trace=tuple(point for point in outcome.trace if point.best[0] < outcome.ceiling),
            instance_data=instance_data,
            seconds=round(clock(), 6),
        )

    def _check(self) -> None:
        """Refuse a problem without plans, and say where the options cannot be kept to."""
        problem, options = self.problem, self.options
        if isinstance(problem, Constrained) and (cause := problem.infeasibility()):
            raise InfeasibleError(f"{problem.name}: is infeasible: {cause}")
        # Even the first plan has to be built, bounded and checked.
        least = 2 * problem.check_seconds + SECONDS_PER_LOT * problem.shape[0] * isinstance(problem, Scheduled)
        if options.seconds and least > max(2 * options.seconds, 2):
            note(f"{problem.name}: is so large that it will take about {least:.0f} s, whatever the budget")
        if self.limits and not self.engine.takes_limits:
            note(f"engine {self.engine.name}: limits cannot steer it, so they are only checked on its plan")
        if options.jobs > 1 and options.evaluations is not None:
            note("an evaluation budget runs on one core, so that the seed decides the result")

    def _within_limits(self, problem: Problem, front: Front) -> Front:
        """Return the plans of a front that keep the limits. Raise InputError if there is none."""
        if not self.limits:
            return front
        values = np.reshape(problem.evaluate(np.array(front.genes)), (len(front.genes), -1))
        kept = np.ones(len(values), bool)
        for limit in self.limits:
            column = values[:, problem.objectives.index(limit.objective)]
            if not (within := kept & (limit.penalty(column) == 0)).any():
                nearest = column[kept][limit.penalty(column[kept]).argmin()]
                raise InputError(
                    f"no plan keeps the limit on {limit.objective}; the nearest that was found has {nearest:g}"
                )
            kept = within
        return Front(list(compress(front.genes, kept)), front.values[kept])

    def _search(
        self,
        starts: Array | None,
        stream: int,
        callback: Callback | None,
        clock: Clock | None,
        exchange: Exchange | None,
    ) -> Ending:
        clock = clock or Clock()
        stopped: Stopped = "finished"
        with clock.listening(), without_long_pauses((self.options.seconds or math.inf) <= SHORT_SECONDS):
            rng = np.random.default_rng([self.options.seed, stream])
            steering = self.limits if self.engine.takes_limits else ()
            run = Run(self.searched, self.objectives, self.options, rng, clock, callback, steering, exchange)
            run.has_start = starts is not None
            if self.engine.has_threads and self.options.evaluations is None:
                run.threads = self.options.jobs
            known = None if starts is None else run.offer(starts)
            try:
                _begin(run)
                if run.variation.is_fixed:
                    run.conclude()
                else:
                    with engine_budget(run, bool(self.then)):
                        self.engine.search(run, self.parameters)
            except Stop as stop:
                stopped = stop.reason
            except KeyboardInterrupt:
                if not run.front.genes:
                    raise
                stopped = "interrupt"
        proven = run.is_complete or run.best_value <= run.target
        return Ending(
            run.front, run.trace, run.evaluations, stopped, run.lower_bound, proven, run.methods, run.ceiling, known
        )


def _begin(run: Run) -> None:
    """Evaluate the first plan. A job shop's is so poor that it gets one dispatching rule even if time is up by then."""
    try:
        run.evaluate(run.best if run.has_start else plain_chromosome(run.problem.chromosome))
    except Stop as stop:
        if stop.reason == "seconds" and isinstance(run.problem, OnGraph):
            run.moves.construct()
        raise
