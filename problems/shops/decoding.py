"""This module holds what the kernels of the shops with one order of lots have in common.

A decoder is a NamedTuple that times LANES chromosomes at once, one in each vector lane. Its state is the rows
`heads`, which start at `origin`. It comes with a kernel `advance(decoder, totals, batch, start, stop)`, which times
those positions of the chromosomes and folds their lots into the totals. Batch evaluation and delta evaluation
reach that kernel by its address, so each is compiled once for all shops.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.calls import call_at
from metals.problems.compiled.jit import compiled_for, inline, kernel
from metals.problems.compiled.lanes import spread, store
from metals.problems.compiled.references import Pinned
from metals.problems.objectives.beyond_lots import measure_every_lane
from metals.problems.objectives.totals import LANES, Totals, clear, finish


class Decoding(NamedTuple):
    """This lets a kernel that knows no shop run a shop's decoder."""

    decoder: int  # addresses
    advance: int
    heads: Array
    origin: Array


def new_decoding(decoder: Pinned, advance: Callable[..., None], totals: Totals) -> Decoding:
    """Compile `advance` for a decoder, and return their addresses. The caller must keep `decoder` alive."""
    address = compiled_for(advance, decoder, Pinned(totals), np.zeros((1, 1)), 0, 0).address
    return Decoding(decoder.address, address, decoder.record.heads, decoder.record.origin)


@inline
def reset(decoding: Decoding, totals: Totals) -> None:
    """Go back to an empty shop."""
    for row in range(len(decoding.heads)):
        store(decoding.heads, row, spread(decoding.heads, decoding.origin[row]))
    clear(totals)


@inline
def advance(decoding: Decoding, totals: Totals, batch: Array, start: int, stop: int) -> None:
    call_at(decoding.advance, (decoding.decoder, totals, batch, start, stop))
    if len(totals.beyond.machines):
        measure_every_lane(totals.beyond)


@kernel
def evaluate_batch(decoding: Decoding, totals: Totals, items: int, batch: Array, values: Array) -> None:
    for first in range(0, len(batch), LANES):
        group = batch[first : first + LANES]
        reset(decoding, totals)
        advance(decoding, totals, group, 0, items)
        finish(totals)
        for lane in range(len(group)):
            for column in range(len(totals.values)):
                values[first + lane, column] = totals.values[column, lane]
