"""the planning problems: TSPLIB, and `auto` beside `milp` alone on the largest generated sizes"""

import numpy as np

import metals
from tests.benchmarks.harness import each, excess, table
from tests.shops import SHARED

OPTIMA = {"br17": 39, "ftv33": 1286, "ftv44": 1613, "ft53": 6905}
LARGEST = {
    "tour": {"cities": 32, "visits": "15-20"},
    "chesapeake": {"products": 21, "machines": 8, "periods": 3},
    "pharma": {"set": 4, "more_products": True},
    "shipping": {"orders": 20},
}


def _tsplib(name):
    path = SHARED / "data" / "atsp" / f"{name}.atsp"
    exact, searched = metals.solve(path, engine="milp", seconds=20), metals.solve(path, engine="tabu", seconds=3)
    return [
        name,
        exact.best.objectives["cost"],
        exact.status,
        exact.seconds,
        excess(searched.best.objectives["cost"], OPTIMA[name]),
    ]


def _cost(family, engine, parameters):
    try:
        result = metals.solve(
            metals.generate_family(family, **LARGEST[family]), engine=engine, seconds=30, parameters=parameters
        )
    except metals.MetalsError:
        return "no plan"
    return f"{result.best.objectives['cost']:.2f}, {result.status}, {result.seconds:.1f} s"


def main():
    if SHARED.is_dir():
        table(
            ["instance", "milp", "status", "seconds", "tabu after 3 s, % above"],
            each(_tsplib, [(name,) for name in OPTIMA]),
        )
    methods = {"auto": ("auto", {}), "milp alone": ("milp", {"search": 0}), "milp": ("milp", {})}
    found = np.reshape(
        each(_cost, [(family, *method) for family in LARGEST for method in methods.values()]), (len(LARGEST), -1)
    )
    table(["problem", *methods], [[family, *row] for family, row in zip(LARGEST, found, strict=True)])
