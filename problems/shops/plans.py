"""Check the order, sizes and machines of a plan. The kernels use none of this."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat
from typing import Annotated, Any

from pydantic import Field

from metals.problems.errors import InputError, unknown
from metals.problems.records.fields import Name, Record, Size, tidy, validated
from metals.problems.shops.instance import BaseLot, Instance, Lot, Rules

TOLERANCE = 1e-6  # on continuous sizes, relative to the lot
Sizes = Annotated[tuple[Size, ...], Field(min_length=1)]
Route = list[list[tuple[float, int]]]  # [stage][sublot]: its size, and its machine within the stage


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


def routes_of(instance: Instance, data: Mapping[str, Any]) -> dict[int, Route]:
    """The lots in plan order, each with its route, if the plan keeps every rule. Not for lots that intermingle."""
    hybrid = instance.shop == "hybrid"
    plan = checked_by_stage(instance, {key: data[key] for key in data if key != "machines" or not hybrid})
    index_of = {lot.name: index for index, lot in enumerate(instance.lots)}
    machines = (
        validated(_Machines, {key: data[key] for key in data if key == "machines"}, "plan").machines if hybrid else {}
    )
    for name in machines.keys() - index_of.keys():
        raise InputError(f"plan: machines: {unknown('lot', name, index_of)}")
    routes = {}
    for name in plan.sequence:
        sizes, lot = plan.sublot_sizes[name], instance.lots[index_of[name]]
        taken = _machines_by_stage(instance, lot, sizes, machines.get(name, ())) if hybrid else [repeat(0)] * len(sizes)
        routes[index_of[name]] = [list(zip(*pair, strict=False)) for pair in zip(sizes, taken, strict=True)]
    return routes


def _machines_by_stage(
    instance: Instance, lot: Lot, sizes: Sequence[Sequence[float]], given: Sequence[Sequence[int]]
) -> Sequence[Iterable[int]]:
    place = f"plan: machines of lot {lot.name!r}"
    if instance.rules.sublots == "variable":
        if list(map(len, given)) != list(map(len, sizes)):
            raise InputError(f"{place}: expected a list for each stage, with a machine for each of its sublots")
    elif list(map(len, given)) != [len(sizes)] * len(sizes[0]):
        raise InputError(f"{place}: expected {len(sizes[0])} lists, one per sublot, each with a machine per stage")
    else:
        given = tuple(zip(*given, strict=True))
    for stage, times, taken in zip(instance.stage_names, lot.unit_times, given, strict=True):
        for machine in taken:
            if machine >= len(times):
                raise InputError(f"{place}: stage {stage} has no machine {machine}; they count from 0")
            if times[machine] is None:
                raise InputError(f"{place}: machine {machine} of stage {stage} cannot take this lot")
    return given
