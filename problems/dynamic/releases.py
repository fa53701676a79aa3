"""DynaLRP (Chen, 2007): what to release and to move in each period, as a linear programme."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from metals.problems.chromosome import Array
from metals.problems.dynamic.instance import DynamicInstance, Product
from metals.problems.dynamic.loads import capacities, cyclic, needs
from metals.problems.errors import InfeasibleError, InputError, MetalsError, unknown
from metals.problems.exact.program import LinearProgram
from metals.problems.records.fields import Record

MOST_MOVES = 500_000  # products x steps x periods
Shares = Mapping[str, float | Sequence[float] | Array]  # by station or crew: one for all periods, or one for each


class ReleaseOptions(Record):
    periods: Annotated[int, Field(ge=1, description="planned ahead")] = 21
    efficiency: Annotated[float, Field(gt=0, le=1, description="share of the capacity that is planned")] = 0.9
    flow_factor: Annotated[float, Field(ge=1, description="cycle time over processing time, for move limits")] = 2
    move_limits: Annotated[bool, Field(description="items pass only so many steps in a period")] = True
    queue_space: Annotated[bool, Field(description="keep to the stations' queue_space")] = True
    wip_cost: Annotated[bool, Field(description="count the cost of WIP")] = True
    material_cost: Annotated[bool, Field(description="count the cost of material")] = True
    revenue: Annotated[bool, Field(description="count revenue on shipments")] = True
    integer: Annotated[bool, Field(description="release and move whole items")] = False


class Position(NamedTuple):
    """Of one product, when the plan begins."""

    waiting: Array  # [step]
    stock: float
    demand: Array  # [period]


@dataclass(frozen=True, repr=False)
class ReleasePlan:
    """By product, and then by period. `moves` and `buffers`, the items that wait for a step, are [period, step]."""

    releases: dict[str, Array]
    moves: dict[str, Array]
    buffers: dict[str, Array]
    stock: dict[str, Array]
    backlog: dict[str, Array]
    utilisation: dict[str, Array]  # by station and crew: the share of the planned capacity
    costs: dict[str, float]  # revenue is negative
    optimal: bool

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    def __repr__(self) -> str:
        return f"<ReleasePlan for {len(self.releases)} products: cost={self.cost:g}>"


def opening_positions(instance: DynamicInstance, periods: int) -> list[Position]:
    positions = {
        product.name: Position(
            np.array([step.initial for step in product.route], float), product.stock, cyclic(product.demand, 0, periods)
        )
        for product in instance.products
    }
    sizes = {product.name: product.lot_size for product in instance.products}
    for lot in instance.arrivals:
        if lot.is_in_the_shop:
            positions[lot.product].waiting[lot.step - 1] += lot.size or sizes[lot.product]
    return list(positions.values())


def working_times(
    instance: DynamicInstance, options: ReleaseOptions, efficiency: Shares, availability: Shares
) -> dict[str, Array]:
    """Return the time that a plan may ask of each station and crew in each period: the right side of Chen's row 3.4.

    Those that are not named have the options' efficiency, and their availability in the long run.
    """
    usual = capacities(instance)
    whole = usual | {station.name: station.machines for station in instance.stations}
    for label, shares in {"efficiency": efficiency, "availability": availability}.items():
        for name, given in shares.items():
            if name not in usual:
                raise InputError(f"{label}: {unknown('station or crew', name, usual)}")
            # On some days a crew is larger than its mean.
            most = np.inf if label == "availability" and name.startswith("crew ") else 1
            _check_shares(f"{label} of {name}", given, options.periods, most)
    times = {}
    for name in usual:
        present = whole[name] * np.asarray(availability[name], float) if name in availability else usual[name]
        time = present * np.asarray(efficiency.get(name, options.efficiency), float) * instance.period_length
        times[name] = np.broadcast_to(time, options.periods)
    return times


def _check_shares(place: str, given: object, periods: int, most: float) -> None:
    try:
        shares = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{place}: must be a number, or a list with one for each period") from None
    if shares.shape not in ((), (1,), (periods,)):
        raise InputError(f"{place}: expected one share, or one for each of the {periods} periods, got {shares.size}")
    if not (np.isfinite(shares) & (shares >= 0) & (shares <= most + 1e-9)).all():
        raise InputError(f"{place}: must be {'from 0 to 1' if most == 1 else '0 or more'}, got {given!r}")


def move_limits(product: Product, reach: float) -> list[int]:
    """Return for each step from how many buffers, its own included, items can pass it within the time `reach`."""
    elapsed = np.cumsum([0, *(step.duration(product.transfer_size) for step in product.route)])
    firsts = np.searchsorted(elapsed, elapsed[1:] - reach)
    return [step.move_limit or max(index + 1 - int(firsts[index]), 1) for index, step in enumerate(product.route)]


def plan(
    instance: DynamicInstance,
    options: ReleaseOptions,
    positions: Sequence[Position],
    room: Mapping[str, Array],
    fixed: Mapping[str, Sequence[float] | Array] | None = None,
    seconds: float = np.inf,
) -> ReleasePlan:
    """`room` holds the `working_times`, and `fixed` some products' releases."""
    names = [product.name for product in instance.products]
    periods = options.periods
    for name, given in (fixed or {}).items():
        if name not in names or len(given) != periods or min(given) < 0:
            cause = (
                f"{name!r} needs {periods} amounts of 0 or more" if name in names else unknown("product", name, names)
            )
            raise InputError(f"releases: {cause}")
    if periods * sum(len(product.route) for product in instance.products) > MOST_MOVES:
        raise InputError(f"periods: a plan may have {MOST_MOVES:,} moves, one per period and step")
    program = LinearProgram()
    loads = {name: program.columns("load", periods, 0, 1) for name in room}
    working = {name: program.rows([(-room[name], loads[name])], 0, 0) for name in room}
    limited = [station for station in instance.stations if options.queue_space and station.queue_space is not None]
    queues = {station.name: program.rows([], upper=np.full(periods, station.queue_space)) for station in limited}
    parts = []
    for product, position in zip(instance.products, positions, strict=True):
        part = _add_product(program, instance, product, position, options)
        parts.append(part)
        for need in needs(instance, product):
            program.add(working[need.resource], need.time, part["moves"][:, need.step])
        for index, step in enumerate(product.route):
            if step.station in queues:
                program.add(queues[step.station], 1, part["buffers"][:, index])
        if fixed and product.name in fixed:
            program.fix(part["releases"], fixed[product.name])

    answer = program.search(seconds, gap=1e-4, interior=not options.integer)
    if not answer.optimal and not options.integer:  # the interior-point method gives up on some
        answer = program.search(seconds)
    if answer.infeasible:
        raise InfeasibleError(
            f"{instance.name}: is infeasible: the WIP and the fixed releases cannot fit the queue_space"
        )
    if (values := answer.values) is None:
        raise MetalsError(f"{instance.name}: no release plan was found in {seconds:g} s")
    found = {key: {name: values[part[key]] + 0.0 for name, part in zip(names, parts, strict=True)} for key in parts[0]}
    kinds = {"stock": "stock", "backlog": "backlog", "wip": "buffers", "material": "releases", "revenue": "shipped"}
    paid = program.cost * values
    costs = {kind: float(sum(paid[part[key]].sum() for part in parts)) for kind, key in kinds.items()}
    # Without the tiny cost that the programme adds to releases.
    material = sum(one.costs.material * found["releases"][one.name].sum() for one in instance.products)
    costs["material"] = float(material) * options.material_cost
    del found["shipped"]
    return ReleasePlan(
        **found, utilisation={k: values[v] for k, v in loads.items()}, costs=costs, optimal=answer.optimal
    )


