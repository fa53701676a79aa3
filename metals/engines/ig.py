"""The flagship for one objective: beam search, iterated greedy and, for continuous sizes, an LP."""

import math
from typing import Annotated

from pydantic import Field

from metals.engines.beam import race
from metals.engines.compiled import Moves, needs_pricer
from metals.operators import greedy
from metals.operators.variation import plain_chromosome
from metals.problems.chromosome import Array
from metals.registry import Parameters, Tune, register_engine
from metals.run import Run

LP_SECONDS = 4e-8  # times the square of Problem.effort: a cautious guess at one solve
LONGEST_LP = 30.0  # seconds by that guess, when the budget is in evaluations


class IgParameters(Parameters):
    removed: Annotated[int, Field(ge=1, le=1000, description="lots taken out in each round"), Tune(1, 6)] = 2
    temperature: Annotated[
        float, Field(ge=0, description="how readily a worse plan is accepted"), Tune(0.01, 0.5, log=True)
    ] = 0.08
    redraw: Annotated[
        float, Field(ge=0, le=1, description="chance that a lot taken out gets random sizes"), Tune(0.02, 0.5)
    ] = 0.1
    blocks: Annotated[
        float, Field(ge=0, le=1, description="share of moves that shift 2 to 4 lots together"), Tune(0, 0.3)
    ] = 0.0
    partial_search: Annotated[bool, Field(description="improve the plan while the lots are out"), Tune()] = True
    beam: Annotated[float, Field(ge=0, le=0.9, description="share of the budget for beam search"), Tune(0, 0.7)] = 0.3


@register_engine("ig", parameters=IgParameters, needs=needs_pricer)
def ig(run: Run, parameters: IgParameters) -> None:
    """Beam search, then iterated greedy on order, counts and sizes, in compiled code."""
    if not run.has_start and (restriction := run.problem.restriction()):
        with run.stage(0.4):
            search(Moves(run, restriction=restriction), parameters)
    moves = Moves(run, blocks=parameters.blocks)
    fresh = not run.has_start and not run.problem.restriction()
    lp_seconds = LP_SECONDS * run.problem.effort**2
    if not run.problem.can_size(run.objectives[0]) or lp_seconds > min(LONGEST_LP, run.seconds_left / 3):
        search(moves, parameters, None if fresh else run.best)
        return
    with run.stage(0.5):
        search(moves, parameters, None if fresh else run.best)
    before = run.seconds
    _size_exactly(run)
    with run.stage(max(0.0, 0.95 - 2 * (run.seconds - before) / max(run.seconds_left, 1e-9))):
        iterate(moves, parameters, run.best)
    _size_exactly(run)


def _size_exactly(run: Run) -> None:
    if (sized := run.problem.best_sizes(run.best, run.objectives[0], run.seconds_left)) is not None:
        run.evaluate(sized)


def search(moves: Moves, parameters: IgParameters, genes: Array | None = None) -> None:
    """From `genes` or else from NEH and beam search, iterate until the budget ends."""
    if genes is None:
        genes = plain_chromosome(moves.problem.chromosome)
        moves.construct(genes)
        if parameters.beam:
            race(moves, genes, parameters.beam)
    iterate(moves, parameters, genes)


def iterate(moves: Moves, parameters: IgParameters, genes: Array) -> None:
    """Iterated greedy from `genes`, until the budget ends or the value meets its bound."""
    lots, machines = moves.problem.shape
    # About the time of one lot on one machine; smaller sublots make for finer differences between plans.
    scale = abs(moves.value(genes)) / (lots + machines) / math.sqrt(moves.problem.effort / (lots * machines))
    walk = greedy.new_walk(
        genes,
        removed=parameters.removed,
        temperature=parameters.temperature * scale,
        redraw=parameters.redraw,
        partial=parameters.partial_search,
    )
    state, offered = walk.state[0], math.inf
    try:
        while offered > moves.target:
            moves.call(greedy.iterate, moves.descent, walk, float(moves.target), moves.quota())
            if state["best"] < offered:
                offered = state["best"]
                moves.offer(walk.best)
    finally:
        # In a huge shop even the first descent may be cut short, and Ctrl-C can come before an offer.
        moves.offer(walk.candidate if state["rounds"] == 0 else walk.best)
