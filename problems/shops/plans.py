"""Check the order, sizes and machines of a plan. The kernels use none of this."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from metals.problems.chromosome import Array
from metals.problems.errors import InputError, unknown
from metals.problems.records.fields import Name, Record, Size, tidy, validated
from metals.problems.shops.instance import BaseLot, Instance, Lot, Rules

TOLERANCE = 1e-6  # on continuous sizes, relative to the lot
Sizes = Annotated[tuple[Size, ...], Field(min_length=1)]


class Visits(NamedTuple):
    """These arrays have an entry for each sublot at each stage, numbered as in the table of operations."""

    lot: Array
    sublot: Array
    stage: Array
    machine: Array
    size: Array


class SizedPlan(Record):
    sequence: tuple[Name, ...]
    sublot_sizes: dict[Name, Sizes]


class VariablePlan(Record):
    sequence: tuple[Name, ...]
    sublot_sizes: dict[Name, tuple[Sizes, ...]]  # a split per stage


class _Machines(Record):
    machines: dict[Name, tuple[tuple[Annotated[int, Field(ge=0, strict=True)], ...], ...]]


def checked(instance: Instance, data: object) -> SizedPlan:
    """Return the plan if it keeps every rule of the instance, and raise InputError otherwise."""
    plan = validated(SizedPlan, data, "plan")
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
        if fault := size_fault(lot, sizes, instance.rules):
            raise InputError(f"plan: sublot_sizes of lot {name!r}: {fault}")
        if named[name] != (len(sizes) if instance.rules.intermingling else 1):
            wanted = f"once per sublot ({len(sizes)})" if instance.rules.intermingling else "once"
            raise InputError(f"plan: sequence: lot {name!r} must appear {wanted}, not {named[name]} times")
    return plan


def checked_by_stage(instance: Instance, data: Any) -> VariablePlan:
    """Check a plan, and return it with a split for each stage. A lot that lists only one has it everywhere."""
    given, stages = data.get("sublot_sizes"), instance.num_stages
    if instance.rules.sublots != "variable" or not isinstance(given, Mapping):
        flat = checked(instance, data)
        return VariablePlan(
            sequence=flat.sequence, sublot_sizes={k: (v,) * stages for k, v in flat.sublot_sizes.items()}
        )

    def is_nested(sizes: Any) -> bool:
        return isinstance(sizes, list | tuple) and any(isinstance(split, list | tuple) for split in sizes)

    nested = {name: sizes if is_nested(sizes) else [sizes] * stages for name, sizes in given.items()}
    plan = validated(VariablePlan, {**data, "sublot_sizes": nested}, "plan")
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


def size_fault(lot: BaseLot, sizes: Sequence[float], rules: Rules) -> str | None:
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


def visits_of(instance: Instance, data: Mapping[str, Any]) -> Visits:
    """Return the visits of a plan that keeps every rule.

    They are listed sublot after sublot in the order of the plan. Variable sublots are listed by lot and then by stage.
    """
    hybrid, stages = instance.shop == "hybrid", instance.num_stages
    fields = {key: data[key] for key in data if key != "machines" or not hybrid}
    index_of = {lot.name: index for index, lot in enumerate(instance.lots)}
    plan: SizedPlan | VariablePlan
    if instance.rules.sublots == "variable":
        plan = checked_by_stage(instance, fields)
        rows = [
            (index_of[name], number, stage, size)
            for name in plan.sequence
            for stage, sizes in enumerate(plan.sublot_sizes[name])
            for number, size in enumerate(sizes, 1)
        ]
        *indices, size = np.array(rows).T
        lot, sublot, stage = np.array(indices, np.int32)
    else:
        plan = checked(instance, fields)
        lot, sublot, size = (column.repeat(stages) for column in _sublots(plan, index_of))
        stage = np.tile(np.arange(stages, dtype=np.int32), len(lot) // stages)
    if not hybrid:
        return Visits(lot, sublot, stage, stage, size)
    machines = validated(_Machines, {key: data[key] for key in data if key == "machines"}, "plan").machines
    for name in machines.keys() - index_of.keys():
        raise InputError(f"plan: machines: {unknown('lot', name, index_of)}")
    for name in plan.sequence:
        _check_machines(instance, instance.lots[index_of[name]], plan.sublot_sizes[name], machines.get(name, ()))
    chosen = [machine for name in plan.sequence for listed in machines[name] for machine in listed]
    return Visits(lot, sublot, stage, np.cumsum([0, *instance.machine_counts])[stage] + chosen, size)


def _sublots(plan: SizedPlan, index_of: Mapping[str, int]) -> tuple[Array, Array, Array]:
    """Return the lot, the number and the size of each sublot, in the order of the plan."""
    counts = [len(plan.sublot_sizes[name]) for name in index_of]
    lots = np.array([index_of[name] for name in plan.sequence], np.int32)
    if len(lots) < sum(counts):  # each lot is named once, for all its sublots
        lots = lots.repeat(np.take(counts, lots))
    by_lot = np.argsort(np.argsort(lots, kind="stable"))
    numbers = np.array([number for count in counts for number in range(1, count + 1)], np.int32)
    sizes = np.array([size for name in index_of for size in plan.sublot_sizes[name]])
    return lots, numbers[by_lot], sizes[by_lot]


def _check_machines(instance: Instance, lot: Lot, sizes: Sequence[Any], given: Sequence[Sequence[int]]) -> None:
    place = f"plan: machines of lot {lot.name!r}"
    if instance.rules.sublots == "variable":
        if list(map(len, given)) != list(map(len, sizes)):
            raise InputError(f"{place}: expected a list for each stage, with a machine for each of its sublots")
    elif list(map(len, given)) != [instance.num_stages] * len(sizes):
        raise InputError(f"{place}: expected {len(sizes)} lists, one per sublot, each with a machine per stage")
    else:
        given = tuple(zip(*given, strict=True))
    for stage, times, taken in zip(instance.stage_names, lot.unit_times, given, strict=True):
        for machine in taken:
            if machine >= len(times):
                raise InputError(f"{place}: stage {stage} has no machine {machine}; they count from 0")
            if times[machine] is None:
                raise InputError(f"{place}: machine {machine} of stage {stage} cannot take this lot")
