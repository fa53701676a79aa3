"""Simulate a dynamic shop under a policy, or plan its releases."""

import time
from collections.abc import Mapping, Sequence
from itertools import chain, zip_longest
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from metals.ledger import Callback, Progress
from metals.problems.dynamic import releases as planning
from metals.problems.dynamic.floor import Floor
from metals.problems.dynamic.instance import DynamicInstance
from metals.problems.dynamic.problem import DynamicShop, Replication
from metals.problems.errors import InputError, MetalsError, note, unknown
from metals.problems.formats.reading import Source, as_problem
from metals.problems.problem import Problem
from metals.problems.records.fields import Record, validated
from metals.registry import Engine, choose
from metals.result import Result, Solution, TracePoint


class _Options(Record):
    seed: Annotated[int, Field(ge=0)]
    replications: Annotated[int, Field(ge=1, le=10_000)]


class _ReleaseArguments(BaseModel):
    """The types of the arguments of `plan_releases`. Their values are checked against the shop."""

    options: Mapping[str, Any] | None
    releases: Mapping[str, Any] | None
    efficiency: Mapping[str, Any] | None
    availability: Mapping[str, Any] | None
    moved_order: tuple[str, float, int, int] | None
    seconds: float


def _dynamic(source: "Source | Problem") -> DynamicShop:
    shop = as_problem(source)
    if not isinstance(shop, DynamicShop):
        raise InputError(f'{shop.name}: is not a dynamic shop ("shop": "dynamic"); it can be solved, not simulated')
    return shop


def _note_late_lots(instance: DynamicInstance) -> None:
    if late := sum(lot.time > instance.horizon for lot in instance.arrivals):
        note(f"{instance.name}: {late} of the {len(instance.arrivals)} listed lots arrive after the horizon")


def simulate(
    shop: "Source | Problem",
    *,
    policy: str | Engine = "fifo",
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    replications: int = 1,
    objectives: str | Sequence[str] | None = None,
    callback: Callback | None = None,
) -> Result:
    """Run a dynamic shop under a policy, up to the shop's horizon.

    Args:
        shop: A dynamic shop: its JSON file, its data, or what `read` or `generate_family` returned.
        policy: The name of a built-in or registered policy. `metals engines` lists them.
        parameters: The policy's settings by name. The others keep their defaults.
        seed: That of the first replication; the others count on from it. With one seed, every policy meets the
            same arrivals, times, losses and breakdowns.
        replications: How many independent runs to make.
        objectives: The measures by which a study ranks the result; by default `cycle_time`. All are measured anyway.
        callback: Called with a `Progress` now and then. If it returns True, the simulation ends with a MetalsError.

    Returns:
        A result whose status is `unstable` if the work piled up in any replication, and else `stable`. Its one
        solution holds the measures as means over the replications, with the half-widths of their 95% confidence
        intervals as `margins`. Its `plan` holds the utilisations, the courses of WIP and cycle time, the cycle
        time by product and by priority, the WIP turns by product, the statistics of the `periods`, the `exits` of
        named lots, and the cause of any `instability`.

    Example:
        >>> import metals
        >>> line = metals.generate_family("line", weeks=1)
        >>> spt, fifo = (metals.simulate(line, policy=name).best.objectives for name in ("spt", "fifo"))
        >>> spt["cycle_time"] < fifo["cycle_time"]
        True
    """
    options = validated(_Options, {"seed": seed, "replications": replications}, "")
    problem = _dynamic(shop)
    engine, names = choose(policy, problem, objectives)
    settings = engine.settings(parameters)
    _note_late_lots(problem.instance)
    began = time.perf_counter()
    runs: list[Replication] = []

    def watch(floor: Floor, share: float) -> None:
        done = floor.operations + sum(run.operations for run in runs)
        spent = (len(runs) + share) / options.replications
        progress = Progress(time.perf_counter() - began, done, spent, {"cycle_time": floor.tally.cycle.mean}, 1)
        if callback and callback(progress):
            raise MetalsError("the callback stopped the simulation, and part of a run has no result")

    for number in range(options.replications):
        runs.append(problem.replicate(lambda floor: engine.search(floor, settings), options.seed + number, watch))
    solution = _summed_up(runs)
    seconds = round(time.perf_counter() - began, 6)
    operations = max(sum(run.operations for run in runs), 1)
    return Result(
        instance=problem.name,
        engine=engine.name,
        seed=options.seed,
        status="unstable" if solution.plan["instability"] else "stable",
        evaluations=operations,
        seconds=seconds,
        objectives=names,
        parameters=settings.model_dump(mode="json"),
        solutions=(solution,),
        trace=(TracePoint(seconds=seconds, evaluations=operations, best=tuple(solution.objectives[n] for n in names)),),
        instance_data=problem.to_dict(),
    )


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(f"{np.mean(known):.6g}") if known else None


def _means_by_key(runs: Sequence[Mapping[str, float | None]]) -> dict[str, float | None]:
    return {key: _mean([run.get(key) for run in runs]) for key in dict.fromkeys(chain(*runs))}


