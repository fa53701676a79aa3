"""Time a plan lot by lot and stage by stage, in plain Python that shares no code with the kernels.

It serves hybrid and assembly shops, and flow shops with variable sublots or random times. With random times every
time is an array over the replications.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.shops.instance import Instance, Lot
from metals.problems.shops.plans import TOLERANCE, Route
from metals.problems.shops.schedule import Operations, Schedule


@dataclass(slots=True)
class _Operation:
    """It opens with the fields of Operations."""

    lot: int
    sublot: int
    step: int
    machine: int
    size: float
    setup: float
    transfer: float
    setup_start: Any
    setup_end: Any
    start: Any
    end: Any
    left: Any = None
    # Those upstream that it waits for, each with the least time from its leaving to this one's taking the sublot.
    sources: list[tuple["_Operation", Any]] = field(default_factory=list)
    needed_by: float = math.inf  # when it must have left, just in time


def schedule_of(instance: Instance, table: Operations) -> Schedule:
    stages = np.repeat(_steps(instance), instance.machine_counts)
    names = tuple(lot.name for lot in instance.lots)
    return Schedule(names, instance.machine_names, tuple(stages.tolist()), table, instance.rules.setups != "detached")


def _steps(instance: Instance) -> list[int]:
    """Of each stage. A stage is fed by those of the step before."""
    stages = instance.num_stages
    return [0] * (stages - 1) + [1] if instance.shop == "assembly" else list(range(stages))


def timed(instance: Instance, routes: dict[int, Route], factors: Sequence[Array] | None = None) -> Schedule:
    """`factors[lot][sublot, stage]` multiply the processing times."""
    floor, operations = _Floor(instance, factors), []
    visits: list[tuple[int, list[_Operation]]] = []  # of one lot to one stage
    for index, route in routes.items():
        by_stage: list[list[_Operation]] = []
        for stage, sublots in enumerate(route):
            by_stage.append(floor.serve(index, stage, sublots, by_stage))
        visits += enumerate(by_stage)
        own = [operation for at_stage in by_stage for operation in at_stage]
        operations += own if instance.rules.sublots == "variable" else sorted(own, key=lambda one: one.sublot)
    if instance.rules.timing == "just_in_time":
        _hold_back(instance, visits)
    columns = (np.array([getattr(operation, name) for operation in operations]) for name in Operations._fields)
    return schedule_of(instance, Operations(*columns))


class _Floor:
    """The machines, as the lots so far have left them."""

    def __init__(self, instance: Instance, factors: Sequence[Array] | None) -> None:
        self.instance, self.rules, self.factors = instance, instance.rules, factors
        self.later: Any = max if factors is None else np.maximum
        zero = 0.0 if factors is None else np.zeros(factors[0].shape[2])
        self.first_machine = [0, *accumulate(instance.machine_counts)]
        self.steps = _steps(instance)
        self.transfers = [*(instance.transfer_times or [0.0] * (instance.num_stages - 1)), 0.0]
        self.free: list[Any] = [zero] * instance.num_machines
        self.last_lot: dict[int, int] = {}  # by machine
        self.last_end: list[Any] = [zero] * instance.num_stages

    def serve(
        self, index: int, stage: int, sublots: list[tuple[float, int]], by_stage: list[list[_Operation]]
    ) -> list[_Operation]:
        """One lot's sublots at one stage, given its operations at the stages before."""
        lot = self.instance.lots[index]
        step = self.steps[stage]
        detached = self.rules.setups == "detached"
        sources: list[list[tuple[_Operation, Any]]] = [[] for _ in sublots]
        for upstream in reversed(by_stage if step else []):
            if upstream[0].step != step - 1:
                break
            for known, source in zip(sources, self._sources(lot, [size for size, _ in sublots], upstream), strict=True):
                known.append(source)
        operations = []
        for number, (size, own) in enumerate(sublots):
            arrival = lot.release
            for feeder, lag in sources[number]:
                arrival = self.later(arrival, feeder.left + lag)
            machine = self.first_machine[stage] + own
            setup = self._setup(index, stage, own)
            begun = self.free[machine] if detached and setup else self.later(self.free[machine], arrival)
            start = self.later(begun + setup, arrival)
            factor = 1 if self.factors is None else self.factors[index][number, stage]
            end = start + size * _on_machine(lot.unit_times[stage], own) * factor
            times = (begun, begun + setup, start, end)
            operations.append(_Operation(index, number + 1, step, machine, size, setup, self.transfers[stage], *times))
            operations[-1].sources = sources[number]
            self.free[machine], self.last_lot[machine] = end, index
        if not self.rules.idling:
            _close_up(operations, detached)
        for operation in operations:
            self.last_end[stage] = self.later(self.last_end[stage], operation.end)
            operation.left = operation.end if self.rules.overtaking else self.last_end[stage]
        return operations

    def _setup(self, index: int, stage: int, own: int) -> float:
        lot, changeovers = self.instance.lots[index], self.instance.changeover_times
        previous = self.last_lot.get(self.first_machine[stage] + own)
        setup = 0.0
        if lot.setup_times and (previous != index or self.rules.setups == "per_sublot"):
            setup += _on_machine(lot.setup_times[stage], own)
        if changeovers and previous != index:
            setup += changeovers[stage][index if previous is None else previous][index]
        return setup

    def _sources(self, lot: Lot, sizes: list[float], upstream: list[_Operation]) -> list[tuple[_Operation, Any]]:
        """For each sublot, the operation of one stage that has its last item, and how much later the item arrives."""
        if self.rules.sublots != "variable":
            return [(source, source.transfer) for source in upstream]
        slack = 0.5 if self.rules.sizes == "discrete" else TOLERANCE * lot.size
        passed = list(accumulate(source.size for source in upstream))
        sources = []
        for number, wanted in enumerate(accumulate(sizes)):
            needed = bisect_left(passed, wanted - slack) if number < len(sizes) - 1 else len(passed)
            needed = min(max(needed, number if self.rules.same_index else 0), len(upstream) - 1)
            source = upstream[needed]
            unneeded = max(passed[needed] - wanted, 0) if self.rules.availability == "item" else 0
            sources.append((source, source.transfer - unneeded / source.size * (source.end - source.start)))
        return sources


