"""The changes to an instance's data that a sweep can make, beyond rules and sublot limits."""

from statistics import fmean
from typing import Any

from metals.problems.errors import InputError
from metals.problems.shops.instance import DEFAULT_SETUPS

Data = dict[str, Any]
DYNAMIC = ("start_rate", "lot_size", "sublot_size")


def varied(data: Data, changes: dict[str, Any]) -> Data:
    """Return the data with the settings of `changes` that concern it applied, and take those out of `changes`."""
    for key in [key for key in ("setup_scale", "machine_counts", *DYNAMIC) if key in changes]:
        value = changes.pop(key)
        if not (data.get("shop") == "dynamic" if key in DYNAMIC else "lots" in data):
            raise InputError(f"sweep: {key} does not apply to {data['name']}")
        if key in DYNAMIC:
            data = _with_starts(data, key, value)
        else:
            data = _with_setups(data, value) if key == "setup_scale" else _with_machines(data, value)
    return data


def _with_starts(data: Data, key: str, value: Any) -> Data:
    """Return a dynamic shop with so many items started per period, or with other lots at the same rate of items."""
    if type(value) not in (int, float) or value <= 0:
        raise InputError(f"sweep: {key}: must be numbers above 0, got {value!r}")
    if data.get("arrivals") and key != "sublot_size":
        raise InputError(f"sweep: {key}: {data['name']} lists its lots one by one, and a sweep cannot change them")
    products = data["products"]
    if key == "start_rate":
        streams = [product for product in products if "arrivals" in product]
        rate = data.get("period", 0) * sum(one.get("lot_size", 1) / one["arrivals"]["gap"] for one in streams)
        rate += sum(fmean(product.get("starts", [0])) for product in products)
        if not rate:
            raise InputError(f"sweep: start_rate: {data['name']} needs a period, and arrivals or starts")
        for product in products:
            _stretch_arrivals(product, rate / value)
            if "starts" in product:
                product["starts"] = [items * value / rate for items in product["starts"]]
        return data
    if key == "lot_size":
        for product in products:
            _stretch_arrivals(product, value / product.get("lot_size", 1))
    return data | {"products": [product | {key: value} for product in products]}


def _stretch_arrivals(product: Data, factor: float) -> None:
    if "arrivals" in product:
        product["arrivals"] |= {field: factor * product["arrivals"].get(field, 0) for field in ("gap", "first")}


def _with_setups(data: Data, scale: Any) -> Data:
    """Multiply every setup and changeover time by `scale`."""
    if type(scale) not in (int, float):
        raise InputError(f"sweep: setup_scale: must be numbers, got {scale!r}")

    def scaled(times: Any) -> Any:
        if isinstance(times, dict):
            return {name: scaled(part) for name, part in times.items()}
        return [scaled(part) for part in times] if isinstance(times, list) else times and times * scale

    tables = [(data, key) for key in ("changeover_times", "family_setups", "first_setups")]
    steps = [step for lot in data["lots"] for step in lot.get("route", [lot])]
    for record, key in [*tables, *((step, "setup_times") for step in steps)]:
        if key in record:
            record[key] = scaled(record[key])
    return data


def _with_machines(data: Data, counts: Any) -> Data:
    """Return a hybrid shop whose stages keep their first machines, or gain copies of their last."""
    if data["shop"] == "job":
        raise InputError("sweep: machine_counts: a job shop has no stages; list its alternatives in the routes")
    stages = len(data["lots"][0]["unit_times"])
    valid = isinstance(counts, list) and all(type(count) is int and 1 <= count <= 1000 for count in counts)
    if not valid or len(counts) != stages:
        raise InputError(f"sweep: machine_counts: each must list {stages} counts from 1 to 1000, got {counts!r}")
    if data["shop"] == "assembly":
        raise InputError("sweep: machine_counts: an assembly shop has no parallel machines")

    def resized(times: Any, count: int) -> list[Any]:
        listed = times if isinstance(times, list) else [times]
        return listed[:count] + listed[-1:] * (count - len(listed))

    for lot in data["lots"]:
        lot |= {key: list(map(resized, lot[key], counts)) for key in ("unit_times", "setup_times") if key in lot}
    rules = {"setups": DEFAULT_SETUPS[data["shop"]], **data.get("rules", {})}
    return data | {"shop": "hybrid", "rules": rules, "machines": None}
