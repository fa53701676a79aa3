"""The flagship for one objective: beam search, iterated greedy and, where it is quick, an LP for the sizes."""

import math
from typing import Annotated

from pydantic import Field

from metals.engines import tours
from metals.engines.beam import race
from metals.engines.bounding import steps_left, tighten_if_small
from metals.engines.enumeration import MOST_PLANS, Enumeration, enumerate_plans
from metals.engines.sa import SaParameters, anneal
from metals.ledger import Ledger
from metals.local_search import LocalSearch, needs_shop
from metals.operators import descent, greedy
from metals.operators.variation import plain_chromosome
from metals.problems.capabilities import ExactSizes, beam_of, restriction_of
from metals.problems.chromosome import Array
from metals.problems.compiled.references import Pinned
from metals.registry import Parameters, Tune, register_engine
from metals.run import Run

VARIABLE_KICK, LONE_KICK = 20, 12  # the most random moves in a lot's sizes, with variable sublots and with one lot
SETTLED = 20_000  # evaluations per pair of lots, after which the restricted problem has little left to give
MANY_ITEMS = 50  # with fewer, iterated greedy is quick enough to do as well as annealing
# Where NEH would take between these shares of the budget, it is left out and beams get twice their share: they are
# quicker and better, and iterated greedy would make few rounds. Beyond, even the narrowest beam may not end.
HURRIED = (0.012, 2.0)
LONGEST_LP = 30.0  # seconds, when the budget is in evaluations
STEPS_PER_LP_SECOND = 5e8  # of search between two LPs, per second that one takes
ANNEALING = (
    Field(ge=0, le=1, description="share of the rest for annealing, where insertion is costly"),
    Tune(0, 1),
)
GREEDY = ("removed", "temperature", "redraw", "blocks", "partial_search")  # the parameters of iterated greedy itself
COOLING = SaParameters(temperature=0.4, cooling=0.1)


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
    annealing: Annotated[float, *ANNEALING] = 0.0
    bound: Annotated[float, Field(ge=0, le=0.9, description="most of the budget for a small shop's lower bound")] = 0.1
    enumeration: Enumeration = MOST_PLANS


class MixedIgParameters(IgParameters):
    """Those with which `auto` runs it. Where a descent is slow, iterated greedy alone gets through few rounds."""

    annealing: Annotated[float, *ANNEALING] = 0.9


@register_engine("ig", parameters=IgParameters, needs=needs_shop)
def ig(run: Run, parameters: IgParameters) -> None:
    """Beam search, then iterated greedy on order, counts and sizes, in compiled code."""
    if enumerate_plans(run, parameters.enumeration):
        return
    restriction = restriction_of(run.problem)
    if restriction and not run.has_start:
        with run.portion(0.4, evaluations=SETTLED * run.problem.shape[0] ** 2):
            search(LocalSearch(run, restriction=restriction), parameters)
    local = LocalSearch(run, blocks=parameters.blocks)
    start = run.best if run.has_start or restriction else None
    sizing = run.problem.sizing_seconds(run.objectives[0]) if isinstance(run.problem, ExactSizes) else math.inf
    if sizing > min(LONGEST_LP, run.seconds_left / 3):
        search(local, parameters, start)
        return
    with run.portion(min(0.97, 1 - 2 * sizing / run.seconds_left)):
        search(local, parameters, start, sizing=sizing)
    _size_exactly(run, run.best)


def _size_exactly(run: Ledger, genes: Array) -> float | None:
    """Give `genes` the best sizes for their order, if that can be done in time, and return their new value."""
    assert isinstance(run.problem, ExactSizes)
    if (sized := run.problem.best_sizes(genes, run.objectives[0], run.seconds_left)) is None:
        return None
    run.uses("lp")
    genes[:] = sized
    return float(run.evaluate(genes)[0, 0])


