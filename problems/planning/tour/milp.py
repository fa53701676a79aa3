"""Two models of a tour. Both count the moves between cities, and differ in how they keep the walk in one piece."""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact.circuit import CircuitModel
from metals.problems.exact.model import flattened
from metals.problems.planning.circuits import euler_circuits
from metals.problems.planning.tour.instance import TourInstance
from metals.problems.problem import Plan


class WalkModel(CircuitModel):
    def __init__(self, instance: TourInstance) -> None:
        super().__init__(np.array(instance.costs), np.array(instance.counts), self_loops=instance.self_loops)
        self.names = instance.names

    def start(self, plan: Plan) -> tuple[Array, Array]:
        index_of = {name: index for index, name in enumerate(self.names)}
        counts = np.zeros(self.moves.shape)
        walk = np.array([index_of[name] for name in plan["walk"]])
        np.add.at(counts, (walk, np.roll(walk, -1)), 1)
        return flattened((self.moves, counts))

    def plan(self, values: Array) -> Plan:
        return {"walk": [self.names[city] for city in euler_circuits(values[self.moves].round().astype(int))]}


class WalkFlowModel(WalkModel):
    """The first city sends a unit of its own kind to each other, along the moves that are made (Yao, 2008)."""

    complete = True

    def __init__(self, instance: TourInstance) -> None:
        super().__init__(instance)
        cities = len(self.names)
        arrives = np.eye(len(self.names))[1:]
        usable = (1 - arrives)[:, :, None] * (1 - np.eye(cities)) * (np.arange(cities) > 0)
        flow = self.program.columns("flow", usable.shape, 0, usable)  # [target, from, to]
        self.program.rows([(1, flow), (-1, self.moves)], upper=0)
        gain = arrives - (np.arange(cities) == 0)
        balance = self.program.rows([], gain, gain)
        self.program.add(balance[:, None, :], 1, flow)
        self.program.add(balance[:, :, None], -1, flow)

    def separate(self, values: Array) -> bool:
        return False
