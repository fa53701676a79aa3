"""Check a job shop's plan against every rule, and time its network. The kernels use none of this."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, Literal

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.errors import InputError, unknown
from metals.problems.records.documents import known, lists_each
from metals.problems.records.fields import Amount, Name, Record, validated
from metals.problems.shops.job.instance import JobInstance
from metals.problems.shops.job.network import Queued, network_of
from metals.problems.shops.job.past import BegunSetup, Fixed, Index, Key, Past
from metals.problems.shops.network import MOMENTS, START, Network
from metals.problems.shops.plans import Sizes, size_fault
from metals.problems.shops.schedule import Operations, Schedule
from metals.problems.shops.validator import CircleError, NetworkTiming

LONGEST_CIRCLE = 8  # that a message spells out


class JobPlan(Record):
    sequence: tuple[Name, ...] = ()  # for readers only
    sublot_sizes: dict[Name, Sizes]
    queues: dict[Name, tuple[tuple[Name, Index, Index], ...]]
    now: Amount = 0
    fixed: tuple[Fixed, ...] = ()
    begun_setups: tuple[BegunSetup, ...] = ()
    changed: dict[Literal["machine", "order"], Index] | None = None  # for readers only


def checked(instance: JobInstance, data: Mapping[str, Any]) -> tuple[JobPlan, dict[str, list[Key]], Queued]:
    """Return the plan and its queues, if each operation is there once, on a machine that can do it."""
    plan = validated(JobPlan, data, "plan")
    index_of = {lot.name: index for index, lot in enumerate(instance.lots)}
    lists_each("sublot_sizes", "lot", plan.sublot_sizes, list(index_of))
    for lot in instance.lots:
        if fault := size_fault(lot, plan.sublot_sizes[lot.name], instance.rules):
            raise InputError(f"plan: sublot_sizes of lot {lot.name!r}: {fault}")
    known("plan: queues", "machine", plan.queues, dict.fromkeys(instance.machines))
    queues = {
        machine: [(index_of.get(name, -1), step, sublot) for name, step, sublot in plan.queues.get(machine, ())]
        for machine in instance.machines
    }
    queued, counts = Queued(instance, queues), np.array([len(plan.sublot_sizes[name]) for name in index_of])
    are_known = not np.isnan(queued.unit_time).any() and (queued.sublot < counts[queued.lot]).all()
    if not are_known or not np.array_equal(np.sort(queued.numbers(counts)), np.arange(counts @ queued.route_lengths)):
        _name_the_fault(instance, plan, index_of)
    if not instance.rules.intermingling:
        _check_consecutive(instance, queues)
    return plan, queues, queued


def _name_the_fault(instance: JobInstance, plan: JobPlan, index_of: Mapping[str, int]) -> None:
    """Raise InputError for the first entry of the queues that is wrong, or else for the first that is missing."""
    seen: dict[Key, str] = {}
    for machine, queue in plan.queues.items():
        for position, (name, step, sublot) in enumerate(queue):
            key = (index_of.get(name, -1), step, sublot)
            if key[0] < 0:
                cause = unknown("lot", name, index_of)
            elif step >= len(route := instance.lots[key[0]].route):
                cause = f"lot {name!r} has no step {step}; its {len(route)} count from 0"
            elif sublot >= len(plan.sublot_sizes[name]):
                cause = f"lot {name!r} has no sublot {sublot}; its {len(plan.sublot_sizes[name])} count from 0"
            elif machine not in route[step].unit_times:
                cause = f"this machine cannot do step {step} of lot {name!r}"
            elif key in seen:
                cause = f"{_named(instance, key)} is also in the queue of {seen[key]!r}"
            else:
                seen[key] = machine
                continue
            raise InputError(f"plan: queues[{machine!r}][{position}]: {cause}")
    for index, lot in enumerate(instance.lots):
        for step in range(len(lot.route)):
            for sublot in range(len(plan.sublot_sizes[lot.name])):
                if (index, step, sublot) not in seen:
                    raise InputError(f"plan: queues: {_named(instance, (index, step, sublot))} is in none of them")


def _named(instance: JobInstance, key: Key) -> str:
    return f"[{instance.lots[key[0]].name!r}, {key[1]}, {key[2]}]"


def _check_consecutive(instance: JobInstance, queues: Mapping[str, Sequence[Key]]) -> None:
    for machine, queue in queues.items():
        finished = set()
        for (lot, step), _ in groupby(key[:2] for key in queue):
            if (lot, step) in finished:
                raise InputError(
                    f"plan: queues[{machine!r}]: the sublots of lot {instance.lots[lot].name!r} at step {step} are not "
                    "consecutive, and intermingling is false"
                )
            finished.add((lot, step))


def _check_fixed(past: Past, plan: JobPlan, queues: Mapping[str, Sequence[Key]]) -> None:
    for machine, begun in past.queues.items():
        for position, operation in enumerate(begun):
            place = f"plan: fixed: {_named(past.instance, operation[:3])}"
            if tuple(queues[machine][position : position + 1]) != (operation[:3],):
                raise InputError(f"{place} had begun, so it must be at position {position} in the queue of {machine!r}")
            size = plan.sublot_sizes[past.instance.lots[operation.lot].name][operation.sublot]
            if not math.isclose(size, operation.size, rel_tol=1e-9):
                raise InputError(f"{place} had begun with a size of {operation.size:g}, and sublot_sizes has {size:g}")


def checked_network(instance: JobInstance, data: Mapping[str, Any]) -> tuple[Past, Network]:
    """Return what had begun and the network of the rest, if the plan keeps every rule that needs no timing."""
    plan, queues, queued = checked(instance, data)
    past = Past(instance, plan.now, plan.fixed, plan.begun_setups)
    _check_fixed(past, plan, queues)
    return past, network_of(past, plan.sublot_sizes, queued)


def schedule(instance: JobInstance, data: Mapping[str, Any]) -> Schedule:
    """The table lists the operations that had begun, and then each of the others after those that it waits for."""
    past, network = checked_network(instance, data)
    try:
        timing = NetworkTiming(network)
    except CircleError as error:
        circle = _circle(instance, network.table, error.operations)
        raise InputError(f"plan: queues wait for each other: {circle}") from None
    table = timing.table(_stays(instance, network))
    past.complete_setups(table)
    order = timing.order()
    table = Operations(*(np.append(begun, rest[order]) for begun, rest in zip(_begun(past), table, strict=True)))
    names, stages = tuple(lot.name for lot in instance.lots), tuple(range(instance.num_machines))
    return Schedule(names, instance.machines, stages, table, instance.rules.setups != "detached")


def _stays(instance: JobInstance, network: Network) -> Array | None:
    """Return the moments that keep their earliest times, or None for all. A setup is never done before it is needed."""
    table = network.table
    if instance.rules.timing == "just_in_time":
        stays = table.step == np.array([len(lot.route) - 1 for lot in instance.lots])[table.lot]
        if instance.calendars:  # a shift has no last moment at which work of no length could start
            stays |= network.unit_times == 0
    elif network.sets_up_ahead.any():
        stays = np.ones(len(table.lot), bool)
    else:
        return None
    return stays[:, None] & (np.arange(MOMENTS) >= START)


def _begun(past: Past) -> Operations:
    lots = past.instance.lots
    rows = [
        (lot, sublot + 1, step, machine, size, setup, lots[lot].transfer_after(step), *times, times[-1])
        for machine, queue in enumerate(past.queues.values())
        for lot, step, sublot, _, size, setup, *times in queue
    ]
    columns = np.array(rows, float).reshape(-1, len(Operations._fields)).T
    return Operations(*columns[:4].astype(int), *columns[4:])


def _circle(instance: JobInstance, table: Operations, circle: list[int]) -> str:
    """Spell out each step of a route in the circle, and the queue that leads on from it to the next such step."""
    keys = [(table.lot[row], table.step[row], table.sublot[row] - 1) for row in circle]
    machines = [instance.machines[table.machine[row]] for row in circle]
    # The table lists queue after queue. An operation that does not wait for the row above waits for its step before.
    is_queued = (np.roll(circle, -1) + 1 == circle) & (np.roll(machines, -1) == machines)
    needing = np.flatnonzero(~is_queued).tolist()
    links = []
    for place, blocker in zip(needing, needing[1:] + needing[:1], strict=True):
        needed = (place + 1) % len(keys)
        link = f"{_named(instance, keys[place])} on {machines[place]!r} needs {_named(instance, keys[needed])}"
        behind = f", which on {machines[needed]!r} is behind {_named(instance, keys[blocker])}"
        links.append(link if blocker == needed else link + behind)
    return "; ".join(links[:LONGEST_CIRCLE]) + "; ..." * (len(links) > LONGEST_CIRCLE)
