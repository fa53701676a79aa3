"""Check and time a flow-shop plan in plain Python, sharing no code with the kernels."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Annotated, NamedTuple

from pydantic import Field

from metals.problems.errors import InputError, unknown
from metals.problems.instance import Instance, Lot, Name, Rules, Size
from metals.problems.records import Record, tidy, validated
from metals.problems.schedule import Operation, Schedule

TOLERANCE = 1e-6  # on continuous sizes, relative to the lot
Row = Sequence[float]


class FlowPlan(Record):
    sequence: tuple[Name, ...]
    sublot_sizes: dict[Name, Annotated[tuple[Size, ...], Field(min_length=1)]]


class TimedSublot(NamedTuple):
    lot: Lot
    number: int
    size: float
    free: Row  # when each machine was done with the sublot before
    setups: Row
    ends: Row


def checked(instance: Instance, data: object) -> FlowPlan:
    """The plan, if it keeps every rule of the instance."""
    plan = validated(FlowPlan, data, "plan")
    lots = {lot.name: lot for lot in instance.lots}
    for field, names in (("sequence", plan.sequence), ("sublot_sizes", plan.sublot_sizes)):
        for name in names:
            if name not in lots:
                raise InputError(f"plan: {field}: {unknown('lot', name, lots)}")
    named = Counter(plan.sequence)
    for name, lot in lots.items():
        if name not in plan.sublot_sizes:
            raise InputError(f"plan: sublot_sizes: lot {name!r} is missing")
        sizes = plan.sublot_sizes[name]
        if fault := _size_fault(lot, sizes, instance.rules):
            raise InputError(f"plan: sublot_sizes of lot {name!r}: {fault}")
        if named[name] != (len(sizes) if instance.rules.intermingling else 1):
            wanted = f"once per sublot ({len(sizes)})" if instance.rules.intermingling else "once"
            raise InputError(f"plan: sequence: lot {name!r} must appear {wanted}, not {named[name]} times")
    return plan


def _size_fault(lot: Lot, sizes: Row, rules: Rules) -> str | None:
    discrete = rules.sizes == "discrete"
    slack = 0 if discrete else TOLERANCE * lot.size
    limit = lot.sublot_limit(rules)
    if discrete and any(size != int(size) for size in sizes):
        return "sizes are discrete, so each must be a whole number"
    if abs(sum(sizes) - lot.size) > slack:
        return f"they sum to {tidy(sum(sizes))}, but the lot's size is {tidy(lot.size)}"
    if len(sizes) > limit or (rules.count == "exact" and len(sizes) < limit):
        return f"{len(sizes)} sublots, but the lot takes {rules.count.replace('_', ' ')} {limit}"
    if lot.min_sublot_size and min(sizes) < lot.min_sublot_size - slack:
        return f"{tidy(min(sizes))} is below min_sublot_size {tidy(lot.min_sublot_size)}"
    if lot.max_sublot_size and max(sizes) > lot.max_sublot_size + slack:
        return f"{tidy(max(sizes))} is above max_sublot_size {tidy(lot.max_sublot_size)}"
    if rules.sublots == "equal" or lot.sublot_size:
        common = lot.sublot_size or sizes[0]
        full = sizes[:-1] if discrete or lot.sublot_size else sizes
        if any(abs(size - common) > slack for size in full) or sizes[-1] > common + slack:
            but = ", but for a smaller last one" if len(full) < len(sizes) else ""
            return f"sublots must be equal, of size {tidy(common)}{but}"
    return None


def _timed(instance: Instance, plan: FlowPlan) -> Iterator[TimedSublot]:
    """Every sublot in plan order, as early as the rules allow."""
    rules = instance.rules
    index_of = {lot.name: index for index, lot in enumerate(instance.lots)}
    nothing = [0.0] * instance.num_stages
    transfers = [*(instance.transfer_times or nothing[1:]), 0.0]
    time_run = _without_waiting if rules.no_wait else _with_queues if rules.idling else _without_idling
    done: Counter[str] = Counter()
    free: Row = nothing
    previous = index_of[plan.sequence[0]]
    for name, run in groupby(plan.sequence):
        index = index_of[name]
        lot = instance.lots[index]
        sizes = plan.sublot_sizes[name]
        if rules.intermingling:
            sizes = sizes[done[name] : done[name] + len(list(run))]
        own = change = lot.setup_times or nothing
        if instance.changeover_times:
            change = [s + matrix[previous][index] for s, matrix in zip(own, instance.changeover_times, strict=True)]
        setups = [change] + [own if rules.setups == "per_sublot" else nothing] * (len(sizes) - 1)

        ready, attached = free, setups
        if rules.setups == "detached":
            ready, attached = [f + s for f, s in zip(free, change, strict=True)], [nothing] * len(sizes)
        stays = [
            [s + size * unit for s, unit in zip(setup, lot.unit_times, strict=True)]
            for size, setup in zip(sizes, attached, strict=True)
        ]
        for size, setup, ends in zip(sizes, setups, time_run(ready, lot.release, stays, transfers), strict=True):
            done[name] += 1
            yield TimedSublot(lot, done[name], size, free, setup, ends)
            free = ends
        previous = index


# Each of the next three gives the ends of consecutive sublots of one lot, from the time when each machine
# is ready for the lot and the time for which each sublot stays on each machine.


def _with_queues(ready: Row, release: float, stays: Sequence[Row], transfers: Row) -> Iterator[Row]:
    for stay in stays:
        arrival, ends = release, []
        for free, duration, transfer in zip(ready, stay, transfers, strict=True):
            end = (free if free > arrival else arrival) + duration
            ends.append(end)
            arrival = end + transfer
        yield (ready := ends)


def _without_waiting(ready: Row, release: float, stays: Sequence[Row], transfers: Row) -> Iterator[Row]:
    for stay in stays:
        arrivals = [0.0]
        for duration, transfer in zip(stay[:-1], transfers, strict=False):
            arrivals.append(arrivals[-1] + duration + transfer)
        start = max(release, *(free - arrival for free, arrival in zip(ready, arrivals, strict=True)))
        yield (ready := [start + arrival + duration for arrival, duration in zip(arrivals, stay, strict=True)])


def _without_idling(ready: Row, release: float, stays: Sequence[Row], transfers: Row) -> Iterator[Row]:
    arrivals = [release] * len(stays)
    by_machine = []
    for machine, end in enumerate(ready):
        for arrival, stay in zip(arrivals, stays, strict=True):
            end = max(end, arrival) + stay[machine]
        # The last sublot cannot end sooner; the others close up behind it.
        ends = [end]
        for stay in stays[:0:-1]:
            ends.append(ends[-1] - stay[machine])
        by_machine.append(ends[::-1])
        arrivals = [end + transfers[machine] for end in by_machine[-1]]
    return zip(*by_machine, strict=True)


def measure(instance: Instance, data: object) -> dict[str, float]:
    """Every objective of a plan."""
    attached = instance.rules.setups != "detached"
    flow = floor = setup_time = handling = 0.0
    sublots = 0
    completions = {}
    for lot, _, size, _, setups, ends in _timed(instance, checked(instance, data)):
        taken = ends[0] - size * lot.unit_times[0] - (setups[0] if attached else 0)
        flow += size * (ends[-1] - lot.release)
        floor += size * (ends[-1] - taken)
        setup_time += sum(setups)
        handling += lot.handling_cost
        sublots += 1
        completions[lot.name] = ends[-1]
    makespan = max(completions.values())
    delays = [
        completions[lot.name] - lot.due
        for lot in instance.lots
        if lot.due is not None
        and completions[lot.name] > lot.due
        and not math.isclose(completions[lot.name], lot.due, rel_tol=1e-9)
    ]
    values = {
        "makespan": makespan,
        "mean_flow_time": flow / sum(lot.size for lot in instance.lots),
        "wip": flow / makespan if makespan else 0,
        "floor_wip": floor / makespan if makespan else 0,
        "mean_completion": sum(completions.values()) / len(completions),
        "total_tardiness": sum(delays),
        "tardy_lots": len(delays),
        "sublots": sublots,
    }
    amounts = values | {
        "setup_time": setup_time,
        "transfer_time": sublots * sum(instance.transfer_times or ()),
    }
    return values | {"cost": handling + sum(weight * amounts[name] for name, weight in instance.costs or ())}


def schedule(instance: Instance, data: object) -> Schedule:
    """Every operation of a plan."""
    attached = instance.rules.setups != "detached"
    operations = []
    for lot, number, size, free, setups, ends in _timed(instance, checked(instance, data)):
        for machine, (setup, end) in enumerate(zip(setups, ends, strict=True)):
            start = end - size * lot.unit_times[machine]
            begun, over = (start - setup, start) if attached or not setup else (free[machine], free[machine] + setup)
            operations.append(Operation(lot.name, number, size, machine, begun, over, start, end))
    return Schedule(instance.stage_names, tuple(operations), attached)
