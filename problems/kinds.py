"""The kinds of instance, each with its format and its Problem. Both are imported when they are first needed."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from metals.problems.errors import InputError, note, unknown
from metals.problems.problem import Problem
from metals.problems.records.documents import Document
from metals.problems.records.fields import validated
from metals.problems.shops.instance import Instance
from metals.problems.shops.job.lifting import as_job_shop

# The package, the class in its instance.py unless that is Instance, and the class in its problem.py.
_KINDS = {
    ("shop", "flow"): ("shops.flow", None, "FlowShop"),
    ("shop", "hybrid"): ("shops.hybrid", None, "HybridShop"),
    ("shop", "assembly"): ("shops.assembly", None, "AssemblyShop"),
    ("shop", "job"): ("shops.job", "JobInstance", "JobShop"),
    ("shop", "dynamic"): ("dynamic", "DynamicInstance", "DynamicShop"),
    ("problem", "tour"): ("planning.tour", "TourInstance", "Tour"),
    ("problem", "chesapeake"): ("planning.chesapeake", "ChesapeakeInstance", "Chesapeake"),
    ("problem", "pharma"): ("planning.pharma", "PharmaInstance", "Pharma"),
    ("problem", "shipping"): ("planning.shipping", "ShippingInstance", "Shipping"),
}
# The fields that `rules` may override where a format has no rules of its own.
SWITCHES = ("self_loops", "continuation", "pooled", "setups", "intermingling", "bunched")


def _load(module: str, name: str) -> Any:
    return getattr(import_module(f"metals.problems.{module}"), name)


def is_instance_data(data: Mapping[str, Any] | None) -> bool:
    """Whether this is in a format of ours, and not what a user's own Problem stored."""
    return any((data or {}).get(key) == kind for key, kind in _KINDS)


def build(
    data: Mapping[str, Any], source: str, *, rules: Mapping[str, Any] | None = None, max_sublots: int | None = None
) -> Document:
    """Validate JSON data of any kind from `source`, with overrides."""
    key = "problem" if "problem" in data else "shop"
    place = f"{source}: " * bool(source)
    kind, options = data.get(key, "flow"), [kind for field, kind in _KINDS if field == key]
    if isinstance(version := data.get("format"), int) and version > 1:  # it may be of a kind that we do not know
        validated(Document, {"format": version}, source)
    if kind not in options:
        raise InputError(f"{place}{key}: {unknown(key, kind, options)}")
    package, name, _ = _KINDS[key, kind]
    if kind == "job" or (name is None and data.get("calendars")):
        if kind != "job":
            note(f"{place}has calendars, so it is solved as a job shop: each machine may have an order of its own")
        return as_job_shop(data, source, rules=rules, max_sublots=max_sublots)
    if name is None:
        return Instance.build(data, source, rules=rules, max_sublots=max_sublots)
    model: type[Document] = _load(f"{package}.instance", name)
    switches = [field for field in SWITCHES if field in model.model_fields]
    for rule in [*(rules or ()), *["max_sublots"] * (max_sublots is not None)]:
        if rule not in switches:
            raise InputError(f"{place}for a {kind} {key}, {unknown('rule', rule, switches)}")
    return validated(model, {**data, **(rules or {})}, source)


def problem_of(instance: Document) -> Problem:
    key = "problem" if hasattr(instance, "problem") else "shop"
    package, _, name = _KINDS[key, getattr(instance, key)]
    module = f"{package}.problem"
    if isinstance(instance, Instance) and instance.shop == "flow":
        general = instance.rules.sublots == "variable" or instance.random_times
        if general:
            module, name = "shops.flow.general_problem", "GeneralFlowShop"
    problem: Problem = _load(module, name)(instance)
    return problem
