"""Taillard's generators (Benchmarks for basic scheduling problems, EJOR 64(2), 1993)."""

from collections.abc import Callable
from typing import Any

MODULUS = 2**31 - 1


def _uniform(seed: int) -> Callable[[int, int], int]:
    def draw(low: int, high: int) -> int:
        nonlocal seed
        seed = 16807 * seed % MODULUS
        return low + (high - low + 1) * seed // MODULUS

    return draw


def flow_shop(seed: int, jobs: int, machines: int) -> dict[str, Any]:
    """Times are uniform on 1 to 99, and drawn machine by machine."""
    draw = _uniform(seed)
    by_machine = [[draw(1, 99) for _ in range(jobs)] for _ in range(machines)]
    return {"lots": [{"size": 1, "unit_times": list(job), "max_sublots": 1} for job in zip(*by_machine, strict=True)]}


def job_shop(time_seed: int, machine_seed: int, jobs: int, machines: int) -> dict[str, Any]:
    """Times are drawn job by job, and each route is a shuffle of the machines."""
    draw_time = _uniform(time_seed)
    draw_place = _uniform(machine_seed)
    names = [f"M{number}" for number in range(1, machines + 1)]
    lots = []
    for _ in range(jobs):
        route = list(names)
        for step in range(machines):
            other = draw_place(step, machines - 1)
            route[step], route[other] = route[other], route[step]
        steps = [{"unit_times": {machine: draw_time(1, 99)}} for machine in route]
        lots.append({"size": 1, "max_sublots": 1, "route": steps})
    return {"shop": "job", "machines": names, "lots": lots}
