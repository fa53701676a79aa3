"""A digest of an instance's numbers, which is the same for every copy of it, whatever its layout and names."""

import hashlib
import json
import re
from collections import defaultdict
from typing import Any

from metals.problems.records.documents import Document

_NAMES = ("format", "name", "stages", "machines", "cities", "begin", "time_unit", "rules")


def fingerprint(instance: Document) -> tuple[str, dict[str, Any]]:
    """Return the digest of an instance's numbers, and its rules that are not at their defaults.

    Only what is known not to matter is taken out, so any other field, a future one too, changes the digest.
    """
    data = instance.to_dict()
    rules = dict(data.get("rules", {}))
    rules.pop("timing", None)  # it moves no completion, so no best-known value
    numbers = {key: value for key, value in data.items() if key not in _NAMES}
    if data.get("shop") in ("flow", "hybrid", "assembly", "job"):
        shop: Any = instance
        lots = [
            _bare(fields) | {"max_sublots": lot.sublot_limit(shop.rules)}
            for fields, lot in zip(data["lots"], shop.lots, strict=True)
        ]
        if "changeover_times" not in data:  # nothing else refers to a lot by its place
            lots.sort(key=_without_machines)
        if data["shop"] == "job":
            numbers["work"] = _work_by_machine(lots)
            if all(lot["max_sublots"] == 1 for lot in lots):
                rules.pop("intermingling", None)
        numbers["lots"] = list(map(_without_machines, lots))
        # The default for setups depends on where a hybrid shop was read from, and says nothing if it has none.
        if data["shop"] != "flow" and not re.search("setup|changeover", _text(numbers)):
            rules.pop("setups", None)
    return hashlib.sha256(_text(numbers).encode()).hexdigest()[:20], rules


def _text(data: Any) -> str:
    return json.dumps(data, sort_keys=True)


def _bare(record: dict[str, Any]) -> dict[str, Any]:
    """Return a lot or a step, without its name and without setups that are all 0."""
    bare = {key: value for key, value in record.items() if key not in ("name", "labels")}
    if not _any_time(bare.get("setup_times")):
        bare.pop("setup_times", None)
    if "route" in bare:
        bare["route"] = list(map(_bare, bare["route"]))
    return bare


def _any_time(times: Any) -> bool:
    if isinstance(times, dict | list):
        return any(map(_any_time, times.values() if isinstance(times, dict) else times))
    return bool(times)


def _without_machines(lot: dict[str, Any]) -> str:
    steps = [
        {key: sorted(filter(None, value.values())) if isinstance(value, dict) else value for key, value in step.items()}
        for step in lot.get("route", ())
    ]
    return _text(lot | {"route": steps})


def _work_by_machine(lots: list[dict[str, Any]]) -> list[Any]:
    """Return what each machine can do. Sorted, this does not depend on how machines are numbered, or on idle ones."""
    work = defaultdict(list)
    for index, lot in enumerate(lots):
        for number, step in enumerate(lot["route"]):
            for machine, time in step["unit_times"].items():
                work[machine].append((index, number, time, step.get("setup_times", {}).get(machine, 0)))
    return sorted(work.values())
