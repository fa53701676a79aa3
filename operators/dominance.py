"""Pareto dominance in compiled code."""

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, kernel


@inline
def _weakly_dominates(one: Array, other: Array) -> bool:
    """Return whether `one` is no worse in any objective. Rounding is ignored, or noise would keep a worse plan."""
    for objective in range(len(one)):  # noqa: SIM110 - Numba compiles no generators
        if one[objective] > other[objective] + 1e-11 * abs(other[objective]):
            return False
    return True


@kernel
def filter_dominated(values: Array, known: int, kept: Array) -> int:
    """List in `kept` the non-dominated rows, the first of equal ones, and return their number.

    The first `known` rows are already a front.
    """
    for row in range(known):
        kept[row] = row
    count = known
    last = 0  # the member that dominated the last row; similar rows come together, so it is tried first
    for row in range(known, len(values)):
        if last < count and _weakly_dominates(values[kept[last]], values[row]):
            continue
        for index in range(count):
            if _weakly_dominates(values[kept[index]], values[row]):
                last = index
                break
        else:  # the row joins the front, and the members that it dominates leave
            survivors = 0
            for index in range(count):
                if not _weakly_dominates(values[row], values[kept[index]]):
                    kept[survivors] = kept[index]
                    survivors += 1
            kept[survivors] = row
            count = survivors + 1
    return count
