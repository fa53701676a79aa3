"""Check a job shop's plan against every rule, and time it in plain Python. The kernels use none of this."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any, Literal

import numpy as np

from metals.problems.errors import InputError, unknown
from metals.problems.records.documents import known, lists_each
from metals.problems.records.fields import Amount, Name, Record, validated
from metals.problems.shops.job.instance import JobInstance
from metals.problems.shops.job.past import BegunSetup, Fixed, Index, Key, Past, Timed
from metals.problems.shops.plans import Sizes, size_fault
from metals.problems.shops.schedule import Operations, Schedule

LONGEST_CIRCLE = 8  # that a message spells out


class JobPlan(Record):
    sequence: tuple[Name, ...] = ()  # for readers only
    sublot_sizes: dict[Name, Sizes]
    queues: dict[Name, tuple[tuple[Name, Index, Index], ...]]
    now: Amount = 0
    fixed: tuple[Fixed, ...] = ()
    begun_setups: tuple[BegunSetup, ...] = ()
    changed: dict[Literal["machine", "order"], Index] | None = None  # for readers only


def checked(instance: JobInstance, data: Mapping[str, Any]) -> tuple[JobPlan, dict[str, list[Key]]]:
    """The plan and its queues, if each operation is there once, on a machine that can do it."""
    plan = validated(JobPlan, data, "plan")
    index_of = {lot.name: index for index, lot in enumerate(instance.lots)}
    lists_each("sublot_sizes", "lot", plan.sublot_sizes, list(index_of))
    for lot in instance.lots:
        if fault := size_fault(lot, plan.sublot_sizes[lot.name], instance.rules):
            raise InputError(f"plan: sublot_sizes of lot {lot.name!r}: {fault}")
    known("plan: queues", "machine", plan.queues, dict.fromkeys(instance.machines))
    queues: dict[str, list[Key]] = {machine: [] for machine in instance.machines}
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
                queues[machine].append(key)
                continue
            raise InputError(f"plan: queues[{machine!r}][{position}]: {cause}")
    for index, lot in enumerate(instance.lots):
        for step in range(len(lot.route)):
            for sublot in range(len(plan.sublot_sizes[lot.name])):
                if (index, step, sublot) not in seen:
                    raise InputError(f"plan: queues: {_named(instance, (index, step, sublot))} is in none of them")
    if not instance.rules.intermingling:
        _check_consecutive(instance, queues)
    return plan, queues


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


def timed(instance: JobInstance, data: Mapping[str, Any]) -> list[Timed]:
    """Every operation of a plan, each after those that it waits for."""
    plan, queues = checked(instance, data)
    past = Past(instance, plan.now, plan.fixed, plan.begun_setups)
    _check_fixed(past, plan, queues)
    times = _earliest(past, plan, queues)
    if instance.rules.timing == "just_in_time":
        _hold_back(past, queues, times)
    for machine in past.begun_setups:
        for key in queues[machine][len(past.queues[machine]) :][:1]:
            times[key] = past.with_whole_setup(times[key])
    begun = [operation for queue in past.queues.values() for operation in queue]
    return begun + list(times.values())[len(begun) :]


def _earliest(past: Past, plan: JobPlan, queues: Mapping[str, Sequence[Key]]) -> dict[Key, Timed]:
    """In an order in which each operation comes after those that it waits for."""
    instance = past.instance
    detached = past.instance.rules.setups == "detached"
    times = dict(past.operations)
    done = {machine: len(past.queues[machine]) for machine in queues}
    waiting: dict[Key, str] = {}  # for an operation, the machine that cannot go on without it
    ready = list(queues)
    while ready:
        machine = ready.pop()
        queue, hours = queues[machine], past.hours[machine]
        while done[machine] < len(queue):
            index, step, sublot = key = queue[done[machine]]
            lot, upstream = instance.lots[index], (index, step - 1, sublot)
            if step and upstream not in times:
                waiting[upstream] = machine
                break
            arrival = times[upstream].end + lot.route[step - 1].transfer_time if step else lot.release
            previous = queue[done[machine] - 1] if done[machine] else None
            free = max(past.now, times[previous].end if previous else 0.0)
            setup = instance.setup_time(machine, key, previous)
            if done[machine] == len(past.queues[machine]):
                setup -= past.setup_done(machine, index, step)
            setup_start = hours.opening(free if detached else max(free, arrival))
            setup_end = hours.end_of(setup_start, setup)
            start = hours.opening(max(setup_end, arrival)) if setup or detached else setup_start
            if detached:  # no sooner than it is needed
                setup_start = hours.start_of(start, setup)
                setup_end = hours.end_of(setup_start, setup)
            size = plan.sublot_sizes[lot.name][sublot]
            end = hours.end_of(start, size * lot.route[step].unit_times[machine])
            times[key] = Timed(index, step, sublot, machine, size, setup, setup_start, setup_end, start, end)
            done[machine] += 1
            if key in waiting:
                ready.append(waiting.pop(key))
    if waiting:
        raise InputError(f"plan: queues wait for each other: {_circle(instance, queues, done)}")
    return times


def _circle(instance: JobInstance, queues: Mapping[str, Sequence[Key]], done: Mapping[str, int]) -> str:
    machine_of = {key: machine for machine, queue in queues.items() for key in queue}
    machine = next(machine for machine, queue in queues.items() if done[machine] < len(queue))
    links: dict[str, str] = {}
    while machine not in links:
        lot, step, sublot = key = queues[machine][done[machine]]
        needed = (lot, step - 1, sublot)
        holder = machine_of[needed]
        blocker = queues[holder][done[holder]]
        links[machine] = f"{_named(instance, key)} on {machine!r} needs {_named(instance, needed)}"
        if blocker != needed:
            links[machine] += f", which on {holder!r} is behind {_named(instance, blocker)}"
        machine = holder
    circle = list(links.values())[list(links).index(machine) :]
    return "; ".join(circle[:LONGEST_CIRCLE]) + "; ..." * (len(circle) > LONGEST_CIRCLE)


def _hold_back(past: Past, queues: Mapping[str, Sequence[Key]], times: dict[Key, Timed]) -> None:
    """Just in time, in place: all but the sublots' last operations, and the past, start as late as they can."""
    instance = past.instance
    detached = past.instance.rules.setups == "detached"
    behind = {key: following for queue in queues.values() for key, following in pairwise(queue)}
    for key in reversed(list(times)):
        operation, route = times[key], instance.lots[key[0]].route
        if key in past.operations or operation.step + 1 == len(route):
            continue
        downstream, step, hours = (
            times[key[0], key[1] + 1, key[2]],
            route[operation.step],
            past.hours[operation.machine],
        )
        latest = (downstream.start if detached else downstream.setup_start) - step.transfer_time
        if key in behind:
            latest = min(latest, times[behind[key]].setup_start)
        work = operation.size * step.unit_times[operation.machine]
        if not work and instance.calendars:  # a shift has no last moment at which it could start
            continue
        start = max(operation.start, hours.start_of(latest, work))
        setup_start = hours.start_of(start, operation.setup)
        setup_end, end = hours.end_of(setup_start, operation.setup), hours.end_of(start, work)
        times[key] = operation._replace(setup_start=setup_start, setup_end=setup_end, start=start, end=end)


def schedule(instance: JobInstance, data: Mapping[str, Any]) -> Schedule:
    operations = timed(instance, data)
    lots, steps, sublots, machines, *numbers = zip(*operations, strict=True)
    size, setup, setup_start, setup_end, start, end = np.array(numbers, float)
    index_of = {name: index for index, name in enumerate(instance.machines)}
    transfers = [[step.transfer_time for step in lot.route[:-1]] + [0.0] for lot in instance.lots]
    table = Operations(
        lot=np.array(lots),
        sublot=np.array(sublots) + 1,
        step=np.array(steps),
        machine=np.array([index_of[name] for name in machines]),
        size=size,
        setup=setup,
        transfer=np.array([transfers[lot][step] for lot, step in zip(lots, steps, strict=True)], float),
        setup_start=setup_start,
        setup_end=setup_end,
        start=start,
        end=end,
        left=end,
    )
    names = tuple(lot.name for lot in instance.lots)
    return Schedule(names, instance.machines, tuple(index_of.values()), table, instance.rules.setups != "detached")
