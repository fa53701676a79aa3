"""Yao's four lower bounds and his Johnson orders, for the lots that remain after a partial schedule."""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import kernel
from metals.problems.shops.assembly.shop import AssemblyArrays
from metals.problems.shops.assembly.sizing import Sizer, end_after, new_sizer


class Outlook(NamedTuple):
    bounds: Array  # LB1 to LB4
    if_next: Array  # [remaining lot]: its soonest end, plus the assembly of all the others
    if_last: Array  # [remaining lot]: its soonest end
    orders: Array  # [feeder, place]: Johnson's order of the remaining lots, the most binding feeder's first


@kernel
def _ends(sizer: Sizer, lots: Array, done: Array, ends: Array) -> None:
    for index in range(len(lots)):
        ends[index] = end_after(sizer, lots[index], done[index], 0.0)


class Bounds:
    """The bounds relax every shop to detached setups and no releases, changeovers or least sizes."""

    def __init__(self, shop: AssemblyArrays) -> None:
        self.sizer = new_sizer(shop)
        self.load = shop.load
        self.loads, self.assembly = shop.load[:, :-1].T, shop.load[:, -1]
        # With one feeder alone the best sizes are geometric, and the first is the lot over the sum of the series.
        feeding = shop.unit[:, :-1].T
        total = shop.splits["total"]
        most = shop.splits["most"]
        with np.errstate(all="ignore"):
            growth = np.log(shop.unit[:, -1] / feeding)
            first = np.nan_to_num(total * np.where(growth == 0, 1 / most, np.expm1(growth) / np.expm1(most * growth)))
        self.run_in = np.maximum(shop.setup[:, :-1].T + feeding * first + shop.transfer[:, None] - shop.setup[:, -1], 0)
        run_out = self.run_in + self.assembly - self.loads
        early = self.run_in <= run_out
        self.orders = np.lexsort((np.where(early, self.run_in, -run_out), ~early))

    def outlook(self, remaining: Array, free: Array) -> Outlook:
        """Bound the lots in the mask `remaining`, given when each machine is `free` of the others."""
        (lots,) = remaining.nonzero()
        load = self.load[lots]
        ends = np.empty(2 * len(lots))
        starts = np.concatenate([np.broadcast_to(free, load.shape), free + load.sum(axis=0) - load])
        _ends(self.sizer, np.concatenate([lots, lots]), starts, ends)
        work = load[:, -1].sum()
        if_next = ends[: len(lots)] + work - load[:, -1]
        if_last = ends[len(lots) :]
        orders = self.orders[remaining[self.orders]].reshape(-1, len(lots))
        feeders = np.arange(len(orders))[:, None]
        lead = self.loads[feeders, orders] - self.assembly[orders]
        pairs = free[:-1] + (lead.cumsum(axis=1) - lead + self.run_in[feeders, orders]).max(axis=1) + work
        bounds = np.array([free[-1] + work, if_next.min(), if_last.min(), pairs.max()])
        return Outlook(bounds, if_next, if_last, orders[np.argsort(-pairs, kind="stable")])

    def at_root(self) -> Outlook:
        return self.outlook(np.ones(len(self.load), bool), np.zeros(self.load.shape[1]))
