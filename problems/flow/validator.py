"""Check and time a flow-shop plan machine by machine in plain NumPy, sharing no code with the kernels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from metals.problems.chromosome import Array
from metals.problems.errors import InputError, unknown
from metals.problems.instance import Instance, Lot, Name, Rules, Size
from metals.problems.records import Record, tidy, validated
from metals.problems.schedule import Operation, Schedule

TOLERANCE = 1e-6  # on continuous sizes, relative to the lot
Sizes = Annotated[tuple[Size, ...], Field(min_length=1)]


class FlowPlan(Record):
    sequence: tuple[Name, ...]
    sublot_sizes: dict[Name, Sizes]


class StagedPlan(Record):
    sequence: tuple[Name, ...]
    sublot_sizes: dict[Name, tuple[Sizes, ...]]  # a split per stage


class Timing(NamedTuple):
    """A row per sublot, in plan order; the matrices have a column per machine."""

    lots: Array
    sizes: Array
    setups: Array
    starts: Array  # of processing
    ends: Array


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


def checked_by_stage(instance: Instance, data: Any) -> StagedPlan:
    """Like `checked`, with a split for each stage. A lot that lists only one has it everywhere."""
    given, stages = data.get("sublot_sizes"), instance.num_stages
    if instance.rules.sublots != "variable" or not isinstance(given, Mapping):
        flat = checked(instance, data)
        return StagedPlan(sequence=flat.sequence, sublot_sizes={k: (v,) * stages for k, v in flat.sublot_sizes.items()})

    def is_nested(sizes: Any) -> bool:
        return isinstance(sizes, list | tuple) and any(isinstance(split, list | tuple) for split in sizes)

    nested = {name: sizes if is_nested(sizes) else [sizes] * stages for name, sizes in given.items()}
    plan = validated(StagedPlan, {**data, "sublot_sizes": nested}, "plan")
    for name, splits in plan.sublot_sizes.items():
        if len(splits) != stages:
            raise InputError(
                f"plan: sublot_sizes of lot {name!r}: expected {stages} splits, one per stage, got {len(splits)}"
            )
    for stage, stage_name in enumerate(instance.stage_names):
        try:
            checked(
                instance,
                {"sequence": plan.sequence, "sublot_sizes": {k: v[stage] for k, v in plan.sublot_sizes.items()}},
            )
        except InputError as error:
            raise InputError(f"{error} (at {stage_name})") from None
    return plan


def _size_fault(lot: Lot, sizes: Sequence[float], rules: Rules) -> str | None:
    discrete = rules.sizes == "discrete"
    slack = 0 if discrete else TOLERANCE * lot.size
    limit = lot.sublot_limit(rules)
    if discrete and not all(map(float.is_integer, sizes)):
        return "sizes are discrete, so each must be a whole number"
    if abs(sum(sizes) - lot.size) > slack:
        return f"they sum to {tidy(sum(sizes))}, but the lot's size is {tidy(lot.size)}"
    if len(sizes) > limit or (rules.count == "exact" and len(sizes) < limit):
        return f"{len(sizes)} sublots, but the lot takes {'exactly' if rules.count == 'exact' else 'at most'} {limit}"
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


def _timed(instance: Instance, plan: FlowPlan) -> Timing:
    """Every sublot as early as the rules allow."""
    rules, nothing = instance.rules, (0.0,) * instance.num_stages
    index_of = {lot.name: index for index, lot in enumerate(instance.lots)}
    lots = np.array([index_of[name] for name in plan.sequence])
    if rules.intermingling:
        waiting = {name: iter(sizes) for name, sizes in plan.sublot_sizes.items()}
        sizes = np.array([next(waiting[name]) for name in plan.sequence])
    else:
        lots = np.repeat(lots, [len(plan.sublot_sizes[name]) for name in plan.sequence])
        sizes = np.array([size for name in plan.sequence for size in plan.sublot_sizes[name]])

    changes = np.append(True, lots[1:] != lots[:-1])
    setups = np.array([lot.setup_times or nothing for lot in instance.lots])[lots]
    if rules.setups != "per_sublot":
        setups[~changes] = 0
    if instance.changeover_times:
        pairs = zip(np.append(lots[0], lots[:-1])[changes], lots[changes], strict=True)
        setups[changes] += [[matrix[before][after] for matrix in instance.changeover_times] for before, after in pairs]
    work = sizes[:, None] * np.array([lot.unit_times for lot in instance.lots])[lots]
    # A sublot stays at a machine for its processing and an attached setup; a detached one is done ahead of it.
    stay, ahead = (work, setups) if rules.setups == "detached" else (work + setups, np.zeros_like(work))
    arrivals = np.array([lot.release for lot in instance.lots], float)[lots]
    transfers = np.array([*(instance.transfer_times or nothing[1:]), 0])

    if rules.no_wait:
        # Counted from its own start, a sublot's whole route is fixed.
        leaves = np.cumsum(stay + transfers, axis=1) - transfers
        spacing = (np.vstack([nothing, leaves[:-1]]) + ahead - (leaves - stay)).max(axis=1)
        ends = _earliest(arrivals, spacing)[:, None] + leaves
    else:
        ends = np.empty_like(work)
        closing = np.flatnonzero(np.append(changes[1:], True))[np.cumsum(changes) - 1]
        for machine, transfer in enumerate(transfers):
            end = _earliest(arrivals + stay[:, machine], stay[:, machine] + ahead[:, machine])
            if not rules.idling:
                # The last of a lot's consecutive sublots cannot end sooner; the others close up behind it.
                busy = np.cumsum(stay[:, machine])
                end = end[closing] - (busy[closing] - busy)
            ends[:, machine], arrivals = end, end + transfer
    return Timing(lots, sizes, setups, ends - work, ends)


def _earliest(least: Array, spacing: Array) -> Array:
    """The times `t[k] = max(least[k], t[k - 1] + spacing[k])`, counted from 0."""
    running = np.cumsum(spacing)
    return running + np.maximum(np.maximum.accumulate(least - running), 0)


def measure(instance: Instance, data: object) -> dict[str, float]:
    """Every objective of a plan."""
    lots, sizes, setups, starts, ends = _timed(instance, checked(instance, data))
    taken = starts[:, 0] - (0 if instance.rules.setups == "detached" else setups[:, 0])
    done, release = ends[:, -1], np.array([lot.release for lot in instance.lots])
    completions = np.zeros((len(instance.lots), 1))
    np.maximum.at(completions[:, 0], lots, done)
    flow, floor = (sizes * (done - release[lots])).sum(), (sizes * (done - taken)).sum()
    transfer_time = len(sizes) * sum(instance.transfer_times or ())
    values = objectives(instance, completions, flow, floor, np.bincount(lots), setups.sum(), transfer_time)
    return {name: denoised(value[0]) for name, value in values.items()}


def objectives(
    instance: Instance,
    completions: Array,
    flow: Any,
    floor: Any,
    counts: Array,
    setup_time: float,
    transfer_time: float,
) -> dict[str, Array]:
    """A value per replication, from `completions[lot, replication]` and the items' total flow and floor time."""
    due = np.array([[np.inf if lot.due is None else lot.due] for lot in instance.lots])
    late, makespan = completions - due > 1e-9 * completions, completions.max(axis=0)
    span = np.where(makespan > 0, makespan, np.inf)
    values = {
        "makespan": makespan,
        "mean_flow_time": flow / sum(lot.size for lot in instance.lots),
        "wip": flow / span,
        "floor_wip": floor / span,
        "mean_completion": completions.mean(axis=0),
        "total_tardiness": np.where(late, completions - due, 0).sum(axis=0),
        "tardy_lots": late.sum(axis=0),
        "sublots": counts.sum(),
    }
    amounts = values | {"setup_time": setup_time, "transfer_time": transfer_time}
    handling = counts @ [lot.handling_cost for lot in instance.lots]
    values["cost"] = handling + sum(weight * amounts[name] for name, weight in instance.costs or ())
    return {name: value + np.zeros_like(makespan) for name, value in values.items()}


def denoised(value: float) -> float:
    """The last digits are the noise of adding decimals: 0.1 + 0.2 should read 0.3."""
    return float(f"{value:.14g}")


def schedule(instance: Instance, data: object) -> Schedule:
    """Every operation of a plan."""
    lots, sizes, setups, starts, ends = _timed(instance, checked(instance, data))
    attached = instance.rules.setups != "detached"
    free = np.vstack([np.zeros(instance.num_stages), ends[:-1]])
    begun = np.where(attached | (setups == 0), starts - setups, free)
    times = np.stack([begun, begun + setups, starts, ends], axis=2).round(9) + 0.0
    numbers: Counter[int] = Counter()
    operations: list[Operation] = []
    for lot, size, route in zip(lots.tolist(), sizes.tolist(), times.tolist(), strict=True):
        numbers[lot] += 1
        name = instance.lots[lot].name
        operations += (Operation(name, numbers[lot], size, machine, *span) for machine, span in enumerate(route))
    return Schedule(instance.stage_names, tuple(operations), attached)