def _add_product(
    program: LinearProgram, instance: DynamicInstance, product: Product, position: Position, options: ReleaseOptions
) -> dict[str, Array]:
    periods = options.periods
    steps = len(product.route)
    costs = product.costs
    # A tiny cost keeps the plan from releasing items that nobody needs when material is free.
    material = costs.material * options.material_cost + 1e-8 * (max(dict(costs).values()) or 1)
    releases = program.columns("release", periods, 0, cost=material, integer=options.integer)
    moves = program.columns("move", (periods, steps), 0, integer=options.integer)
    # Row 0 of the levels is the position.
    buffers = program.columns("buffer", (periods + 1, steps), 0, cost=costs.wip * options.wip_cost)
    stock, backlog = (program.columns(name, periods + 1, 0, cost=getattr(costs, name)) for name in ("stock", "backlog"))
    shipped = program.columns("shipped", periods, np.minimum(position.demand, 0), cost=-costs.revenue * options.revenue)
    program.fix(buffers[0], position.waiting)
    program.fix(np.array([stock[0], backlog[0]]), np.maximum([position.stock, -position.stock], 0))

    survival = np.array([step.survival for step in product.route])
    inflow = np.column_stack([releases, moves[:, :-1]])
    program.rows([(1, buffers[1:]), (-1, buffers[:-1]), (1, moves), (-np.append(1, survival[:-1]), inflow)], 0, 0)
    program.rows([(1, stock[1:]), (-1, stock[:-1]), (1, shipped), (-survival[-1], moves[:, -1])], 0, 0)
    program.rows([(1, backlog[1:]), (-1, backlog[:-1]), (1, shipped)], position.demand, position.demand)
    limits = move_limits(product, instance.period_length / options.flow_factor) if options.move_limits else []
    for index, limit in enumerate(limits):
        rows = program.rows([(1, moves[:, index]), (-float(limit > index), releases)], upper=0)
        program.add(rows[:, None], -1, buffers[:-1, max(index + 1 - limit, 0) : index + 1])
    levels = {"buffers": buffers[1:], "stock": stock[1:], "backlog": backlog[1:]}
    return {"releases": releases, "moves": moves, "shipped": shipped, **levels}
