"""A job shop's constraint programme on OR-Tools' CP-SAT, which starts from the plan of our search."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import Annotated, Any

from pydantic import Field

from metals.budget import Stop
from metals.engines.exact import LONGEST_WARM_UP
from metals.problems.chromosome import Array
from metals.problems.errors import InfeasibleError, MetalsError
from metals.problems.problem import Problem
from metals.problems.shops.job.cp import CpShop, objection
from metals.problems.shops.job.problem import JobShop
from metals.registry import Parameters, register_engine, searcher_for
from metals.run import Run

EVALUATIONS_PER_UNIT = 1_000_000  # that a unit of CP-SAT's deterministic time is charged as
WAIT_SECONDS = 0.02  # between two looks at the budget and the callback while CP-SAT is silent


class CpParameters(Parameters):
    search: Annotated[float, Field(ge=0, le=0.9, description="share of the budget for finding a warm start")] = 0.1


def _needs(problem: Problem, objectives: Sequence[str]) -> str | None:
    if not isinstance(problem, JobShop):
        return "it takes job shops only; --shop job lifts a flow or hybrid shop to one"
    if cause := objection(problem, objectives[0]):
        return cause
    try:
        import_module("ortools.sat.python.cp_model")  # here, loading it takes nothing from the budget
    except ImportError:
        return "it needs OR-Tools: in the metals folder, run pip install '.[cp]'"
    return None


@register_engine("cp", parameters=CpParameters, needs=_needs)
def cp(run: Run, parameters: CpParameters) -> None:
    """Constraint programming on CP-SAT for job shops, with a proof or a bound. It needs the extra `cp`."""
    assert isinstance(run.problem, JobShop)
    if parameters.search:
        engine = searcher_for(run.problem)
        with run.portion(parameters.search, evaluations=LONGEST_WARM_UP):
            engine.search(run, engine.settings(None))
    shop = CpShop(run.problem, run.objectives[0], pause=partial(run.charge, 0))
    if run.is_feasible:
        # CP-SAT keeps a start through its presolve only if every variable has a value, so it first works those out.
        shop.hint(run.problem.decode(run.best))
        values = _solve(run, shop, is_fixed=True)
        shop.model.clear_hints()
        for index, value in enumerate(values):
            shop.model.add_hint(shop.model.get_int_var_from_proto_index(index), value)
    _solve(run, shop)


def _solve(run: Run, shop: CpShop, *, is_fixed: bool = False) -> list[int]:
    """Solve the model, or only complete its hint if that `is_fixed`. Return the value of every variable.

    CP-SAT works in another thread and sends what it finds to this one, which has the run, the callback and Ctrl-C.
    """
    from ortools.sat.python import cp_model

    solver, before = cp_model.CpSolver(), run.evaluations
    news: SimpleQueue[Any] = SimpleQueue()  # functions for this thread to call, in order

    def take(genes: Array | None, work: float) -> None:
        owed = before + round(work * EVALUATIONS_PER_UNIT) - run.evaluations
        run.evaluations += int(min(max(owed, 0), run.evaluations_left))
        if genes is not None:
            run.offer(genes)

    class Listener(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            news.put(partial(take, shop.genes(self.value), self.deterministic_time))

    settings = solver.parameters
    settings.fix_variables_to_their_hinted_value = is_fixed
    settings.num_workers = 1 if is_fixed else run.threads
    settings.random_seed = int(run.rng.integers(2**31))
    settings.max_deterministic_time = run.evaluations_left / EVALUATIONS_PER_UNIT
    settings.catch_sigint_signal = False
    # An LP says little about disjunctions and slows every node, so the first worker has none.
    settings.linearization_level = 0
    settings.extra_subsolvers.append("no_lp")
    if not is_fixed:
        solver.best_bound_callback = lambda bound: news.put(partial(_raise_bound, run, shop, bound))
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, shop.model, Listener())
        try:
            solving.add_done_callback(lambda _: news.put(None))
            while True:
                with suppress(Empty):
                    if (report := news.get(timeout=WAIT_SECONDS)) is None:
                        break
                    report()
                run.charge(0)
        finally:
            while not solving.done():  # a request to stop is lost if the search has not yet begun
                solver.stop_search()
                wait([solving], WAIT_SECONDS)
    status, response = solving.result(), solver.response_proto
    take(None, response.deterministic_time)
    if status in (cp_model.FEASIBLE, cp_model.UNKNOWN):  # the deterministic time is up
        raise Stop("evaluations")
    if status == cp_model.INFEASIBLE and not run.is_feasible:
        raise InfeasibleError(f"{run.problem.name}: is infeasible: CP-SAT proves that no plan keeps every rule")
    if status != cp_model.OPTIMAL:
        raise MetalsError(f"{run.problem.name}: engine cp: the model refuses a valid plan. {response.solution_info}")
    if not is_fixed:
        _raise_bound(run, shop, response.best_objective_bound)
    run.charge(0)
    return list(response.solution)  # a view of it would not keep the response's memory alive


def _raise_bound(run: Run, shop: CpShop, bound: float) -> None:
    """Record a bound on the model's objective. That is whole, so a plan within half a unit of the bound meets it."""
    gap, slack = run.best_value * shop.divisor - bound, 0.5 + 1e-13 * abs(bound)
    if gap < -slack:
        raise MetalsError(f"{run.problem.name}: engine cp: a plan of {run.best_value:g} refutes the model's bound")
    bound = run.best_value if gap < slack else bound / shop.divisor
    run.lower_bound = bound if run.lower_bound is None else max(run.lower_bound, bound)