def search(
    local: LocalSearch, parameters: IgParameters, genes: Array | None = None, *, sizing: float = math.inf
) -> None:
    """From `genes` or else from NEH and beam search, iterate until the budget ends."""
    if tours.is_tour(local):
        genes = plain_chromosome(local.problem.chromosome) if genes is None else genes
        tours.search(local, genes)
        tighten_if_small(local, parameters.bound)
    elif genes is None:
        genes = plain_chromosome(local.problem.chromosome)
        _construct(local, parameters, genes)
    else:
        tighten_if_small(local, parameters.bound)
    local.run.uses("ig", parameters, GREEDY)
    _iterate(local, _new_walk(local, parameters, genes), sizing)


def _construct(local: LocalSearch, parameters: IgParameters, genes: Array) -> None:
    """Build an order in place: by NEH, and then by beam search or else annealing."""
    racing = parameters.beam and beam_of(local.problem, local.weights)
    neh_share = 1.5 * local.items * local.problem.effort / max(steps_left(local.run), 1)
    if racing and local.resizable and not local.is_costly and HURRIED[0] < neh_share < HURRIED[1]:
        race(local, genes, min(2 * parameters.beam, 0.9))
        tighten_if_small(local, parameters.bound)
        return
    with local.run.portion(0.25 if racing else 1):  # in a huge shop a narrow beam is the quicker of the two
        local.construct(genes)
    tighten_if_small(local, parameters.bound)
    if racing and local.resizable:  # the order that suits even sublots is not quite the one that suits good ones
        with local.run.portion(0.15):
            local.descend(genes, descent.SIZES, phases=1)
    raced = racing and race(local, genes, parameters.beam)
    if not raced and parameters.annealing and local.is_costly and local.items >= MANY_ITEMS:
        with local.run.portion(parameters.annealing):
            anneal(local, genes, COOLING)


def _new_walk(local: LocalSearch, parameters: IgParameters, genes: Array) -> greedy.Walk:
    lots, machines = local.problem.shape
    variable = local.problem.chromosome.splits["stages"].max(initial=1) > 1
    # About the time of one lot on one machine; smaller sublots make for finer differences between plans.
    scale = abs(local.value(genes, penalties=False)) / (lots + machines)
    scale /= math.sqrt(local.problem.effort / (lots * machines))
    return greedy.new_walk(
        genes,
        removed=parameters.removed,
        temperature=parameters.temperature * scale,
        redraw=parameters.redraw,
        partial=parameters.partial_search,
        # With few lots, or a split per stage, moving lots does not disturb the sizes enough.
        kick=VARIABLE_KICK if variable else max(LONE_KICK - 4 * (local.items - 1), 0),
        patience=10 * local.items**2 + 2 * max(len(genes) - 2 * local.items, 0),
    )


def _iterate(local: LocalSearch, walk: greedy.Walk, sizing: float) -> None:
    """Iterate until the budget ends or the value meets its bound.

    Random moves only approach the best sizes, so an LP that takes `sizing` seconds now and then puts the walk on them.
    """
    interval = STEPS_PER_LP_SECOND * sizing * local.items / local.problem.effort
    due = interval
    offered = polished = greedy.UNKNOWN
    reordering = tours.Reordering(local)

    def between_slices() -> None:
        nonlocal due, offered, polished
        if walk.values[greedy.BEST] < offered:
            offered = walk.values[greedy.BEST]
            local.offer(walk.best)
        if reordering.is_due():
            walk.values[greedy.CURRENT] = reordering.apply(walk.current)
        if local.work > due:
            due = local.work + interval
            if (
                walk.values[greedy.CURRENT] != polished
                and (value := _size_exactly(local.run, walk.current)) is not None
            ):
                polished = walk.values[greedy.CURRENT] = value

    local.on_slice = between_slices
    try:
        local.call(greedy.iterate, Pinned(walk), local.target)
    finally:
        local.on_slice = lambda: None
        # In a huge shop even the first descent may be cut short.
        local.offer(walk.candidate if walk.values[greedy.BEST] == greedy.UNKNOWN else walk.best)
    local.run.charge(0)
