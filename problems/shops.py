"""From whatever a user has in hand to a Problem."""

from importlib import import_module

from metals.problems.instance import Instance
from metals.problems.problem import Problem
from metals.problems.readers import Source, read

_CLASSES = {
    "flow": "flow.problem.FlowShop",
    "staged": "flow.staged_problem.StagedShop",
    "hybrid": "hybrid.problem.HybridShop",
    "assembly": "assembly.problem.AssemblyShop",
}


def as_problem(source: "Source | Problem") -> Problem:
    """The Problem for an instance, or for anything that `read` takes. A Problem passes through."""
    if isinstance(source, Problem):
        return source
    instance = source if isinstance(source, Instance) else read(source)
    # Imported late, so that bad input is refused without waiting for Numba.
    staged = instance.shop == "flow" and (instance.rules.sublots == "variable" or instance.random_times)
    module, _, name = _CLASSES["staged" if staged else instance.shop].rpartition(".")
    problem: Problem = getattr(import_module(f"metals.problems.{module}"), name)(instance)
    return problem
