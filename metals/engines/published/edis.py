"""The two tabu searches of Sancar Edis (2009)."""

import math
from functools import cache
from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import Field

from metals.engines.published.rules import Rule, order_by
from metals.engines.published.shop import APART, CONSISTENT, DISCRETE, FREE_SIZES, Lots, needing
from metals.engines.published.sizing import OrderSizer, needs_sizing
from metals.registry import Parameters, register_engine
from metals.run import Run


class SizesParameters(Parameters):
    steps: Annotated[int, Field(ge=0, description="moves after the opening descent: k in the thesis's TS_k")] = 50


_ONE_LOT = (lambda shop: shop.shape[0] == 1, "a single lot")
_needs_one_lot = needing(None, _ONE_LOT, CONSISTENT, DISCRETE, APART, FREE_SIZES)


@register_engine("edis-sizes", parameters=SizesParameters, needs=_needs_one_lot)
def edis_sizes(run: Run, parameters: SizesParameters) -> None:
    """Sancar Edis: tabu search on one lot's sizes, one item at a time; simulated if times are random."""
    split = run.problem.chromosome.splits[0]
    count = int(split["most"])
    share, extra = divmod(int(split["total"]), int(split["most"]))
    sizes = np.array([share + (sublot < extra) for sublot in range(count)])
    unit = np.eye(count, dtype=int)
    moves = np.array([sign * (unit[b] - unit[a]) for a, b in combinations(range(count), 2) for sign in (1, -1)])
    best = run.replace(np.append(0, sizes))
    visited = {tuple(sizes)}
    steps = 0
    while steps <= parameters.steps:
        neighbours = np.array([row for row in sizes + moves if row.min() >= 1 and tuple(row) not in visited])
        if not len(neighbours):
            return
        values = run.evaluate(np.insert(neighbours, 0, 0, axis=1))[:, 0]
        sizes = neighbours[values.argmin()]
        visited.add(tuple(sizes))
        # Steps count only after the first descent. A tie ends it, or the search could roam a plateau without limit.
        if steps > 0 or values.min() >= best:
            steps += 1
        best = min(best, values.min())


class OrderParameters(Parameters):
    rule: Annotated[Rule, Field(description="gives the first order")] = "neh-d-tpls"
    tenure: Annotated[int, Field(ge=0, description="iterations for which a swapped pair is tabu")] = 7


@register_engine("edis-tabu", parameters=OrderParameters, needs=needs_sizing)
def edis_tabu(run: Run, parameters: OrderParameters) -> None:
    """Sancar Edis: tabu search on the order, each order sized by LP, rounding or relax-and-fix."""
    lots = Lots(run)
    sizer = OrderSizer(run)
    count = len(lots.totals)
    order = tuple(run.best[:count].astype(int).tolist() if run.has_start else order_by(parameters.rule, lots))
    # Her three variants: continuous consistent sizes afford all swaps; whole sizes get twice the patience.
    swaps = [(a, b) for a, b in combinations(range(count), 2) if b == a + 1 or not (sizer.discrete or sizer.variable)]
    patience = count if sizer.discrete and not sizer.variable else math.ceil(count / 2)

    @cache
    def value(order: tuple[int, ...]) -> float:
        return _significant(run.evaluate(sizer(list(order)))[0, 0])

    best = _significant(run.replace(sizer(list(order))))
    last = math.inf
    expires: dict[frozenset[int], int] = {}
    iteration = fruitless = 0
    while swaps and fruitless <= patience:
        moves = {}
        for a, b in swaps:
            swapped = list(order)
            swapped[a], swapped[b] = order[b], order[a]
            moves[frozenset((order[a], order[b]))] = tuple(swapped)
        ranked = sorted(moves, key=lambda pair: value(moves[pair]))
        allowed = (pair for pair in ranked if expires.get(pair, 0) <= iteration or value(moves[pair]) < best)
        pair = next(allowed, None) or min(ranked, key=expires.__getitem__)
        iteration += 1
        order = moves[pair]
        expires[pair] = iteration + parameters.tenure
        best = min(best, value(order))
        fruitless = 0 if best < last else fruitless + 1
        last = best


def _significant(value: float) -> float:
    """Return the value without the last digits, in which the LP's rounding errors would break ties."""
    return float(f"{value:.9g}")
