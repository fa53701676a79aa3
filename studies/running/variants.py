"""The changes to an instance's data that a sweep can make, beyond rules and sublot limits."""

from typing import Any

from metals.problems.errors import InputError
from metals.problems.instance import DEFAULT_SETUPS

Data = dict[str, Any]


def with_setups(data: Data, scale: Any) -> Data:
    """Every setup and changeover time multiplied by `scale`."""
    if type(scale) not in (int, float):
        raise InputError(f"sweep: setup_scale: must be numbers, got {scale!r}")

    def scaled(times: Any) -> Any:
        return [scaled(part) for part in times] if isinstance(times, list) else times and times * scale

    for record, key in [(data, "changeover_times"), *((lot, "setup_times") for lot in data["lots"])]:
        if key in record:
            record[key] = scaled(record[key])
    return data


def with_machines(data: Data, counts: Any) -> Data:
    """A hybrid shop whose stages keep their first machines, or gain copies of their last."""
    stages = len(data["lots"][0]["unit_times"])
    valid = isinstance(counts, list) and all(type(count) is int and 1 <= count <= 1000 for count in counts)
    if not valid or len(counts) != stages:
        raise InputError(f"sweep: machine_counts: each must list {stages} counts from 1 to 1000, got {counts!r}")
    if data["shop"] == "assembly":
        raise InputError("sweep: machine_counts: an assembly shop has no parallel machines")

    def resized(times: Any, count: int) -> list[Any]:
        own = times if isinstance(times, list) else [times]
        return own[:count] + own[-1:] * (count - len(own))

    for lot in data["lots"]:
        lot |= {key: list(map(resized, lot[key], counts)) for key in ("unit_times", "setup_times") if key in lot}
    rules = {"setups": DEFAULT_SETUPS[data["shop"]], **data.get("rules", {})}
    return data | {"shop": "hybrid", "rules": rules, "machines": None}
