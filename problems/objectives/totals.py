"""The objectives in compiled code, for LANES plans at once.

A shop's kernel writes a record for each lot that it has timed. `fold` passes the records through each objective's
term and adds them up, and `finish` turns the totals into values. A term is reached by its address, so a kernel is
compiled once for all objectives, and a user's function is compiled by itself.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.calls import call_at
from metals.problems.compiled.jit import inline, inner
from metals.problems.compiled.lanes import (
    Lanes,
    any_above,
    converted,
    first_lane,
    flat_at,
    gather,
    if_above,
    larger,
    load,
    rows,
    spread,
    store,
)
from metals.problems.objectives.beyond_lots import MACHINE_ROWS, BeyondLots, new_beyond_lots
from metals.problems.objectives.definition import GIVEN_FIELDS, ON_TIME, Lot, Objective

LANES = 8
# A record: the SCHEDULED_FIELDS of a Lot, and its index. A record without sublots stands for no lot.
START, END, SUBLOTS, FLOW, FLOOR, SETUP_TIME, TRANSFER_TIME, LOT = range(8)
FIRST_GIVEN = LOT + 1  # `fold` copies the lot's GIVEN_FIELDS behind those, so that a term's loop is plain vector code
SIZE, RELEASE, DUE, WEIGHT, HANDLING_COST = range(FIRST_GIVEN, FIRST_GIVEN + len(GIVEN_FIELDS))
MAKESPAN_ROW, FLOW_ROW, FIRST_TERM_ROW = range(3)
LIMIT = np.dtype([(name, np.float64) for name in ("low", "high", "scale", "weight")])
LOWEST = -1e300


class Totals(NamedTuple):
    given: Array  # [lot, GIVEN_FIELDS]
    needed: Array  # the GIVEN_FIELDS that some term may read
    in_detail: bool  # else no term reads START, FLOOR, SETUP_TIME or TRANSFER_TIME
    records: Array  # [field and position, lane]
    terms: Array  # [position, lane]
    addresses: Array  # [term]
    is_max: Array  # [row of `running`, from FIRST_TERM_ROW]
    divisors: Array  # [term]; 0 stands for the makespan
    weights: Array  # [value, term]
    running: Array  # [MAKESPAN_ROW, FLOW_ROW, each term, then the records of the machines; lane]
    beyond: BeyondLots  # the terms that are not of lots, which the fields above leave out
    limits: Array  # LIMIT, for each of the last values. Their penalties go into the first
    values: Array  # out, [value, lane]


def new_totals(
    given: Array, terms: Sequence[Objective], addresses: Array, weights: Array, positions: int, machines: int
) -> Totals:
    of_lots = np.array([term.is_of_lots for term in terms], bool)
    terms, others = list(compress(terms, of_lots)), list(compress(terms, ~of_lots))
    # The machines' records are rows of `running`, so they are cleared with it, and kept with the prefix of a plan.
    machine_rows = MACHINE_ROWS * machines * any(term.of == "machine" for term in others)
    running = rows(FIRST_TERM_ROW + len(terms) + machine_rows)

    def may_read(field: str) -> bool:
        return any(term.reads(field) or not term.built_in for term in terms)

    return Totals(
        given=given,
        needed=np.flatnonzero(list(map(may_read, GIVEN_FIELDS))),
        in_detail=any(map(may_read, ("start", "floor", "setup_time", "transfer_time"))),
        records=rows((FIRST_GIVEN + len(GIVEN_FIELDS)) * positions),
        terms=rows(positions),
        addresses=addresses[of_lots],
        is_max=np.array([term.over == "max" for term in terms] + [False] * machine_rows, bool),
        divisors=np.array([0 if term.per == "makespan" else term.divisor(given) for term in terms], float),
        weights=np.ascontiguousarray(weights[:, of_lots], float),
        running=running,
        beyond=new_beyond_lots(
            others, addresses[~of_lots], weights[:, ~of_lots], running[FIRST_TERM_ROW + len(terms) :]
        ),
        limits=np.zeros(0, LIMIT),
        values=rows(len(weights)),
    )


@inline
def row_of(totals: Totals, field: int, position: int) -> int:
    """Return the row of `records` that holds a field of the lot at `position`."""
    return field * len(totals.terms) + position


@inline
def record(totals: Totals, field: int, position: int, value: Lanes) -> None:
    store(totals.records, row_of(totals, field, position), value)


@inline
def record_whole(totals: Totals, position: int, fields: tuple[Lanes, ...]) -> None:
    """Write a whole record in every lane. `fields` are in the order from START to LOT."""
    for field in range(LOT + 1):
        record(totals, field, position, fields[field])


@inline
def record_in_lane(totals: Totals, position: int, lane: int, fields: tuple[float, ...]) -> None:
    for field in range(LOT + 1):
        totals.records[row_of(totals, field, position), lane] = fields[field]


@inline
def recorded(totals: Totals, field: int, position: int) -> Lanes:
    return load(totals.records, row_of(totals, field, position))


@inline
def lot_at(records: Array, cell: int, stride: int) -> Lot:
    """Return one lane of one record as a term sees it. `stride` is the number of cells that a field takes."""
    end = flat_at(records, END * stride + cell)
    due = flat_at(records, DUE * stride + cell)
    return Lot(
        flat_at(records, START * stride + cell),
        end,
        flat_at(records, SUBLOTS * stride + cell),
        flat_at(records, FLOW * stride + cell),
        flat_at(records, FLOOR * stride + cell),
        flat_at(records, SETUP_TIME * stride + cell),
        flat_at(records, TRANSFER_TIME * stride + cell),
        flat_at(records, SIZE * stride + cell),
        flat_at(records, RELEASE * stride + cell),
        end if (due == np.inf) | ((due < end) & (end * (1 - ON_TIME) <= due)) else due,
        flat_at(records, WEIGHT * stride + cell),
        flat_at(records, HANDLING_COST * stride + cell),
    )


@inner
def clear(totals: Totals) -> None:
    running = totals.running
    for row in range(len(running)):
        is_max = row >= FIRST_TERM_ROW and totals.is_max[row - FIRST_TERM_ROW]
        store(running, row, spread(running, LOWEST if is_max else 0.0))


@inline
def _copy_given(totals: Totals, position: int) -> None:
    lots = recorded(totals, LOT, position)
    first = spread(totals.given, first_lane(lots))
    if any_above(lots, first) or any_above(first, lots):
        starts = converted(totals.needed, lots) * spread(totals.needed, totals.given.shape[1])
        for field in totals.needed:
            record(totals, FIRST_GIVEN + field, position, gather(totals.given, starts, field))
    else:
        lot = np.uint64(first_lane(lots))
        for field in totals.needed:
            record(totals, FIRST_GIVEN + field, position, spread(totals.given, totals.given[lot, np.uint64(field)]))


@inner
def fold(totals: Totals, start: int, stop: int) -> None:
    """Add the records at these positions to the running totals."""
    running = totals.running
    zero = spread(running, 0)
    makespan, flow = load(running, MAKESPAN_ROW), load(running, FLOW_ROW)
    for position in range(start, stop):
        makespan = larger(makespan, recorded(totals, END, position))
        flow = flow + recorded(totals, FLOW, position)
        if len(totals.needed):
            _copy_given(totals, position)
    store(running, MAKESPAN_ROW, makespan)
    store(running, FLOW_ROW, flow)
    for index in range(len(totals.addresses)):
        call_at(totals.addresses[index], (totals.records, totals.terms, start, stop))
        total = load(running, FIRST_TERM_ROW + index)
        is_max = totals.is_max[index]
        for position in range(start, stop):
            term = load(totals.terms, position)
            # A maximum would drop a NaN. Times zero, it shows in the total.
            combined = larger(term, total) + term * zero if is_max else total + term
            total = if_above(recorded(totals, SUBLOTS, position), zero, combined, total)
        store(running, FIRST_TERM_ROW + index, total)


@inner
def finish(totals: Totals) -> None:
    """Turn the running totals into `values`. Raises FloatingPointError if a term was not a finite number."""
    running, values = totals.running, totals.values
    zero, makespan = spread(running, 0), load(running, MAKESPAN_ROW)
    for row in range(len(values)):
        store(values, row, load(totals.beyond.values, row))
    for index in range(len(totals.addresses)):
        total = load(running, FIRST_TERM_ROW + index)
        if totals.divisors[index]:
            total = total / spread(running, totals.divisors[index])
        else:
            total = if_above(makespan, zero, total / makespan, zero)
        for row in range(len(values)):
            store(values, row, load(values, row) + spread(running, totals.weights[row, index]) * total)
    for index, limit in enumerate(totals.limits):
        limited = load(values, len(values) - len(totals.limits) + index)
        distance = larger(spread(running, limit.low) - limited, limited - spread(running, limit.high))
        penalty = spread(running, limit.weight) + distance * spread(running, limit.weight / limit.scale)
        store(values, 0, load(values, 0) + if_above(distance, zero, penalty, zero))
    for lane in range(LANES):
        if not abs(values[0, lane]) < np.inf:
            raise FloatingPointError