def _means_by_place(runs: Sequence[Sequence[float | None]]) -> list[float | None]:
    return list(map(_mean, zip_longest(*runs)))


def _mean_exit(times: Sequence[float | None]) -> float | None:
    """Return None unless the lot left in every replication: the mean of the others would be too early."""
    known = [time for time in times if time is not None]
    return float(np.mean(known)) if len(known) == len(times) else None


def _summed_up(runs: list[Replication]) -> Solution:
    names = [name for name in runs[0].measures if all(name in run.measures for run in runs)]
    measures = {name: np.array([run.measures[name] for run in runs]) for name in names}
    margins = None
    if len(runs) > 1:
        from scipy import stats

        margins = {name: stats.t.ppf(0.975, len(runs) - 1) * stats.sem(values) for name, values in measures.items()}
    details: dict[str, Any] = {
        "replications": len(runs),
        "instability": next((run.instability for run in runs if run.instability), None),
        "utilisation": _means_by_key([run.utilisation for run in runs]),
        "wip": _means_by_place([run.wip for run in runs]),
        "cycle_time": _means_by_place([run.cycle_time for run in runs]),
        "cycle_time_by_product": _means_by_key([run.by_product for run in runs]),
        "wip_turns_by_product": _means_by_key([run.wip_turns for run in runs]),
    }
    if len(by_priority := _means_by_key([run.by_priority for run in runs])) > 1:
        details["cycle_time_by_priority"] = dict(sorted(by_priority.items(), key=lambda item: -int(item[0])))
    if runs[0].exits:
        details["exits"] = {name: _mean_exit([run.exits[name] for run in runs]) for name in runs[0].exits}
    if tables := [run.periods for run in runs if run.periods]:
        details["periods"] = {column: _means_by_place([table[column] for table in tables]) for column in tables[0]}
    return Solution(
        objectives={name: values.mean() for name, values in measures.items()}, plan=details, margins=margins
    )


def plan_releases(
    shop: "Source | Problem",
    *,
    options: Mapping[str, Any] | None = None,
    releases: Mapping[str, Sequence[float]] | None = None,
    efficiency: planning.Shares | None = None,
    availability: planning.Shares | None = None,
    moved_order: tuple[str, float, int, int] | None = None,
    seconds: float = 60,
) -> planning.ReleasePlan:
    """Plan what to release and to move in each period, by solving DynaLRP from the shop's opening WIP and stock.

    Args:
        shop: A dynamic shop in which some product has a `demand`: its JSON file, its data, or what `read` returned.
        options: By name: the `periods` to plan (21), the `efficiency` or share of the capacity to plan with (0.9),
            the `flow_factor` of the move limits (2), `integer` for whole items (False), and the switches
            `move_limits`, `queue_space`, `wip_cost`, `material_cost` and `revenue` (all True).
        releases: For the products whose releases are fixed, the items of each period.
        efficiency: For a station, or a crew as `crew NAME`, the share of its available time to plan with: one
            number, or one for each period. The others have that of the `options`.
        availability: Likewise, the share of the time that a station's machines are up, or of a crew's mean size
            that is on shift. The others have their long-run share.
        moved_order: (product, items, from period, to period), with periods counted from 1. The plan is made as if
            so much of the demand were due at the other time.
        seconds: The solver's time limit.

    Returns:
        The `releases`, `moves`, `buffers`, `stock` and `backlog` by product and period, the `utilisation` by station
        and crew, the `costs` by kind with their sum `cost`, and whether the plan is proven `optimal`.

    Example:
        >>> import metals
        >>> fab = metals.generate_family("fab", weeks=8, orders="demand")
        >>> len(metals.plan_releases(fab, options={"periods": 4}).releases["P1"])
        4
    """
    instance = _dynamic(shop).instance
    tables = {"options": options, "releases": releases, "efficiency": efficiency, "availability": availability}
    given = validated(_ReleaseArguments, tables | {"moved_order": moved_order, "seconds": seconds}, "")
    settings = validated(planning.ReleaseOptions, dict(options or {}), "options")
    if not any(product.demand for product in instance.products):
        raise InputError(f"{instance.name}: no product has a demand to plan for")
    positions = planning.opening_positions(instance, min(settings.periods, planning.MOST_MOVES))
    if given.moved_order:
        name, items, old, new = given.moved_order
        names = [product.name for product in instance.products]
        if name not in names:
            raise InputError(f"order: {unknown('product', name, names)}")
        demand = positions[names.index(name)].demand
        if not (1 <= old <= len(demand) and 1 <= new <= len(demand)):
            raise InputError(f"order: its periods must be from 1 to {len(demand)}")
        if not 0 <= items <= demand[old - 1]:
            raise InputError(
                f"order: is part of the demand for {name} in period {old}, "
                f"so its items must be from 0 to {demand[old - 1]:g}, got {items:g}"
            )
        demand[old - 1] -= items
        demand[new - 1] += items
    room = planning.working_times(instance, settings, efficiency or {}, availability or {})
    return planning.plan(instance, settings, positions, room, releases, given.seconds)
