"""Spend a share of a run on its lower bound."""

from metals.ledger import Ledger
from metals.local_search import LocalSearch
from metals.problems.capabilities import Relaxation, relaxation_of
from metals.problems.objectives.sums import weights_of

FEW_ITEMS = 20  # beyond it the tree grows too fast to deserve a full share
MOST_ITEMS = 60
STEPS_PER_SECOND = 1e9  # a guess, lest the clock decide whether a kernel is compiled


def relaxation_for(run: Ledger) -> Relaxation | None:
    return relaxation_of(run.problem, weights_of(run.objectives[0], run.problem.objectives))


def steps_left(run: Ledger) -> float:
    return min(STEPS_PER_SECOND * run.seconds_left, run.problem.effort * run.evaluations_left)


def tighten_if_small(local: LocalSearch, share: float) -> None:
    """Use at most this share of the budget, and none if the problem is too large for that to help."""
    run = local.run
    is_whole_search = local.problem is run.problem and len(run.objectives) == 1  # and no step towards something else
    if not share or not is_whole_search or local.items > MOST_ITEMS or not (relaxation := relaxation_for(run)):
        return
    share *= min(FEW_ITEMS / local.items, 1)
    if relaxation.steps < share * steps_left(run):
        with run.portion(share):
            tighten(run, relaxation)


def tighten(run: Ledger, relaxation: Relaxation) -> None:
    """Until the relaxation is solved or the budget ends. Its best orders are tried with the best plan's sizes."""
    for steps, bound, order in relaxation.search(run.lower_bound or 0.0, lambda: run.best_value, steps_left(run)):
        if steps / run.problem.effort > run.evaluations_left:  # the budget does not pay for this finding
            run.spend(run.evaluations_left)
        if order is not None:
            genes = run.best
            genes[: len(order)] = order
            run.offer(genes)
        run.lower_bound = bound
        run.spend(steps / run.problem.effort)
