"""The methods of Chen (2007) for makespan cost plus handling cost on two machines."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from metals.engines.published import shop as flow
from metals.operators.handling import HandlingCosts
from metals.operators.sizes import repair_sizes
from metals.problems.shops.flow.problem import FlowShop
from metals.problems.shops.flow.shop import NO_SETUPS, NO_WAIT
from metals.registry import Parameters, register_engine
from metals.run import Run


class ChenParameters(Parameters):
    method: Annotated[
        Literal["lssp-dp", "lsp-dp", "greedy", "cyclic", "zp", "sp", "initial"],
        Field(description="lssp-dp is exact; lsp-dp and initial keep the listed order, or the start's"),
    ] = "greedy"


def _is_plain(problem: FlowShop) -> bool:
    shop = problem.shop
    costs = problem.instance.costs
    only_makespan = costs is not None and not any(weight for name, weight in costs if name != "makespan")
    plain_times = shop.setups == NO_SETUPS and not shop.release.any() and bool(shop.unit.all())
    return only_makespan and plain_times and shop.regime != NO_WAIT


def _unit(amount: float) -> float:
    """Return the power of two in which `amount` is about a thousand."""
    return math.ldexp(1, math.frexp(amount)[1] - 10)


_needs = flow.needing(
    "cost",
    flow.TWO_MACHINES,
    flow.CONSISTENT,
    (lambda shop: shop.instance.rules.sizes == "continuous", "continuous sizes"),
    flow.ROOM,
    (_is_plain, "costs for makespan and handling only, unit times above 0, and no setups, releases or no_wait"),
    flow.APART,
    flow.ANY_COUNT,
    flow.FREE_SIZES,
    flow.FIXED_TIMES,
)


@register_engine("chen", parameters=ChenParameters, needs=_needs)
def chen(run: Run, parameters: ChenParameters) -> None:
    """Chen: sublot counts and order on two machines, for makespan cost plus handling cost."""
    lots = flow.Lots(run)
    method = parameters.method
    instance = lots.problem.instance
    count = len(lots.totals)
    fees = np.array([lot.handling_cost for lot in instance.lots], float)
    makespan_cost = instance.costs.makespan if instance.costs else 0
    # HandlingCosts takes differences below a fixed amount for ties, so it gets times and costs of a fixed magnitude.
    work = float((lots.totals @ lots.times).max())
    time, money = _unit(work), _unit(work * makespan_cost + fees.sum())
    rate = makespan_cost * time / money
    most = lots.splits["most"].tolist()
    shop = HandlingCosts(lots.totals, lots.times / time, fees / money, rate, most, run.charge)
    order = run.best[:count].astype(int).tolist() if run.has_start else list(range(count))
    if method == "lssp-dp":
        order, counts = shop.lssp_dp()
    elif method in ("lsp-dp", "initial"):
        counts = shop.lsp_dp(order) if method == "lsp-dp" else [1] * count
    else:
        searches = {"greedy": shop.greedy, "cyclic": shop.cyclic, "zp": shop.zangwill_powell}
        counts = [1] * count if method == "sp" else searches[method]()
        order = shop.order(counts)
    genes = np.zeros((1, lots.problem.chromosome.length))
    genes[0, :count] = order
    for lot, split in enumerate(lots.splits):
        genes[0, split["start"] :][: counts[lot]] = np.maximum(shop.sizes(lot, counts[lot]), split["smallest"])
    repair_sizes(genes, lots.splits)
    run.replace(genes[0])
