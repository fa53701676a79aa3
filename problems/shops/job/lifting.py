"""Lifting turns a flow or hybrid shop into a job shop, in which each machine may have an order of its own."""

from collections.abc import Mapping
from typing import Any

from metals.problems.errors import InputError
from metals.problems.records.limits import check_lots
from metals.problems.shops.instance import Instance, Lot
from metals.problems.shops.job.instance import JobInstance
from metals.problems.shops.times import is_list

_KEPT = ("name", "begin", "time_unit", "costs")  # fields that mean the same in both formats
_SPLITTING = ("sublots", "sizes", "count")  # overrides that the narrower shop may need in order to be valid


def as_job_shop(
    data: Mapping[str, Any], source: str, *, rules: Mapping[str, Any] | None = None, max_sublots: int | None = None
) -> JobInstance:
    """Return the job shop for JSON data, with overrides. A flow or hybrid shop is lifted, and keeps its rules."""
    kind = data.get("problem") or data.get("shop", "job")
    if kind not in ("job", "flow", "hybrid", "assembly"):
        raise InputError(f"{f'{source}: ' * bool(source)}is of the kind {kind!r}, which cannot become a job shop")
    if not _has_stages(data):
        return JobInstance.build({**data, "shop": "job"}, source, rules=rules, max_sublots=max_sublots)
    narrow = {key: value for key, value in data.items() if key != "calendars"}
    if narrow.get("shop") == "job":
        narrow["shop"] = "hybrid" if _has_parallel_machines(data) else "flow"
        if isinstance(stated := narrow.get("rules", {}), Mapping):
            narrow["rules"] = {"setups": "attached", **stated}
    splitting = {rule: value for rule, value in (rules or {}).items() if rule in _SPLITTING}
    fields = _lifted_data(Instance.build(narrow, source, rules=splitting, max_sublots=max_sublots), source)
    return JobInstance.build(fields | {"calendars": data.get("calendars", ())}, source, rules=rules)


def _has_stages(data: Mapping[str, Any]) -> bool:
    """Return whether the lots have a time per stage, and no routes."""
    lots = data.get("lots")
    if not is_list(lots) or not lots or not all(isinstance(lot, Mapping) for lot in lots):
        return False
    return "unit_times" in lots[0] and "route" not in lots[0]


def _has_parallel_machines(data: Mapping[str, Any]) -> bool:
    times = data["lots"][0]["unit_times"]
    return "machines" in data or (is_list(times) and any(map(is_list, times)))


def _lifted_data(instance: Instance, source: str) -> dict[str, Any]:
    place = f"{source}: " * bool(source)
    data = instance.to_dict()
    if instance.shop == "assembly":
        raise InputError(f"{place}an assembly shop cannot become a job shop, which calendars and planning again need")
    for field in ("random_times", "buffers"):
        if field in data:
            raise InputError(f"{place}{field}: a job shop does not take them")
    check_lots(len(instance.lots), len(instance.lots) * instance.num_stages)
    rules = {"intermingling": False, **data.get("rules", {})}
    rules.pop("overtaking", None)
    lots = [
        {key: value for key, value in fields.items() if key not in ("unit_times", "setup_times")}
        | {"route": _route(instance, lot)}
        | ({"family": lot.name} if instance.changeover_times else {})
        for lot, fields in zip(instance.lots, data["lots"], strict=True)
    ]
    head = {key: data[key] for key in _KEPT if key in data}
    return (
        head | {"shop": "job", "machines": instance.machine_names, "rules": rules, "lots": lots} | _families(instance)
    )


def _route(instance: Instance, lot: Lot) -> list[dict[str, Any]]:
    def by_machine(times: Any, stage: int, machines: tuple[str, ...]) -> dict[str, float]:
        listed = times[stage] if instance.shop == "hybrid" else [times[stage]]
        return {machine: time for machine, time in zip(machines, listed, strict=True) if time is not None}

    route = []
    transfers = [*instance.transfers, 0]
    for stage, (name, machines) in enumerate(zip(instance.stage_names, instance.stage_machines, strict=True)):
        units = by_machine(lot.unit_times, stage, machines)
        setups = by_machine(lot.setup_times, stage, machines) if lot.setup_times else {}
        setups = {machine: time for machine, time in setups.items() if time and machine in units}
        route.append({"name": name, "unit_times": units, "setup_times": setups, "transfer_time": transfers[stage]})
    return route


def _families(instance: Instance) -> dict[str, Any]:
    """Return the changeovers as setups between families of one lot each. The diagonal is for a machine's first lot."""
    names = [lot.name for lot in instance.lots]
    between: dict[str, Any] = {}
    first: dict[str, Any] = {}
    for matrix, machines in zip(instance.changeover_times or (), instance.stage_machines, strict=False):
        rows = {name: dict(zip(names, row, strict=True)) for name, row in zip(names, matrix, strict=True)}
        diagonal = {name: row.pop(name) for name, row in rows.items()}
        between |= dict.fromkeys(machines, rows)
        first |= dict.fromkeys(machines if any(diagonal.values()) else (), diagonal)
    return {"family_setups": between, "first_setups": first}
