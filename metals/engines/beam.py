"""Spend a share of a run on beam search."""

from metals.engines.compiled import Moves
from metals.problems.chromosome import Array
from metals.problems.problem import BeamSearch
from metals.run import Run, Stop

# The weight of idle time against the bound. The best one varies a thousandfold between shops, and the
# outcome is sensitive to it, so narrow beams compete for the right to run wide.
IDLE_WEIGHTS = (3e-3, 1e-2, 1e-3, 3e-2, 1e-4, 6e-3, 2e-2, 6e-2)
GROWTH = 4


def race(moves: Moves, genes: Array, share: float) -> None:
    """Give `genes` the best order that beam search finds in this share of the budget, if the problem has one."""
    if moves.objective and (beam := moves.problem.beam(moves.objective)) and moves.items > 2:
        with moves.run.stage(share):
            _halve(moves, beam, genes)


def _halve(moves: Moves, beam: BeamSearch, genes: Array) -> None:
    """Successive halving over IDLE_WEIGHTS, with widths that fit the budget."""
    run, until = moves.run, moves.run.horizon
    upper = record = moves.value(genes)
    cost = 0.0  # the share of the budget that one unit of width takes

    def attempt(width: int, weight: float) -> float:
        nonlocal cost, record
        before = run.spent
        found = _finish(run, beam, genes, width, upper, weight)
        cost = max(run.spent - before, 1e-12) / width
        value = upper if found is None else moves.value(found)
        if value < record:
            genes[:], record = found, value
            moves.offer(genes)
        return value

    # The rounds take 8 + 4 x 4 + 2 x 16 first widths, and leave the winner about as much again.
    width, weights = 1, list(IDLE_WEIGHTS)
    attempt(width, weights[0])
    while (affordable := min(int((until - run.spent) / cost), beam.widest) // 140) > GROWTH * width:
        width *= GROWTH
        attempt(width, weights[0])
    width = max(affordable, 1)
    while len(weights) > 1:
        weights = sorted(weights, key=lambda weight: attempt(width, weight))[: len(weights) // 2]
        width = min(GROWTH * width, beam.widest)
    if (width := min(int(0.9 * (until - run.spent) / cost), beam.widest)) >= 1:
        attempt(width, weights[0])


def _finish(run: Run, beam: BeamSearch, genes: Array, width: int, upper: float, weight: float) -> Array | None:
    slices = beam.search(genes, width, upper, weight)
    owed = 0.0
    while True:
        try:
            owed += next(slices)
        except StopIteration as end:
            found: Array | None = end.value
            return found
        if owed > run.evaluations_left:
            run.charge(int(run.evaluations_left))
            raise Stop("evaluations")
        run.charge(int(owed))
        owed -= int(owed)
