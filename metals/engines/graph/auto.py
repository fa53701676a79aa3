"""What `auto` does in a job shop: it gives each part of the problem to the method that is best at it."""

from collections.abc import Iterator
from functools import partial

from metals.engines import ig, tabu
from metals.engines.bounding import steps_left
from metals.engines.graph.elite import Elite
from metals.engines.graph.phases import BLOCKS, in_phases, size_exactly
from metals.engines.graph.rebuilding import rebuild_and_relink
from metals.engines.graph.sa import cool
from metals.engines.graph.stages import staged_start
from metals.engines.graph.tabu import GraphTabuParameters, walk_order
from metals.engines.sa import SaParameters
from metals.graph.beam import beam_fits
from metals.graph.rules import Race
from metals.graph.search import GraphSearch
from metals.local_search import LocalSearch
from metals.operators.graph.stages import has_stages
from metals.problems.capabilities import restriction_of
from metals.problems.chromosome import Array
from metals.registry import AUTO, on_graph
from metals.run import Run

# Shares of the budget for:
ORDER_ONLY, WITH_CHOICES = 0.6, 0.05  # a narrower shop, whose search is much the stronger without a choice of machines
STAGES, STAGES_WITH_SUBLOTS = 0.93, 0.2  # shifting whole lots through stages of parallel machines
RULES = 0.3  # refining the dispatching rule
LARGE = 200  # steps of all lots, from which a better dispatching rule is worth looking for
TRIALS, TRIALS_AFTER_TABU = 1500, 250  # per operation, of an annealing by itself and of one after a tabu search
FEW_TRIALS = 10  # per operation, to find what inexact estimates hide in a small shop
HEAT_AFTER_TABU = 0.3  # as a share of the first temperature
NEARLY_CONTINUOUS = 30  # items in a sublot, from which an LP sizes each walk's plan


class AutoParameters(GraphTabuParameters, SaParameters):
    """Those of tabu search and of annealing."""


@on_graph(AUTO, AutoParameters)
def graph_auto(run: Run, parameters: AutoParameters) -> None:
    """Path relinking between elite plans, each improved by tabu search, by annealing or by both."""
    search = GraphSearch(run)
    if not search.is_compiled:
        run.uses("tabu", parameters, GraphTabuParameters.model_fields)
        tabu.tabu(run, parameters)
    if not run.has_start and (restriction := restriction_of(run.problem)):
        share = WITH_CHOICES if run.problem.chromosome.options.max() > 1 else ORDER_ONLY
        with run.portion(share, evaluations=ig.SETTLED * run.problem.shape[0] ** 2):
            ig.search(LocalSearch(run, restriction=restriction), ig.MixedIgParameters())
    race = Race(search)
    optimise(race, run.best, parameters)


def optimise(race: Race, genes: Array, parameters: AutoParameters) -> None:
    """Search from the rules' plans and from `genes`, until the run's portion ends or the bound is met."""
    search, run, first = race.judge, race.judge.run, []
    has_beam = beam_fits(race.search, steps_left(run) * (BLOCKS if search.shop.has_runs else 1))
    is_rule_best = len(run.objectives) == 1 and race.value <= search.load(genes)
    if is_rule_best and not search.is_makespan and not has_beam and race.search.operations > LARGE:
        with run.portion(RULES):
            race.refine()
    if search.has_estimates and has_stages(race.blocks.shop):
        share = STAGES_WITH_SUBLOTS if search.shop.has_runs or search.shop.has_calendars else STAGES
        first = [staged_start(run, race.blocks, search.target / search.weights["makespan"], share)]
    walk = partial(_walk, parameters)

    def strategy(elite: Elite, starts: Iterator[Array]) -> None:
        run.uses("relinking", parameters, ["kick"])
        if has_beam and elite.search.slopes is not None:
            rebuild_and_relink(elite, next(starts), partial(walk_order, parameters), parameters.kick)
        else:
            elite.relink(starts, walk, parameters.kick)

    in_phases(race, genes, strategy, first=first)


def _walk(parameters: AutoParameters, search: GraphSearch, genes: Array) -> None:
    if not search.has_estimates:
        cool(search, genes, TRIALS, parameters)
    else:
        walk_order(parameters, search, genes)
        if search.needs_trials:
            trials = TRIALS_AFTER_TABU if search.shop.has_runs else FEW_TRIALS
            cool(search, genes, trials, parameters, HEAT_AFTER_TABU)
    splits = search.shop.splits
    is_fine = search.is_split and (~splits["whole"] | (splits["total"] > NEARLY_CONTINUOUS * splits["most"])).any()
    if is_fine and search.graph_problem.seconds_to_size(search.weights) < search.run.seconds_left / 8:
        size_exactly(search, genes)
