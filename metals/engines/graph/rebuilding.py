"""Path relinking for sums, in which beam searches supply the starts and rebuild the later parts of elite plans.

Moves on a critical path hardly change which lots go first, and in a crowded shop that decides most of a sum.
"""

from collections.abc import Iterator

from metals.engines.graph.elite import Elite, Walk
from metals.graph.beam import PricedBeam
from metals.graph.search import GraphSearch
from metals.problems.chromosome import Array

BEAMS = 0.7  # the share of the budget
STARTS = 6  # that the elite gets at least
STAGES = 3  # beams in one rebuilding. Each keeps more of the best plan so far, and has prices for the rest
LATEST_CUT = 0.5  # the largest share of an elite plan that a rebuilding keeps
REBUILDING = 0.015  # the share of the budget that one should take, to which the width is adapted
FIRST_WIDTH, WIDTHS = 100, (10, 5000)


def rebuild_and_relink(elite: Elite, first: Array, walk: Walk, kick: int) -> None:
    """Fill the elite from the plan `first`, until the run's portion ends or the bound is met."""
    search, run = elite.search, elite.search.run
    beam, progress = PricedBeam(search, first), run.stopwatch()
    used, width = 0.0, float(FIRST_WIDTH)

    def rebuilt(genes: Array, cut: float) -> Array:
        nonlocal used, width
        begun, least = progress(), float("inf")
        for stage in range(STAGES):
            walk(search, built := beam.rebuild(genes, cut + (1 - cut) * stage / (STAGES + 1), round(width)))
            if search.best_value < least:
                genes, least = built, search.best_value
        used += (share := max(progress() - begun, 1e-9))
        width = min(max(width * min(REBUILDING / share, 4) ** 0.5, WIDTHS[0]), WIDTHS[1])
        return genes

    def starts() -> Iterator[Array]:
        while True:
            yield rebuilt(first, 0)

    def walk_or_rebuild(search: GraphSearch, genes: Array) -> None:
        if len(elite.members) > STARTS and used < BEAMS * progress():
            member = elite.members[run.rng.integers(len(elite.members))]
            genes[:] = rebuilt(member.genes, run.rng.uniform(0, LATEST_CUT))
        walk(search, genes)

    elite.add(first, walk)
    elite.relink(starts(), walk_or_rebuild, kick, fewest=1 + STARTS)
