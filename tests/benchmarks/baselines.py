"""What a competent user would write without metals: plain Python, stock DEAP and stock pymoo.

The searches cover the `streaming/` set: consistent discrete sublots, no setups.
"""

import random
import time

import numpy as np
from deap import algorithms, base, tools
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.termination.max_time import TimeBasedTermination


def plain_makespan(unit_times, order, sizes):
    free = [0] * len(unit_times[0])
    for lot in order:
        times = unit_times[lot]
        for size in sizes[lot]:
            end = 0
            for machine, unit in enumerate(times):
                ready = free[machine]
                end = free[machine] = (ready if ready > end else end) + size * unit
    return free[-1]


def plain_hybrid(steps):
    """The makespan of (lot, sizes, machines) in plan order, with a setup per sublot and no overtaking."""
    free = [[0] * len(times) for times in steps[0][0].unit_times]
    gates = [0] * len(free)
    for lot, sizes, routes in steps:
        unit_times, setup_times = lot.unit_times, lot.setup_times
        for size, route in zip(sizes, routes, strict=True):
            ready = 0
            for stage, machine in enumerate(route):
                start = max(ready, free[stage][machine])
                end = free[stage][machine] = start + setup_times[stage][machine] + size * unit_times[stage][machine]
                ready = gates[stage] = max(gates[stage], end)
    return gates[-1]


def plain_assembly(steps):
    """Likewise, without setups."""
    free, end = [0] * (len(steps[0][0].unit_times) - 1), 0
    for lot, sizes, _ in steps:
        *feeding, assembly = lot.unit_times
        for size in sizes:
            free = [ready + size * unit for ready, unit in zip(free, feeding, strict=True)]
            end = max(end, *free) + size * assembly
    return end


def plain_objectives(unit_times, order, sizes):
    """Makespan, mean flow time and floor WIP."""
    free = [0] * len(unit_times[0])
    flow = floor = items = 0
    for lot in order:
        times = unit_times[lot]
        for size in sizes[lot]:
            start, end = free[0], 0
            for machine, unit in enumerate(times):
                ready = free[machine]
                end = free[machine] = (ready if ready > end else end) + size * unit
            flow, floor, items = flow + size * end, floor + size * (end - start), items + size
    return free[-1], flow / items, floor / free[-1]


def _sizes(instance, weights):
    """Whole sizes in proportion to each lot's weights."""
    sizes, slots = [], len(weights) // len(instance.lots)
    for index, lot in enumerate(instance.lots):
        own = [abs(weight) + 1e-9 for weight in weights[index * slots : (index + 1) * slots]]
        scale, running, placed, split = lot.size / sum(own), 0.0, 0, []
        for weight in own:
            running += weight * scale
            if (reached := round(running)) > placed:
                split.append(reached - placed)
                placed = reached
        sizes.append(split)
    return sizes


def whole_times(instance):
    return [[int(time) for time in lot.unit_times] for lot in instance.lots]


class _Fitness(base.Fitness):
    weights = (-1.0,)


class _Individual(list):
    def __init__(self, parts):
        super().__init__(parts)
        self.fitness = _Fitness()


def stock_deap(instance, seconds, seed):
    """The best makespan of a generational GA with an elite, on an order and a weight per sublot."""
    random.seed(seed)
    times, lots, slots = whole_times(instance), len(instance.lots), instance.lots[0].max_sublots

    def mate(one, other):
        tools.cxOrdered(one[0], other[0])
        tools.cxTwoPoint(one[1], other[1])
        return one, other

    def mutate(one):
        tools.mutShuffleIndexes(one[0], 1 / lots)
        tools.mutGaussian(one[1], 0, 0.2, 2 / len(one[1]))
        return (one,)

    def clone(one):
        twin = _Individual([list(part) for part in one])
        twin.fitness.wvalues = one.fitness.wvalues
        return twin

    toolbox = base.Toolbox()
    for operator in (mate, mutate, clone):
        toolbox.register(operator.__name__, operator)
    deadline = time.perf_counter() + seconds
    population = [_Individual([random.sample(range(lots), lots), [1.0] * (lots * slots)]) for _ in range(50)]
    while True:
        for one in population:
            if not one.fitness.valid:
                one.fitness.values = (plain_makespan(times, one[0], _sizes(instance, one[1])),)
        elite = tools.selBest(population, 1)
        if time.perf_counter() > deadline:
            return elite[0].fitness.values[0]
        population = elite + algorithms.varAnd(tools.selTournament(population, 49, 3), toolbox, 0.8, 0.3)


def stock_pymoo(instance, seconds, seed):
    """The front of NSGA-II with its default operators, on random keys for the order and a weight per sublot."""
    times, lots, slots = whole_times(instance), len(instance.lots), instance.lots[0].max_sublots

    class Keys(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = list(plain_objectives(times, np.argsort(x[:lots]).tolist(), _sizes(instance, x[lots:].tolist())))

    problem = Keys(n_var=lots * (1 + slots), n_obj=3, xl=0, xu=1)
    return minimize(problem, NSGA2(pop_size=100), TimeBasedTermination(seconds), seed=seed).F
