"""The objectives of a machine and of the whole schedule in compiled code.

A shop's kernel writes a record for each machine, or lists the operations. The functions here pass those through each
objective, which they reach by its address, and leave the weighted results for `totals.finish`.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.calls import call_at
from metals.problems.compiled.jit import inline, inner, on_demand
from metals.problems.compiled.lanes import Lanes, if_above, load, rows, spread, store
from metals.problems.objectives.definition import Machine, Objective, OperationArrays, Workload

FIRST_START, LAST_END, PROCESSING, SETUP, MACHINE_ROWS = range(5)  # the rows of a machine's record, and their number


class BeyondLots(NamedTuple):
    machines: Array  # [machine and row, lane]. It is empty unless some term is of a machine
    addresses: Array  # [term]
    overs: Array  # [term]: SUM, MAX or SCHEDULE
    weights: Array  # [value, term]
    answers: Array  # what a term gives for each machine, or first for the schedule
    values: Array  # out, [value, lane]


SUM, MAX, SCHEDULE = range(3)


def new_beyond_lots(terms: Sequence[Objective], addresses: Array, weights: Array, machines: Array) -> BeyondLots:
    overs = np.array([("sum", "max", "schedule").index(term.over) for term in terms], np.int64)
    answers = np.zeros(max(len(machines) // MACHINE_ROWS, 1))
    return BeyondLots(machines, addresses, overs, np.ascontiguousarray(weights), answers, rows(len(weights)))


@inline
def add_work(machines: Array, machine: int, processing: Lanes, setup: Lanes) -> None:
    row = machine * MACHINE_ROWS
    store(machines, row + PROCESSING, load(machines, row + PROCESSING) + processing)
    store(machines, row + SETUP, load(machines, row + SETUP) + setup)


@on_demand
def add_lot_to_machines(machines: Array, lot: Any, count: int, per_sublot: bool) -> None:
    """Add the first `count` sublots of each lane's lot, which visit every machine, to the machines' records.

    `lot` has the rows `sizes` by sublot, and `unit` and the setups `opening` and `repeated` by machine.
    """
    zero, one = spread(machines, 0), spread(machines, 1)
    items = used = zero
    for sublot in range(count):
        items = items + load(lot.sizes, sublot)
        used = used + if_above(load(lot.sizes, sublot), zero, one, zero)
    repeats = used - one if per_sublot else zero
    for machine in range(len(lot.unit)):
        setup = load(lot.opening, machine) + repeats * load(lot.repeated, machine)
        add_work(machines, machine, items * load(lot.unit, machine), if_above(used, zero, setup, zero))


@inline
def add_value(beyond: BeyondLots, term: int, lane: int, value: float) -> None:
    for row in range(len(beyond.values)):
        beyond.values[row, lane] += beyond.weights[row, term] * value


@inner
def measure_machines(beyond: BeyondLots, lane: int) -> None:
    """Set one lane of `values` from its machines' records."""
    for row in range(len(beyond.values)):
        beyond.values[row, lane] = 0.0
    for term in range(len(beyond.overs)):
        if beyond.overs[term] != SCHEDULE:
            call_at(beyond.addresses[term], (beyond.machines, lane, beyond.answers))
            total, largest = 0.0, -np.inf
            for answer in beyond.answers:
                total, largest = total + answer, max(largest, answer)
            # A maximum would drop a NaN. Times zero, it shows in the value.
            add_value(beyond, term, lane, total if beyond.overs[term] == SUM else largest + 0.0 * total)


@on_demand
def measure_every_lane(beyond: BeyondLots) -> None:
    for lane in range(beyond.values.shape[1]):
        measure_machines(beyond, lane)


def over_machines(term: Callable[[Machine], Any]) -> Callable[..., None]:
    def apply(machines: Array, lane: int, answers: Array) -> None:
        for number in range(len(answers)):
            row = number * MACHINE_ROWS
            start, end = machines[row + FIRST_START, lane], machines[row + LAST_END, lane]
            processing, setup = machines[row + PROCESSING, lane], machines[row + SETUP, lane]
            answers[number] = term(Machine(number, start, end, processing, setup))

    return apply


def over_workloads(term: Callable[[Workload], Any]) -> Callable[..., None]:
    def apply(machines: Array, lane: int, answers: Array) -> None:
        for number in range(len(answers)):
            row = number * MACHINE_ROWS
            answers[number] = term(Workload(number, machines[row + PROCESSING, lane], machines[row + SETUP, lane]))

    return apply


def over_operations(function: Callable[[OperationArrays], Any]) -> Callable[..., None]:
    def apply(indices: Array, numbers: Array, count: int, answers: Array) -> None:
        machine, lot, size = indices[0][:count], indices[1][:count], numbers[0][:count]
        setup_start, start, end = numbers[1][:count], numbers[2][:count], numbers[3][:count]
        answers[0] = function(OperationArrays(machine, lot, size, setup_start, start, end))

    return apply
