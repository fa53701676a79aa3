"""Check and cost a walk in plain Python."""

from collections import Counter
from typing import Any

from metals.problems.errors import InputError, unknown
from metals.problems.planning.tour.instance import TourInstance
from metals.problems.records.fields import Name, Record, validated


class _Plan(Record):
    walk: tuple[Name, ...]  # it returns from the last city to the first


def legs(instance: TourInstance, data: Any) -> list[tuple[int, int, float]]:
    """Check a walk, and return for each leg the city that it leaves, the one that it reaches, and its cost."""
    walk = validated(_Plan, data, "plan").walk
    index_of = {name: index for index, name in enumerate(instance.names)}
    seen = Counter(walk)
    for name in seen.keys() - index_of.keys():
        raise InputError(f"plan: walk: {unknown('city', name, index_of)}")
    for name, count in zip(instance.names, instance.counts, strict=True):
        if seen[name] != count:
            raise InputError(f"plan: walk: city {name!r} is visited {seen[name]} times, not {count}")
    found = []
    for one, other in zip(walk, (*walk[1:], walk[0]), strict=True):
        if one == other and not instance.self_loops:
            raise InputError(f"plan: walk: city {one!r} follows itself, and self_loops is false")
        found.append((index_of[one], index_of[other], instance.costs[index_of[one]][index_of[other]]))
    return found
