"""The assembly shop has two mixed-integer programmes: Yao's for the classic makespan, and a positional one."""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact.model import ExactModel, flattened
from metals.problems.exact.program import LinearProgram
from metals.problems.objectives.linear import Linear
from metals.problems.problem import Plan
from metals.problems.shops.assembly.shop import AssemblyArrays, has_free_sizes, is_separable
from metals.problems.shops.flow.milp import FlowModel
from metals.problems.shops.flow.shop import shop_arrays as flow_arrays
from metals.problems.shops.instance import Instance
from metals.problems.shops.positional import size_objection

CLASSIC = "detached setups, unequal sublots without a least size or count, and no releases or changeovers"


def is_classic(shop: AssemblyArrays, objective: str) -> bool:
    """Return whether Yao's model applies."""
    return objective == "makespan" and has_free_sizes(shop) and is_separable(shop)


def objection(shop: AssemblyArrays) -> str | None:
    return size_objection(5 * len(shop.unit) * shop.unit.size * shop.splits["most"].max())


class GeneralModel(FlowModel):
    """This is the flow shop's model, with every feeder upstream of the assembly."""

    def __init__(self, instance: Instance, splits: Array, objective: Linear) -> None:
        # Each clock runs behind the assembly's by its feeder's transfer, so that a part arrives as it leaves.
        transfers = np.append(instance.transfers, 0.0)
        shop = flow_arrays(instance, np.empty(0))._replace(origin=transfers - transfers.sum())
        super().__init__(instance, shop, splits, objective)

    def _flow(self, start: Array, end: Array) -> None:
        program, shop = self.program, self.shop
        released = program.rows([(1, start[:, :-1])], shop.origin[:-1])
        program.add(released[..., None], -shop.release, self.holds)
        program.rows([(1, start[:, -1:]), (-1, end[:, :-1])], 0)


class AssemblyModel(ExactModel):
    """This is Yao's model, which gives each lot a position and decides how many items its first sublots hold."""

    def __init__(self, instance: Instance, shop: AssemblyArrays) -> None:
        self.names = [lot.name for lot in instance.lots]
        splits = shop.splits
        lots, machines = shop.unit.shape
        slots = splits["most"].max()
        total = splits["total"][:, None]
        program = self.program = LinearProgram(relax_large=True)
        self.whole = bool(splits["whole"].all())
        holds = self.holds = program.columns("holds", (lots, lots), 0, 1, integer=True)  # [position, lot]
        program.add(program.rows([], np.ones(lots), 1), 1, holds)
        program.add(program.rows([], np.ones(lots), 1), 1, holds.T)
        # The items of each lot in its first 0, 1, 2, ... sublots.
        counts = np.arange(slots + 1)
        limits = total * (counts >= splits["most"][:, None]), total * (counts > 0)
        reached = self.reached = program.columns("reached", (lots, slots + 1), *limits, integer=self.whole)
        program.rows([(1, reached[:, 1:]), (-1, reached[:, :-1])], 0, splits["largest"][:, None])
        end = program.columns("end", (lots + 1, machines), 0, np.where(np.arange(lots + 1) > 0, np.inf, 0)[:, None])
        program.cost[end[-1, -1]] = 1
        program.add(program.rows([(1, end[1:]), (-1, end[:-1])], 0)[..., None], -shop.load.T, holds[:, None])
        # [position, lot, feeder, sublot]: the path that leaves the feeder with that sublot.
        feeding, assembly = shop.unit[:, :-1, None], shop.unit[:, -1:, None]
        spared = (feeding + assembly) * total[..., None]
        program.rows(
            [
                (1, end[1:, None, -1:, None]),
                (-1, end[:-1, None, :-1, None]),
                (-spared - (shop.setup[:, :-1] + shop.transfer)[..., None], holds[..., None, None]),
                (-feeding, reached[:, None, 1:]),
                (assembly, reached[:, None, :-1]),
            ],
            assembly * total[..., None] - spared,
        )

    def _placed(self, plan: Plan) -> Array:
        return np.array(plan["sequence"])[:, None] == np.array(self.names)

    def start(self, plan: Plan) -> tuple[Array, Array]:
        reached = self.program.upper[self.reached]
        for row, name in zip(reached, self.names, strict=True):
            row[1 : 1 + len(plan["sublot_sizes"][name])] = np.cumsum(plan["sublot_sizes"][name])
        return flattened((self.holds, self._placed(plan)), *[(self.reached, reached)] * self.whole)

    def keep_order(self, plan: Plan) -> None:
        self.program.upper[self.holds] = self._placed(plan)

    def plan(self, values: Array) -> Plan:
        sizes = np.diff(values[self.reached].round().astype(int) if self.whole else values[self.reached])
        order = values[self.holds].argmax(axis=1)
        kept = sizes > (0 if self.whole else 1e-9 * sizes.sum(axis=1, keepdims=True))
        found = {self.names[lot]: sizes[lot][kept[lot]].tolist() for lot in order}
        return {"sequence": list(found), "sublot_sizes": found}
