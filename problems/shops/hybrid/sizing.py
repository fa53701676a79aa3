"""The best continuous sizes for a given order, number of sublots and machines: a linear programme."""

import numpy as np

from metals.problems.chromosome import SAME_BOUNDARY, Array
from metals.problems.exact.program import LinearProgram
from metals.problems.objectives.linear import Linear
from metals.problems.shops.hybrid.shop import HybridArrays
from metals.problems.shops.sizing import minimise_ends


def _operations(shop: HybridArrays, splits: Array, genes: Array) -> Array:
    """A column per sublot and stage: its size gene, lot, stage, machine, number, and the operation that feeds it."""
    table = []
    count = 0
    for lot in genes[: len(splits)].astype(int).tolist():
        split = splits[lot]
        passed = np.empty(0)
        for stage in range(len(shop.transfer)):
            slots = split["start"] + stage % split["stages"] * split["most"] + np.arange(split["most"])
            reached = np.cumsum(genes[slots[genes[slots] > 0]])
            source = numbers = np.arange(len(reached))
            if split["stages"] > 1:
                source = np.minimum(np.searchsorted(passed, reached - SAME_BOUNDARY * reached[-1]), len(passed) - 1)
                source[-1] = len(passed) - 1
            machines = shop.first[stage] + genes[split["first_choice"] + stage * split["most"] + numbers].astype(int)
            table.append(
                np.broadcast_arrays(slots[numbers], lot, stage, machines, numbers, count - len(passed) + source)
            )
            passed = reached
            count += len(reached)
    return np.concatenate(table, axis=1)


def _before(groups: Array) -> Array:
    """For each entry the previous one of its group, or -1."""
    order = np.argsort(groups, kind="stable")
    before = np.full(len(groups), -1)
    before[order[1:]] = np.where(np.diff(groups[order]) == 0, order[:-1], -1)
    return before


def optimal_sizes(shop: HybridArrays, splits: Array, genes: Array, objective: Linear, seconds: float) -> Array | None:
    """`genes`, whose choices are machines and not ranks, with new sizes."""
    gene, lot, stage, machine, number, feeder = _operations(shop, splits, genes)
    before = _before(machine)  # the previous operation on the same machine
    ahead = _before(stage)  # and at the same stage
    split = splits[lot]
    queued, fed = before >= 0, stage > 0
    changes = ~queued | (lot[before] != lot)
    setup = shop.setup[lot, machine] * (changes | shop.per_sublot)
    if len(shop.changeover):
        setup = setup + changes * shop.changeover[np.where(queued, lot[before], lot), lot, stage]

    program = LinearProgram()
    sized, own, which = np.unique(gene, return_index=True, return_inverse=True)
    limits = (np.where(split["equal"], genes[gene], split[limit])[own] for limit in ("smallest", "largest"))
    sizes = program.columns("size", len(sized), *limits)
    size = sizes[which]
    waited = setup * shop.attached + shop.transfer[stage]
    start = program.columns("start", len(gene), np.maximum(setup, np.where(fed, 0, shop.release[lot] + waited)))
    left = program.columns("left", len(gene))
    unit = shop.unit[lot, machine]
    program.rows([(1, left), (-1, start), (-unit, size)], 0)
    if not shop.overtaking:
        program.rows([(1, left[ahead >= 0]), (-1, left[ahead[ahead >= 0]])], 0)
    first = before[queued]
    slack = np.where(changes | shop.idling, np.inf, setup)
    program.rows([(1, start[queued]), (-1, start[first]), (-unit[first], size[first])], setup[queued], slack[queued])
    program.rows([(1, start[fed]), (-1, left[feeder[fed]])], waited[fed])
    if splits["stages"].max() > 1:
        closes = np.append(number[1:] == 0, True)
        reached = program.columns("reached", len(gene), np.where(closes, split["total"], 0), split["total"])
        program.rows([(1, reached), (-1, size), (-1.0 * (number > 0), np.roll(reached, 1))], 0, 0)
        program.rows([(1, reached[feeder[fed]]), (-1, reached[fed])], 0)
    else:
        program.add(program.rows([], splits["total"], splits["total"])[lot[own]], 1, sizes)
    last = stage == len(shop.transfer) - 1
    minimise_ends(program, objective, lot[last], [(1, left[last])])

    if (solution := program.solve(seconds)) is None:
        return None
    genes = genes.copy()
    genes[gene] = np.clip(solution[size], split["smallest"], split["largest"])
    return genes
