"""Delta evaluation for any weighted sum of objectives, by timing the candidates with the shop's decoder.

Candidates share the sequence up to their first change, so that prefix is timed only once.
"""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array, Chromosome
from metals.problems.compiled import delta
from metals.problems.compiled.delta import Candidates, gene_of, new_candidates, num_genes
from metals.problems.compiled.jit import implements, inline, inner
from metals.problems.compiled.lanes import copy, copy_vector, rows
from metals.problems.objectives.totals import FLOW_ROW, LANES, Totals, finish
from metals.problems.shops.decoding import Decoding, advance, reset

TIMED, RESIZED = range(2)


class Replay(NamedTuple):
    candidates: Candidates
    decoding: Decoding  # it may be shared: nothing in it has to last from one call to the next
    totals: Totals
    splits: Array
    batch: Array  # [lane, gene]: the candidates
    prefix_heads: Array
    prefix_totals: Array
    cursor: Array  # [TIMED]: the position that the prefix has reached. [RESIZED]: the lot last resized
    reach: int  # how far an item may move, so that one call stays short in a huge shop
    resumes: bool  # else a later item changes what earlier ones contribute, and every candidate is timed whole


def replay(
    decoding: Decoding, totals: Totals, chromosome: Chromosome, split_of: Array, *, effort: int, resumes: bool
) -> Replay:
    splits, items = chromosome.splits, len(split_of)
    reach = max(LANES, int(1e8 / effort))
    width = (splits["most"] * splits["stages"] + splits["choices"]).max()
    max_work = items * (min(items, 2 * reach) + 2 * LANES)
    return Replay(
        candidates=new_candidates(LANES, width, split_of, breadth=1, max_work=max_work),
        decoding=decoding,
        totals=totals,
        splits=splits,
        batch=np.zeros((LANES, chromosome.length)),
        prefix_heads=rows(len(decoding.heads)),
        prefix_totals=rows(len(totals.running)),
        cursor=np.zeros(2, np.int64),
        reach=reach,
        resumes=resumes,
    )


@inline
def _save_prefix(evaluator: Replay, position: int) -> None:
    copy_vector(evaluator.decoding.heads, evaluator.prefix_heads)
    copy_vector(evaluator.totals.running, evaluator.prefix_totals)
    evaluator.cursor[TIMED] = position


@inner
def _open(evaluator: Replay, genes: Array) -> None:
    for lane in range(LANES):
        copy(genes, evaluator.batch[lane])
    reset(evaluator.decoding, evaluator.totals)
    _save_prefix(evaluator, 0)
    evaluator.cursor[RESIZED] = 0


@inner
def _evaluate_batch(evaluator: Replay, shared: int, count: int) -> None:
    """Compute the values of candidates that agree on their first `shared` items."""
    decoding, totals = evaluator.decoding, evaluator.totals
    timed = evaluator.cursor[TIMED]
    shared = shared if evaluator.resumes else 0
    copy_vector(evaluator.prefix_heads, decoding.heads)
    copy_vector(evaluator.prefix_totals, totals.running)
    if shared > timed:
        advance(decoding, totals, evaluator.batch, timed, shared)
        _save_prefix(evaluator, shared)
    advance(decoding, totals, evaluator.batch, shared, count)
    finish(totals)
    evaluator.candidates.work[0] += shared - timed + LANES * (count - shared)


@inline
def _outcome(evaluator: Replay, lane: int) -> tuple[float, float]:
    """Flow time breaks ties: it gives a slope to objectives that move in steps, such as the number of tardy lots."""
    return evaluator.totals.values[0, lane], evaluator.totals.running[FLOW_ROW, lane]


@implements(delta.evaluate_insertions, Replay)
def _evaluate_insertions(evaluator: Replay, genes: Array, count: int, lanes: int, length: int) -> None:
    candidates = evaluator.candidates
    source = candidates.places[0]
    low, high = delta.places_to_try(candidates, evaluator.reach, count - length)
    _open(evaluator, genes)
    delta.forget_places(candidates)
    for first in range(low, high + 1, LANES):
        for lane in range(LANES):
            target = min(first + lane, high)
            # The first round writes the whole order; later ones only what lies between two targets.
            for position in range(max(first - LANES, 0), target + length if first > low else count):
                evaluator.batch[lane, position] = delta.item_after_move(genes, position, source, target, length)
        _evaluate_batch(evaluator, first, count)
        for lane in range(min(LANES, high + 1 - first)):
            value, tie = _outcome(evaluator, lane)
            delta.note_place(candidates, first + lane, value, tie)


@implements(delta.open_sweep, Replay)
def _open_sweep(evaluator: Replay, genes: Array, count: int) -> None:
    _open(evaluator, genes)


@implements(delta.evaluate_sizes, Replay)
def _evaluate_sizes(evaluator: Replay, genes: Array, count: int, position: int) -> None:
    candidates = evaluator.candidates
    lot = candidates.split_of[int(genes[position])]
    split, last = evaluator.splits[lot], evaluator.splits[evaluator.cursor[RESIZED]]
    for lane in range(LANES):
        # The caller may have adopted one of the last trials.
        for index in range(num_genes(last)):
            evaluator.batch[lane, gene_of(last, index)] = genes[gene_of(last, index)]
        for index in range(num_genes(split)):
            evaluator.batch[lane, gene_of(split, index)] = candidates.trials[lane, index]
    evaluator.cursor[RESIZED] = lot
    _evaluate_batch(evaluator, position, count)
    for lane in range(LANES):
        candidates.values[lane], candidates.ties[lane] = _outcome(evaluator, lane)
