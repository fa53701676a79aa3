"""Sublot sizes for a given order, by Sancar Edis's three methods."""

from typing import Any, Literal

import numpy as np

from metals.budget import Stop
from metals.engines.published.shop import APART, FIXED_TIMES, FREE_SIZES, Lots, needing
from metals.operators.rounding import round_forward, round_largest_excess
from metals.operators.sequencing import Order
from metals.operators.sizes import repair_sizes
from metals.operators.variation import plain_chromosome
from metals.problems.chromosome import Array
from metals.problems.errors import InputError
from metals.problems.exact.program import LinearProgram
from metals.problems.shops.flow.problem import FlowShop
from metals.problems.shops.permutation import CONSISTENT
from metals.run import Run

Sizing = Literal["lp", "forward", "largest_excess", "relax_and_fix"]
NEAR_WHOLE = 0.1  # binaries this near to 0 or 1 are fixed in the same round

needs_sizing = needing(
    "makespan", APART, FIXED_TIMES, FREE_SIZES, (lambda shop: shop.instance.rules.sublots != "equal", "unequal sublots")
)


class OrderSizer:
    """It sizes an order's lots. After `lp` comes whatever the rules need: rounding, or relax and fix."""

    def __init__(self, run: Run, method: Sizing = "lp") -> None:
        self.run = run
        self.lots = Lots(run)
        rules = self.lots.rules
        self.discrete, self.variable = rules.sizes == "discrete", rules.sublots == "variable"
        if method in ("forward", "largest_excess") and not self.discrete:
            raise InputError(f"sizing={method} rounds, so it needs discrete sizes")
        if method == "relax_and_fix" and not self.variable:
            raise InputError("sizing=relax_and_fix needs variable sublots")
        self.round = round_forward if method == "forward" else round_largest_excess
        instance = self.lots.problem.instance
        limits = [{"max_sublots": int(most)} for most in self.lots.splits["most"]]
        plain = CONSISTENT | {"sizes": "continuous"}
        lots = tuple(lot.model_copy(update=limit) for lot, limit in zip(instance.lots, limits, strict=True))
        self.relaxed = FlowShop(instance.model_copy(update={"lots": lots}).changed(rules=plain))
        self._genes = plain_chromosome(self.relaxed.chromosome)

    def __call__(self, order: Order) -> Array:
        self._genes[: len(order)] = order
        if (sized := self.relaxed.best_sizes(self._genes, "makespan", self.run.seconds_left)) is None:
            raise Stop("seconds")
        genes = self._chromosome(order, [split[None] for split in np.split(sized, self.relaxed.shop.first)[1:-1]])
        if self.variable and (fixed := self._relax_and_fix(order, genes)) is not None:
            # The method can end above the consistent plan, which is a variable plan too.
            both = np.array([genes, fixed])
            genes = both[self.run.problem.evaluate(both)[:, 0].argmin()]
        return genes

    def _chromosome(self, order: Order, sizes: list[Array]) -> Array:
        """Return the chromosome for each lot's continuous sizes, which are [stage, sublot] or [1, sublot]."""
        parts: list[Array] = [np.array(order, float)]
        for split, stages in zip(self.lots.splits, sizes, strict=True):
            stages = np.where(stages > 1e-5 * split["total"], stages, 1e-7 * split["total"] * (split["fewest"] > 1))
            rows = [self.round(row * split["total"] / row.sum()) if self.discrete else row for row in stages]
            parts.append(np.broadcast_to(rows, (split["stages"], split["most"])).ravel())
        genes = np.concatenate(parts)[None]
        repair_sizes(genes, self.lots.splits)
        return genes[0]

    def _relax_and_fix(self, order: Order, consistent: Array) -> Array | None:
        model = self.lots.problem.model("makespan")
        model.keep_order(self.lots.problem.decode(consistent))
        model.program.integer[:] = False
        if (values := self._fixed(model.program, model.waits.ravel())) is None:
            return None
        blocks = dict(zip(order, values[model.size].reshape(len(order), model.block, -1), strict=True))
        most = self.lots.splits["most"]
        return self._chromosome(order, [np.maximum(blocks[lot][: most[lot]].T, 0) for lot in range(len(order))])

    def _fixed(self, program: LinearProgram, binaries: Array) -> Array | None:
        """Round after round, fix the binaries that are nearly whole; back off where that is infeasible."""

        def solve() -> Array | None:
            self.run.charge(1)
            return program.solve(self.run.seconds_left)

        values = solve()
        while values is not None:
            rounded = np.ceil(values[binaries] - 0.5)
            distance = np.abs(values[binaries] - rounded)
            if not (fractional := distance > 1e-6).any():
                return values
            nearest = np.flatnonzero(fractional)[np.argsort(distance[fractional], kind="stable")]
            chosen = nearest[: max(1, (distance[nearest] <= NEAR_WHOLE).sum())]
            program.fix(binaries[~fractional], rounded[~fractional])
            program.fix(binaries[chosen], rounded[chosen])
            if (values := solve()) is None:
                program.lower[binaries[chosen]], program.upper[binaries[chosen]] = 0, 1
                for index in chosen:
                    program.fix(binaries[index], rounded[index])
                    if (values := solve()) is None:
                        program.fix(binaries[index], 1 - rounded[index])
                        values = solve()
                        break
        return None


def size_kept_order(run: Run, parameters: Any) -> None:
    """Run the engine `milp`, with a `sizing` that is not exact."""
    if why := needs_sizing(run.problem, run.objectives):
        raise InputError(f"engine milp: sizing={parameters.sizing}: {why}")
    run.evaluate(OrderSizer(run, parameters.sizing)(run.moves.order(run.best)))
