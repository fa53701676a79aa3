"""One LP, solved many times."""

import math
import time

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact import highs
from metals.problems.exact.program import Answer, LinearProgram
from metals.problems.exact.scaling import TOLERANCE, Scaling

SLICE_ITERATIONS = 500  # of the simplex method, between two looks at the clock


class Resolver:
    """A programme's relaxation, solved again and again with other limits on some `variables`.

    Those limits must lie within the programme's own, from which it is scaled.
    """

    def __init__(self, program: LinearProgram, variables: Array) -> None:
        self._variables = variables.ravel().astype(np.int32)
        self._scaling = Scaling(program.matrix(relaxed=True), program.blocks())
        options = {"presolve": "off", "simplex_iteration_limit": SLICE_ITERATIONS}
        self._highs = highs.load(self._scaling.scaled._asdict(), options)
        self._offset = program.offset
        self._margin = self._scaling.margin()
        self.noise = TOLERANCE * self._scaling.columns  # of each variable: less than this may stand for zero

    def solve(self, lower: Array, upper: Array, *, afresh: bool = False, seconds: float = math.inf) -> Answer:
        """It starts from the last basis, unless `afresh`."""
        deadline = time.perf_counter() + seconds
        units = self._scaling.columns[self._variables]
        self._highs.changeColsBounds(len(units), self._variables, np.ravel(lower) / units, np.ravel(upper) / units)
        if afresh:
            self._highs.clearSolver()
        status = self._run(deadline)
        if status == "kOptimal":
            values = np.array(self._highs.getSolution().col_value) * self._scaling.columns
            cost = self._scaling.cost(self._highs.getObjectiveValue()) + self._offset
            return Answer(values, cost, 0, True, margin=self._margin)
        if afresh or status in ("kInfeasible", "kTimeLimit"):
            return Answer(None, -math.inf, 0, False, infeasible=status == "kInfeasible")
        return self.solve(lower, upper, afresh=True, seconds=deadline - time.perf_counter())

    def _run(self, deadline: float) -> str:
        """Solve in slices of simplex iterations, between which Python sees Ctrl-C and we see the clock."""
        while (status := highs.run(self._highs)) == "kIterationLimit":
            if time.perf_counter() > deadline:
                return "kTimeLimit"
        return status
