"""The heuristics of Kalir (1999) for equal sublots. `sublot_size` sets his L; the rules say whether lots mix."""

from collections.abc import Iterable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from metals.engines.published.shop import ANY_COUNT, CONSISTENT, DISCRETE, ROOM, Lots, needing
from metals.operators import fsls as methods
from metals.operators import sequencing
from metals.problems.chromosome import Array
from metals.problems.errors import InputError
from metals.registry import Parameters, register_engine
from metals.run import Run


def _best_of(run: Run, candidates: Iterable[Array]) -> None:
    for index, genes in enumerate(candidates):
        (run.evaluate if index else run.replace)(genes)


@register_engine("fihls", needs=needing("makespan"))
def fihls(run: Run, parameters: Parameters) -> None:
    """Kalir: NEH insertion of streamed lots or, with intermingling, of single sublots."""
    lots = Lots(run)
    mixed = lots.rules.intermingling
    order = sequencing.rising(-(lots.setups + lots.totals[:, None] * lots.times).sum(axis=1))
    items = [lot for lot in order for _ in lots.even[lot]] if mixed else order
    placed = len(lots.even[order[0]]) if mixed else 1
    order = sequencing.insertion(items, lots.makespans(lots.even, by_sublot=mixed), placed=placed, latest=True)
    run.replace(lots.genes(order, lots.even))


class BmiParameters(Parameters):
    bottleneck: Annotated[
        int | None, Field(ge=1, description="the machine to keep busy, counted from 1; by default the most loaded")
    ] = None
    deviations: Annotated[
        float | None, Field(description="also try each machine whose load is this many standard errors above the mean")
    ] = None


@register_engine("bmi", parameters=BmiParameters, needs=needing("makespan", ROOM))
def bmi(run: Run, parameters: BmiParameters) -> None:
    """Kalir: an order that keeps the bottleneck from idling, of lots or, with intermingling, of sublots."""
    lots = Lots(run)
    loads = lots.totals @ lots.times
    if (parameters.bottleneck or 0) > len(loads):
        raise InputError(f"engine bmi: bottleneck: there are only {len(loads)} machines")
    machines = [parameters.bottleneck - 1 if parameters.bottleneck else int(loads.argmax())]
    if parameters.deviations is not None and len(loads) > 1:
        level = loads.mean() + parameters.deviations * loads.std(ddof=1) / np.sqrt(len(loads))
        machines += [machine for machine in range(len(loads)) if loads[machine] >= level and machine not in machines]
    orders = (sequencing.bmi(lots.times, lots.setups, lots.even, at, mixed=lots.rules.intermingling) for at in machines)
    _best_of(run, (lots.genes(order, lots.even) for order in orders))


class FslsParameters(Parameters):
    method: Annotated[
        Literal["f1", "f2", "f3", "f4"],
        Field(description="two machines: f1 one size, f2 and f3 a size per lot (exact, heuristic); f4 any machines"),
    ] = "f4"


_MIXING = (lambda shop: shop.instance.rules.intermingling, "the rule intermingling: true")
_SETUPS = (lambda shop: shop.instance.rules.setups == "per_sublot", "the rule setups: per_sublot")
_FSLS = needing("makespan", CONSISTENT, DISCRETE, ANY_COUNT, _MIXING, _SETUPS, ROOM)


@register_engine("fsls", parameters=FslsParameters, needs=_FSLS)
def fsls(run: Run, parameters: FslsParameters) -> None:
    """Kalir: the size and the order of equal sublots together, when each pays its setups."""
    shop = Lots(run)
    if parameters.method != "f4" and shop.times.shape[1] != 2:
        raise InputError(f"engine fsls: method={parameters.method} needs two machines")
    lots = methods.EqualLots(shop.times, shop.setups, shop.totals.astype(int).tolist(), list(map(_sizes, shop.splits)))
    if not all(lots.allowed) or (parameters.method in ("f1", "f4") and not any(lots.common_sizes())):
        raise InputError("engine fsls: no sublot size suits the lots' limits")

    def genes(sublots: methods.Sublots) -> Array:
        sizes = [[size for owner, size in sublots if owner == lot] for lot in range(len(lots.totals))]
        return shop.genes([lot for lot, _ in sublots], sizes)

    if parameters.method == "f3":
        plans = methods.f3(lots, lambda sublots: float(shop.problem.evaluate(genes(sublots)[None])[0, 0]))
    else:
        plans = {"f1": methods.f1, "f2": methods.f2, "f4": methods.f4}[parameters.method](lots)
    _best_of(run, map(genes, plans))


def _sizes(split: np.void) -> list[int]:
    """Return the sublot sizes that keep a lot's limits, with their remainders."""
    total = int(split["total"])
    smallest = max(int(split["smallest"]), -(-int(split["total"]) // int(split["most"])))
    sizes = [int(split["pinned"])] if split["pinned"] else range(smallest, int(split["largest"]) + 1)
    return [size for size in sizes if not 0 < total % size < split["smallest"]]
