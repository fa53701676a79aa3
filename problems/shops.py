"""From whatever a user has in hand to a Problem."""

from metals.problems.instance import Instance
from metals.problems.problem import Problem
from metals.problems.readers import Source, read


def as_problem(source: "Source | Problem") -> Problem:
    """The Problem for an instance, or for anything that `read` takes. A Problem passes through."""
    if isinstance(source, Problem):
        return source
    instance = source if isinstance(source, Instance) else read(source)
    # Imported late, so that bad input is refused without waiting for Numba.
    from metals.problems.flow.problem import FlowShop

    if instance.rules.sublots == "variable" or instance.random_times:
        from metals.problems.flow.staged_problem import StagedShop

        return StagedShop(instance)
    return FlowShop(instance)