def _on_machine(times: Any, own: int) -> float:
    """A hybrid shop has a time for each machine of the stage."""
    return (times[own] or 0.0) if isinstance(times, tuple) else times


def _close_up(operations: list[_Operation], detached: bool) -> None:
    """Delay each until it touches the next on its machine. A detached setup stays where it is."""
    following: dict[int, float] = {}
    for operation in reversed(operations):
        delay = following.get(operation.machine, operation.end) - operation.end
        operation.start += delay
        operation.end += delay
        if not (detached and operation.setup):
            operation.setup_start += delay
            operation.setup_end += delay
        following[operation.machine] = operation.setup_start


def _hold_back(instance: Instance, visits: list[tuple[int, list[_Operation]]]) -> None:
    """Just in time, in place: all but the last stage's operations start as late as they can."""
    rules, last = instance.rules, instance.num_stages - 1
    wanted = [math.inf] * instance.num_machines  # when the operation that follows there sets up
    all_left = [math.inf] * last  # without overtaking, no sublot leaves a stage until those before it have
    for stage, visit in reversed(visits):
        for operation in reversed(visit if stage < last else []):
            all_left[stage] = operation.needed_by if rules.overtaking else min(all_left[stage], operation.needed_by)
            _end_at(operation, max(operation.end, min(all_left[stage], wanted[operation.machine])))
            wanted[operation.machine] = operation.setup_start
        free: dict[int, float] = {}
        for operation in visit if stage < last and not rules.idling else []:
            if operation.machine in free:
                _end_at(operation, free[operation.machine] + operation.end - operation.setup_start)
            free[operation.machine] = operation.end
        for operation in visit:
            taken = operation.start if rules.setups == "detached" else operation.setup_start
            for source, lag in operation.sources:
                source.needed_by = min(source.needed_by, taken - lag)
    all_left = [0.0] * last
    for stage, visit in visits:
        for operation in visit if stage < last else []:
            operation.left = all_left[stage] = max(operation.end, 0 if rules.overtaking else all_left[stage])


def _end_at(operation: _Operation, end: float) -> None:
    """Move it, with its setup right before it."""
    operation.start = operation.setup_end = operation.start + (end - operation.end)
    operation.setup_start = operation.start - operation.setup
    operation.end = end
