"""The hybrid shop's mixed-integer programme gives each place a machine at each stage, and times it there."""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.objectives.linear import Linear
from metals.problems.problem import Plan
from metals.problems.shops.hybrid.shop import HybridArrays, eligible, stage_of
from metals.problems.shops.instance import Instance
from metals.problems.shops.positional import PositionalModel, size_objection


def objection(instance: Instance, splits: Array) -> str | None:
    if instance.changeover_times:
        return "the exact model of a hybrid shop takes no changeover_times"
    return size_objection(20 * len(splits) ** 2 * splits["most"].max() * instance.num_machines)


class HybridModel(PositionalModel):
    """Every place passes every machine, at no cost where it is not on it. Clocks leave the transfers out."""

    def __init__(self, instance: Instance, shop: HybridArrays, splits: Array, objective: Linear) -> None:
        super().__init__(instance, splits)
        self.shop = shop
        self.stage = stage_of(shop)
        self.able = eligible(shop)
        stays = splits["total"][:, None] * shop.unit + splits["most"][:, None] * shop.setup * self.able
        longest = np.maximum.reduceat(stays, shop.first[:-1], axis=1).sum()
        self.horizon = shop.release.max() + longest + shop.transfer.sum()
        setup, work = self._route()
        self._minimise(objective, self._time(setup, work), setup)

    def _route(self) -> tuple[Array, Array]:
        """Choose the machines, and return the setup and processing times by [place, machine]."""
        program, shop, inside = self.program, self.shop, self.inside
        shape = (self.places, len(self.stage), len(self.splits))
        stages = np.zeros((1, self.stages, 1), int)
        on = self.on = program.columns("on", shape[:2], 0, 1, integer=True)
        takes, load = program.columns("takes", shape, 0, self.able.T), program.columns("load", shape, 0)
        program.add(program.rows([(-1, on)], 0, 0)[..., None], 1, takes)
        program.add(program.rows([(-1, self.holds + stages)], 0, 0)[:, self.stage], 1, takes)
        program.add(program.rows([(-1, self.share + stages)], 0, 0)[:, self.stage], 1, load)
        program.rows([(1, load), (-self.splits["largest"], takes)], upper=0)
        program.rows([(1, load), (-self.splits["smallest"], takes)], 0)
        setup, work = (program.columns(name, shape[:2], 0) for name in ("setup", "work"))
        program.add(program.rows([(-1, work)], 0, 0)[..., None], shop.unit.T, load)
        paid = program.rows([(-1, setup)], 0, 0)[..., None]
        times = (shop.setup * self.able).T
        if not shop.per_sublot or not shop.idling:
            # Whether the lot has been on the machine by this place.
            opened = self.opened = program.columns("opened", shape, 0, 1)
            earlier = (-1.0 * inside[:, None, None], np.roll(opened, 1, axis=0))
            program.rows([(1, opened), (-1, takes)], 0)
            program.rows([(1, opened), earlier], 0)
            program.rows([(1, opened), earlier, (-1, takes)], upper=0)
        if shop.per_sublot:
            program.add(paid, times, takes)
        else:
            program.add(paid, times, opened)
            program.add(paid, earlier[0] * times, earlier[1])
        return setup, work

    def _time(self, setup: Array, work: Array) -> Array:
        """Return when each place, and those before it in its block, have left the shop."""
        program, shop, stage = self.program, self.shop, self.stage
        horizon = 2 * self.horizon
        origin = -shop.transfer.cumsum()
        shape = (self.places, self.stages)
        end = program.columns("end", setup.shape, origin[stage], self.horizon)
        ready, left = (program.columns(name, shape, origin, self.horizon) for name in ("ready", "left"))
        later = (np.arange(self.places) > 0)[:, None]
        queue = [(1, end), (-1.0 * later, np.roll(end, 1, axis=0)), (-1, setup), (-1, work)]
        program.rows(queue, origin[stage] * ~later)
        # In plan order a sublot may as well wait at the machines that it does not use, which needs no big M.
        in_order = shop.attached and shop.idling and not shop.overtaking and not shop.release.any()
        spared = 0 if in_order else horizon
        stay = [(-float(shop.attached), setup), (-1, work)]
        program.rows([(1, end), (-1, ready[:, stage]), *stay, (-spared, self.on)], -spared)
        spared = horizon * shop.overtaking
        program.rows([(1, left[:, stage]), (-1, end), (-spared, self.on)], -spared)
        passage = program.rows([(1, left), (-1, ready)], 0)
        for coefficient, variables in stay:
            program.add(passage[:, stage], coefficient, variables)
        program.add(program.rows([(1, ready[:, 0])], 0)[:, None], -shop.release, self.holds[:, 0])
        if self.variable:
            waits = self._wait()[0]
            program.rows([(1, ready[:, None, 1:]), (-1, left[None, :, :-1]), (-horizon, waits)], -horizon)
        else:
            program.rows([(1, ready[:, 1:]), (-1, left[:, :-1])], 0)
        if not shop.idling:
            (inner,) = self.inside.nonzero()
            gaps = program.rows(
                [(1, end[inner]), (-1, end[inner - 1]), (-1, setup[inner]), (-1, work[inner])], upper=horizon
            )
            program.add(gaps[..., None], horizon, self.opened[inner - 1])
        following = self.inside if shop.overtaking else later[:, 0]
        program.rows([(1, left[following, -1]), (-1, left[:-1][following[1:], -1])], 0)
        return left[:, -1]

    def start(self, plan: Plan) -> tuple[Array, Array]:
        integers, values = super().start(plan)
        on = np.zeros(self.on.shape)
        for position, name in enumerate(plan["sequence"]):
            given = plan["machines"][name]
            for stage, machines in enumerate(given if self.variable else np.transpose(given)):
                on[position * self.block + np.arange(len(machines)), self.shop.first[stage] + np.array(machines)] = 1
        values[np.searchsorted(integers, self.on)] = on
        return integers, values

    def keep_lots(self, plan: Plan, count: int) -> None:
        """Fix the sizes and machines of the first `count` lots as in a plan."""
        integers, values = self.start(plan)
        kept = np.s_[: count * self.block]
        self.program.fix(self.on[kept], values[np.searchsorted(integers, self.on[kept])])
        self.program.fix(self.size[kept], self._laid_out(plan)[1][kept])

    def plan(self, values: Array) -> Plan:
        plan = super().plan(values)
        machines = {}
        taken = [part.argmax(axis=1) for part in np.split(values[self.on], self.shop.first[1:-1], axis=1)]
        for position, name in enumerate(plan["sequence"]):
            splits = plan["sublot_sizes"][name] if self.variable else [plan["sublot_sizes"][name]] * self.stages
            found = [
                chosen[position * self.block :][: len(split)].tolist()
                for chosen, split in zip(taken, splits, strict=True)
            ]
            machines[name] = found if self.variable else np.transpose(found).tolist()
        return plan | {"machines": machines}
