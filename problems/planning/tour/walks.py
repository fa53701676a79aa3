"""Cost and improve walks in compiled code. A chromosome is an order of the visits."""

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel


@kernel
def walk_costs(costs: Array, city_of: Array, batch: Array, values: Array) -> None:
    for row in range(len(batch)):
        total = 0.0
        previous = city_of[int(batch[row, -1])]
        for visit in batch[row]:
            city = city_of[int(visit)]
            total += costs[previous, city]
            previous = city
        values[row] = total


@inline
def _reverse(genes: Array, low: int, high: int) -> None:
    for step in range((high - low + 1) // 2):
        one, other = (low + step) % len(genes), (high - step) % len(genes)
        genes[one], genes[other] = genes[other], genes[one]


@inner
def _exchange_at(costs: Array, walk: Array, genes: Array, cut: int) -> tuple[bool, int]:
    """Try to turn the walk a b..c d..e f into a d..e b..c f, where a is at `cut`. The first that gains is made.

    Returns whether there was one, and the steps of work done.
    """
    count = steps = len(genes)
    a, b = walk[cut], walk[cut + 1]
    for middle in range(cut + 1, cut + count - 1):
        c, d = walk[middle], walk[middle + 1]
        # Some rotation of any gaining exchange gains at its first two steps (Lin and Kernighan, 1973).
        first_gain = costs[a, b] - costs[a, d]
        if first_gain <= 0:
            continue
        for last in range(middle + 1, cut + count):
            e, f = walk[last], walk[last + 1]
            gain = first_gain + costs[c, d] + costs[e, f] - costs[e, b] - costs[c, f]
            steps += 1
            if gain > 1e-9 * (abs(costs[a, b]) + abs(costs[c, d]) + abs(costs[e, f]) + abs(costs[a, d])):
                _reverse(genes, cut + 1, middle)
                _reverse(genes, middle + 1, last)
                _reverse(genes, cut + 1, last)
                return True, steps
    return False, steps


@kernel
def exchange_stretches(costs: Array, city_of: Array, genes: Array, walk: Array, state: Array, quota: int) -> int:
    """Make 3-opt moves that reverse nothing, until none gains or `quota` steps are done. Returns the steps.

    `state` is the next cut, and how many cuts remain to be tried. `walk` is working memory for the cities, twice over.
    """
    count = len(genes)
    steps = 0
    moved = True
    while state[1] and steps < quota:
        if moved:
            for position in range(count):
                walk[position] = walk[position + count] = city_of[int(genes[position])]
        moved, spent = _exchange_at(costs, walk, genes, state[0])
        steps += spent
        state[0] = (state[0] + 1) % count
        state[1] = count if moved else state[1] - 1
    return steps
