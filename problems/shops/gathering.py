"""Read the genes and data of several chromosomes at once, so that a kernel can schedule them side by side.

Each of LANES chromosomes has one lane of a vector register. `offsets` says where each starts in the batch, and a
batch with fewer rows repeats its last.
"""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline
from metals.problems.compiled.lanes import (
    Lanes,
    any_above,
    converted,
    first_lane,
    gather,
    if_above,
    load,
    rows,
    spread,
    store,
)
from metals.problems.objectives.totals import LANES


def new_offsets() -> Array:
    return rows(1, np.int64)


@inline
def point_at(offsets: Array, batch: Array) -> None:
    """Note where each lane's chromosome starts."""
    for lane in range(LANES):
        offsets[0, lane] = min(lane, len(batch) - 1) * batch.shape[1]


@inline
def lots_at(offsets: Array, batch: Array, position: int) -> Lanes:
    """Return the lot that each lane's order has at `position`."""
    return converted(offsets, gather(batch, load(offsets, 0), position))


@inline
def read_rows(offsets: Array, table: Array, indices: Lanes, into: Array) -> None:
    """Copy each lane's row of a table, whose last axis is as long as `into`."""
    starts = indices * spread(offsets, len(into))
    first = spread(offsets, first_lane(starts))
    # Among the neighbours of one plan, all lanes mostly want the same row.
    if not (any_above(starts, first) or any_above(first, starts)):
        for column in range(len(into)):
            store(into, column, gather(table, first, column))
    else:
        for column in range(len(into)):
            store(into, column, gather(table, starts, column))


@inline
def read_opening(offsets: Array, batch: Array, position: int, changeover: Array, setups: Array, into: Array) -> None:
    """Copy the setups of each lane's lot, with any changeover from the lot before."""
    if len(changeover):
        before = lots_at(offsets, batch, max(position - 1, 0)) * spread(offsets, len(changeover))
        read_rows(offsets, changeover, before + lots_at(offsets, batch, position), into)
    for machine in range(len(into)):
        store(into, machine, load(setups, machine) + (load(into, machine) if len(changeover) else spread(into, 0)))


@inline
def read_genes(offsets: Array, batch: Array, first: Lanes, counts: Lanes, into: Array, row: int) -> int:
    """Copy each lane's `counts` genes from `first`, then zeros, to the rows from `row` on. Return how many rows."""
    starts = load(offsets, 0) + first
    count = 0
    while not any_above(spread(offsets, count + 1), counts):  # every lane has a gene left
        store(into, row + count, gather(batch, starts, count))
        count += 1
    while any_above(counts, spread(offsets, count)):  # only some have
        number = spread(offsets, count)
        genes = gather(batch, if_above(counts, number, starts + number, starts), 0)
        store(into, row + count, if_above(converted(into, counts), spread(into, count), genes, spread(into, 0)))
        count += 1
    return count
