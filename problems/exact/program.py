"""Linear and mixed-integer programmes, built from arrays and solved by HiGHS."""

import math
import os
import time
from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact import solver
from metals.problems.exact.export import Block, write_model
from metals.problems.exact.matrix import Matrix
from metals.problems.exact.scaling import TOLERANCE, Scaling

Terms = list[tuple[Any, Any]]  # coefficients and variables

# With fractional coefficients, this rule of HiGHS's presolve can cut off a MILP's optimum, however it is scaled.
DOUBLETON_EQUATIONS = 1 << 9


class Answer(NamedTuple):
    """This is what a solve found, in the programme's own units."""

    values: Array | None  # of the best solution found
    bound: float  # on the objective, as the solver has it; minus infinity if unknown
    nodes: int
    optimal: bool  # the solver finished
    infeasible: bool = False  # and proven so
    duals: Array | None = None  # of an LP's rows
    margin: float = 0.0  # by which the solver's tolerances may have raised the bound

    @property
    def safe_bound(self) -> float:
        """Return the bound to report and to prove with."""
        return self.bound - self.margin


class _OutOfTime(Exception):
    pass


class LinearProgram:
    """Minimise a linear cost. Columns and rows are added in blocks of any shape.

    Write it in the user's units: it is scaled for each solve, on the assumption that a block of columns has one unit.
    `lower`, `upper`, `cost` and `integer` hold a value per column, and may be changed between solves.
    With `relax_large`, integers that may run into the millions come back fractional, for the caller to round.
    Without it they stay whole, but a solution that has any comes with no bound.
    """

    def __init__(self, *, relax_large: bool = False) -> None:
        self.lower = np.empty(0)
        self.upper = np.empty(0)
        self.cost = np.empty(0)
        self.integer = np.empty(0, bool)
        self.offset = 0.0
        self.num_rows = 0
        self._relax_large = relax_large
        self._blocks: list[Block] = []
        self._rows: list[Array] = []  # blocks of (lower, upper)
        self._entries: list[tuple[Array, Array, Array]] = []

    def columns(
        self,
        name: str,
        shape: int | tuple[int, ...],
        lower: Any = -np.inf,
        upper: Any = np.inf,
        *,
        cost: Any = 0,
        integer: Any = False,
    ) -> Array:
        """New variables, as an array of their indices."""
        indices = len(self.cost) + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        for field, given in {"lower": lower, "upper": upper, "cost": cost, "integer": integer}.items():
            setattr(self, field, np.append(getattr(self, field), np.broadcast_to(given, shape)))
        self._blocks.append((name, indices.shape))
        return indices

    def rows(self, terms: Terms, lower: Any = -np.inf, upper: Any = np.inf) -> Array:
        """Add rows `lower <= sum of coefficient * variable <= upper`, all broadcast together; return their indices."""
        shape = np.broadcast_shapes(*(np.shape(part) for part in (lower, upper, *(p for term in terms for p in term))))
        indices = self.num_rows + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self._rows.append(np.stack([np.broadcast_to(part, shape).ravel() for part in (lower, upper)], 1))
        self.num_rows += indices.size
        for coefficients, variables in terms:
            self.add(indices, coefficients, variables)
        return indices

    def add(self, rows: Array, coefficients: Any, variables: Any) -> None:
        """Add terms to rows that exist. Where `rows` is broadcast along an axis, the terms along it are summed."""
        row, column, value = (part.ravel() for part in np.broadcast_arrays(rows, variables, coefficients))
        self._entries.append((row, column, value))

    def fix(self, variables: Array, values: Any) -> None:
        self.lower[variables] = self.upper[variables] = values

    def blocks(self) -> Array:
        """Return the number of each column's block."""
        return np.repeat(np.arange(len(self._blocks)), [math.prod(shape) for _, shape in self._blocks])

    def matrix(self, *, relaxed: bool = False) -> Matrix:
        from scipy.sparse import csc_array

        row, column, value = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        summed = csc_array((value.astype(float), (row, column)), shape=(self.num_rows, len(self.cost)))
        summed.eliminate_zeros()
        row, value = summed.indices, summed.data
        column = np.repeat(np.arange(len(self.cost)), np.diff(summed.indptr))
        row_lower, row_upper = np.concatenate(self._rows).astype(float).T.copy()
        integer = self.integer.astype(bool) & (not relaxed)
        return Matrix(self.cost, self.lower, self.upper, integer, row_lower, row_upper, row, column, value)

    def solve(self, seconds: float, *, nodes: float = np.inf) -> Array | None:
        """Return the optimal value of every variable, or None if there is none or no time to find it."""
        answer = self.search(seconds, nodes=nodes)
        return answer.values if answer.optimal else None

    def search(
        self,
        seconds: float,
        *,
        nodes: float = np.inf,
        gap: float = 0.0,
        relaxed: bool = False,
        interior: bool = False,
        start: tuple[Array, Array] | None = None,
        watch: solver.Watch = lambda nodes, values: False,
    ) -> Answer:
        """`start` is some variables with their values. `interior` suits an LP on which the simplex method stalls.

        `watch` is told the nodes so far, and each better solution; it returns True to end the search.
        """
        deadline = time.perf_counter() + seconds

        def check_time() -> None:
            if time.perf_counter() >= deadline:
                raise _OutOfTime

        try:
            check_time()
            scaling = Scaling(
                self.matrix(relaxed=relaxed), self.blocks(), relax_large=self._relax_large, check=check_time
            )
        except _OutOfTime:
            return Answer(None, -math.inf, 0, False)
        options = {
            "mip_max_nodes": int(min(nodes, 2**31 - 1)),
            "mip_rel_gap": gap,
            "mip_abs_gap": 0.0,
            "mip_feasibility_tolerance": TOLERANCE,
            "solver": "ipm" if interior else "choose",
        }
        if scaling.scaled.integer.any():
            options["presolve_rule_off"] = DOUBLETON_EQUATIONS
        if start:
            start = start[0], start[1] / scaling.columns[start[0]]

        def watch_unscaled(nodes: int, values: Array | None) -> bool:
            return watch(nodes, None if values is None else values * scaling.columns)

        return self._answer(solver.solve(scaling.scaled, options, start, deadline, watch_unscaled), scaling)

    def _answer(self, outcome: solver.SolverAnswer, scaling: Scaling) -> Answer:
        trusted = scaling.holds_integers(outcome.values)
        if outcome.values is None:
            infeasible = outcome.status in ("kInfeasible", "kUnboundedOrInfeasible")
            return Answer(None, -math.inf, outcome.nodes, False, infeasible and trusted and not scaling.lopsided)
        bound = scaling.cost(outcome.bound) + self.offset if trusted else -math.inf
        return Answer(
            values=outcome.values * scaling.columns,
            bound=bound,
            nodes=outcome.nodes,
            optimal=outcome.status == "kOptimal",
            duals=None if outcome.duals is None else outcome.duals * scaling.objective / scaling.rows,
            margin=self._margin(bound, scaling),
        )

    def _margin(self, bound: float, scaling: Scaling) -> float:
        """Return the scaling's margin, less what the costs themselves rule out."""
        if bound == -math.inf:
            return 0.0
        (with_cost,) = self.cost.nonzero()
        cost = self.cost[with_cost]
        cheapest = float(cost @ np.where(cost > 0, self.lower[with_cost], self.upper[with_cost]))
        safe = max(bound - self.offset - scaling.margin(), cheapest)
        if scaling.scaled.integer[with_cost].all() and (cost % 1 == 0).all():
            safe = math.ceil(safe - 1e-12 * abs(safe))
        return bound - (safe + self.offset)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the model as MPS or LP, by the file's ending."""
        write_model(path, self.matrix(), self._blocks, self.offset)
