"""Change a programme's units to ones that suit the solver, and say how far its answer can be trusted.

HiGHS's tolerances are absolute, about 1e-7. In billions that is less than the rounding error, so it cuts off good
plans; in thousandths it is a visible share of the answer. So we estimate how large each variable, each row and the
objective can become, and scale them into a safe range. The factors are powers of two, which lose no digits.
"""

import math
from collections.abc import Callable

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact.matrix import Matrix

TOLERANCE = 1e-7  # of HiGHS, on rows, integers and reduced costs
SAFE_RANGE = (2.0**8, 2.0**17)  # the magnitudes at which HiGHS's tolerances do no harm
LARGEST_COST = 2.0**40  # no scaled cost may exceed this
LARGEST_INTEGER = 2.0**20  # an integer cannot be scaled, and beyond this HiGHS cannot be trusted to keep it whole
WIDEST_ROW = 5e7  # its largest term over its smallest
MOST_PASSES = 8  # over the rows, to estimate the variables' magnitudes


class Scaling:
    """`scaled` is the programme in the new units. A value there, times `columns`, is in the user's units.

    `blocks` numbers each column's block, whose variables share a unit. With `relax_large`, integers that may exceed
    LARGEST_INTEGER become continuous. `check` is called between the steps, and may raise to end the work.
    """

    def __init__(
        self, matrix: Matrix, blocks: Array, *, relax_large: bool = False, check: Callable[[], None] = lambda: None
    ) -> None:
        sizes = _magnitudes(matrix, blocks, check)
        check()
        integer = matrix.integer & ~(relax_large & (sizes > LARGEST_INTEGER))
        self.columns = np.where(integer, 1.0, _unit(sizes))
        terms = np.abs(matrix.value) * sizes[matrix.column]
        largest = _largest(matrix.row, terms, len(matrix.row_lower))
        self.rows = _unit(largest)
        # No change of units helps a row whose own terms are too far apart.
        self.lopsided = bool(((terms > 0) & (terms * WIDEST_ROW < largest[matrix.row])).any())
        free = matrix.lower < matrix.upper
        cost = matrix.cost * free  # what fixed variables cost is a constant, and may dwarf the rest
        self.constant = float(matrix.cost[~free] @ matrix.lower[~free])
        self.objective = _objective_unit(np.abs(cost) * sizes, np.abs(cost) * self.columns)
        self.scaled = Matrix(
            cost=cost * self.columns / self.objective,
            lower=matrix.lower / self.columns,
            upper=matrix.upper / self.columns,
            integer=integer,
            row_lower=matrix.row_lower / self.rows,
            row_upper=matrix.row_upper / self.rows,
            row=matrix.row,
            column=matrix.column,
            value=matrix.value * self.columns[matrix.column] / self.rows[matrix.row],
        )
        self._sizes = sizes / self.columns

    def cost(self, scaled_cost: float) -> float:
        """Convert a scaled cost to the user's units."""
        return scaled_cost * self.objective + self.constant

    def holds_integers(self, values: Array | None) -> bool:
        """Return whether the integers are small enough for a proof: those of a scaled solution, else any possible."""
        sizes = self._sizes if values is None else np.abs(values)
        return bool((sizes[self.scaled.integer] <= LARGEST_INTEGER).all())

    def margin(self) -> float:
        """Return by how much the solver's tolerances may have raised a bound, in the user's units."""
        cost = np.abs(self.scaled.cost)
        reach = cost * self._sizes
        overlooked = reach[cost < 10 * TOLERANCE].sum()  # costs that the solver may take for zero
        rounding = (1e-8 if self.lopsided else 1e-11) * reach[~self.scaled.integer].max(initial=0)
        return float(TOLERANCE + overlooked + rounding) * self.objective


def _unit(sizes: Array) -> Array:
    """Return the power of two that brings each size into the safe range.

    Small whole sizes stay as they are: they are mostly counts, and HiGHS gains much from seeing that those are whole.
    """
    sizes = np.where(sizes > 0, sizes, 1)
    exponents = np.round(np.log2(sizes / np.clip(sizes, *SAFE_RANGE)))
    return np.where((exponents < 0) & (sizes % 1 == 0), 1.0, 2.0**exponents)


def _objective_unit(reach: Array, cost: Array) -> float:
    """Choose the objective's unit by the median term, because a few prohibitive costs say nothing of the optimum."""
    if not reach.any():
        return 1.0
    typical = float(np.quantile(reach[reach > 0], 0.5, method="lower"))
    unit = max(typical / np.clip(typical, *SAFE_RANGE), cost.max() / LARGEST_COST)
    return float(2.0 ** round(math.log2(unit)))


def _largest(groups: Array, values: Array, count: int) -> Array:
    largest = np.zeros(count)
    np.maximum.at(largest, groups, values)
    return largest


def _magnitudes(matrix: Matrix, blocks: Array, check: Callable[[], None]) -> Array:
    """Estimate, for each variable, the largest value in its block."""
    limits = np.abs([matrix.lower, matrix.upper])
    sizes = limits.max(axis=0)  # infinite while unknown
    for _ in range(MOST_PASSES):
        check()
        caps = _caps(matrix, sizes)
        if not (capped := np.isinf(sizes) & np.isfinite(caps)).any():
            break
        sizes[capped] = caps[capped]

    # A variable that nothing caps, such as a makespan, is as large as the other terms of its rows.
    unknown = np.isinf(sizes)
    sizes[unknown] = np.where(np.isfinite(limits), limits, 0).max(axis=0)[unknown]
    forced = np.maximum(np.maximum(matrix.row_lower, -matrix.row_upper), 0)
    weight = np.abs(matrix.value)
    for _ in range(MOST_PASSES):
        check()
        terms = np.maximum(forced, _largest(matrix.row, weight * sizes[matrix.column], len(forced)))
        unsized = unknown[matrix.column]
        needs = _largest(matrix.column[unsized], terms[matrix.row[unsized]] / weight[unsized], len(sizes))
        before = sizes
        sizes = _largest(blocks, np.maximum(sizes, needs), blocks.max() + 1)[blocks]
        if (sizes <= 2 * before)[unknown].all():
            break
    return sizes


def _caps(matrix: Matrix, sizes: Array) -> Array:
    """Return how large each variable of unknown size can be before it outweighs the opposite terms of some row.

    A row like `x <= 1e9` does not count, since people write such limits to mean none.
    """
    caps = np.full(len(sizes), np.inf)
    terms = np.abs(matrix.value) * sizes[matrix.column]
    signed = (matrix.lower < 0)[matrix.column]
    equal = matrix.row_lower == matrix.row_upper
    for sign, limit in ((1, matrix.row_upper), (-1, -matrix.row_lower)):
        opposite = (sign * matrix.value < 0) | signed
        room = np.maximum(_largest(matrix.row, np.where(opposite, terms, 0), len(limit)), limit)
        room[(limit > 0) & ~equal] = np.inf
        capped = ~opposite & np.isinf(terms)
        np.minimum.at(caps, matrix.column[capped], room[matrix.row[capped]] / np.abs(matrix.value[capped]))
    return caps
