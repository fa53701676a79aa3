"""The worked examples of the theses, with their recomputed values."""

import json

import pytest

import metals
from tests.shops import SHARED


def cases(file, keep):
    """Run a test on each case of a file that `keep` accepts. There must be some, if the file is there."""
    path = SHARED / "cases" / f"{file}.json"
    if not path.exists():
        return pytest.mark.skip(reason="the reference material is not beside the checkout")
    chosen = [case for case in json.loads(path.read_text()) if keep(case)]
    assert chosen
    return pytest.mark.parametrize(
        ("given", "checked"), [pytest.param(c["input"], c["checked"], id=c["id"]) for c in chosen]
    )


def named(file, *ids):
    return cases(file, lambda case: case["id"] in ids)


def hybrid_of(given, **rules):
    kinds = {"sublots": given["sublot_type"].replace("constant", "equal"), "count": given["sublot_count"]}
    lots = lots_of(given, min_sublot_size=given["min_sublot_size"])
    return metals.read({"shop": "hybrid", "rules": kinds | {"sizes": given["size_domain"]} | rules, "lots": lots})


def hybrid_optimum(given, checked):
    """Our name for the objective, and its value."""
    return given["objective"].removesuffix("_time"), checked[given["objective"]]


def lots_of(given, **fields):
    kept = ("size", "unit_times", "setup_times", "max_sublots")
    return [
        {"name": str(number), **{key: lot[key] for key in kept}, **fields}
        for number, lot in enumerate(given["lots"], 1)
    ]


def plan_of(order, sizes):
    """Lots are numbered from 1, and empty sublots are dropped."""

    def used(split):
        return [used(part) for part in split] if isinstance(split[0], list) else [size for size in split if size]

    return {
        "sequence": list(map(str, order)),
        "sublot_sizes": {str(lot): used(split) for lot, split in enumerate(sizes, 1)},
    }


def timed(instance, order, sizes):
    return metals.evaluate(instance, plan_of(order, sizes)).best.objectives


def solved(instance, engine="auto", objective="makespan", evaluations=2_000_000, **parameters):
    """The value, and the sequence as numbers."""
    best = metals.solve(
        instance, engine=engine, objectives=objective, evaluations=evaluations, parameters=parameters
    ).best
    return best.objectives[objective], [int(name) for name in best.plan["sequence"]]
