"""The instance generators of the theses. None of them prints a seed, so these are look-alikes."""

from collections.abc import Callable
from inspect import signature
from typing import Annotated, Any, Literal, get_origin

import numpy as np
from pydantic import Field, create_model

from metals.problems.chromosome import Array
from metals.problems.dynamic.synthetic import fab, line
from metals.problems.errors import InputError, unknown
from metals.problems.kinds import build
from metals.problems.planning.chesapeake.instance import chesapeake
from metals.problems.planning.pharma.instance import pharma
from metals.problems.planning.shipping.instance import shipping
from metals.problems.planning.tour.instance import tour
from metals.problems.records.documents import Document
from metals.problems.records.fields import Record, validated
from metals.problems.records.limits import check_operations

Count = Annotated[int, Field(ge=1, le=1000)]
Rng = np.random.Generator


def _lots(sizes: Array, times: Array, **columns: Array) -> list[dict[str, Any]]:
    columns = {"size": sizes, "unit_times": times, **columns}
    return [{field: column[lot].tolist() for field, column in columns.items()} for lot in range(len(sizes))]


def edis(rng: Rng, lots: Count = 5, machines: Count = 5, max_sublots: Count = 5) -> dict[str, Any]:
    """Draw a flow shop from the ranges of Sancar Edis's printed data."""
    drawn = rng.integers(10, 41, lots), rng.integers(1, 13, (lots, machines))
    return {"lots": _lots(*drawn, max_sublots=np.full(lots, max_sublots))}


def kalir_fihls(
    rng: Rng, lots: Count = 3, sublot_size: Count = 25, setup_fraction: Annotated[float, Field(ge=0)] = 0
) -> dict[str, Any]:
    """Draw Kalir's test of FIHLS: six machines, and setups that are a fraction of a lot's time."""
    sizes, times = rng.integers(50, 101, lots), rng.integers(5, 16, (lots, 6))
    setups = (setup_fraction * sizes[:, None] * times).round(6)
    rules = {"intermingling": True}
    return {"rules": rules, "lots": _lots(sizes, times, setup_times=setups, sublot_size=np.full(lots, sublot_size))}


def kalir_bmi(
    rng: Rng,
    dominance: Literal["strong", "weak", "none"] = "strong",
    place: Literal["front", "centre", "end", "any"] = "any",
) -> dict[str, Any]:
    """Draw Kalir's test of BMI: four lots on five machines, drawn until the bottleneck is of the class asked for."""
    # The range of the bottleneck's load over the next largest load, and over the least.
    over_next = {"strong": (1.3, 99), "weak": (1.1, 1.3), "none": (1, 1.1)}[dominance]
    over_least = {"strong": (2, 99), "weak": (1.5, 2), "none": (1, 1.5)}[dominance]
    places = {"front": [0], "centre": [1, 2, 3], "end": [4], "any": range(5)}[place]
    while True:
        sizes, times = rng.integers(5, 16, (500, 4)), rng.integers(5, 16, (500, 4, 5))
        loads = (sizes[..., None] * times).sum(axis=1)
        ranked = np.sort(loads)
        fits = np.isin(loads.argmax(axis=1), places)
        for (low, high), other in ((over_next, -2), (over_least, 0)):
            fits &= (low * ranked[:, other] < ranked[:, -1]) & (ranked[:, -1] <= high * ranked[:, other])
        if fits.any():
            return {"lots": _lots(sizes[fits.argmax()], times[fits.argmax()], sublot_size=np.ones(4, int))}


def kalir_fsls(rng: Rng, lots: Count = 3, machines: Count = 2) -> dict[str, Any]:
    """Draw Kalir's test of F3: small lots, and a setup for every sublot."""
    drawn = rng.integers(1, 6, lots), rng.integers(1, 6, (lots, machines))
    rules = {"setups": "per_sublot", "intermingling": True}
    return {"rules": rules, "lots": _lots(*drawn, setup_times=rng.integers(1, 4, (lots, machines)))}


Level = Literal["low", "high"]


def chen(
    rng: Rng, lots: Count = 5, sizes: Level = "low", times: Level = "low", handling: Level = "low"
) -> dict[str, Any]:
    """Draw one cell of Chen's factorial experiment on two machines."""
    totals = rng.integers(*((1, 11) if sizes == "low" else (10, 101)), lots)
    unit_times = rng.integers(*((1, 6) if times == "low" else (10, 101)), (lots, 2))
    low, high = (0.1, 1.0) if handling == "low" else (10.0, 100.0)
    fees = rng.uniform(low, high, lots).round(3)
    data = {"rules": {"sizes": "continuous"}, "costs": {"makespan": 10}}
    return data | {"lots": _lots(totals, unit_times, max_sublots=totals, handling_cost=fees)}


def hybrid(
    rng: Rng,
    lots: Count = 10,
    stages: Count = 3,
    machines: Annotated[int, Field(ge=1, le=100)] = 3,
    kind: Literal["unrelated", "identical"] = "unrelated",
    barred: Annotated[float, Field(ge=0, lt=1)] = 0,
    max_sublots: Count = 5,
) -> dict[str, Any]:
    """Draw a shop of our design: `machines` at every stage, of which a share, never all, is `barred` to each lot."""
    shape = (lots, stages, machines if kind == "unrelated" else 1)
    check_operations(lots * stages * machines)
    sizes = rng.integers(10, 41, lots)
    unit, setup = (np.broadcast_to(rng.integers(1, high, shape), (lots, stages, machines)) for high in (13, 21))
    luck = rng.random(unit.shape)
    able = (luck >= barred) | (luck == luck.max(axis=2, keepdims=True))
    unit, setup = (np.where(able, times, np.array(None)) for times in (unit, setup))
    return {"shop": "hybrid", "lots": _lots(sizes, unit, setup_times=setup, max_sublots=np.full(lots, max_sublots))}


def job(
    rng: Rng,
    lots: Annotated[int, Field(ge=1, le=100_000)] = 10,
    machines: Count = 5,
    steps: Count | None = None,
    alternatives: Count = 1,
    max_sublots: Count = 3,
    families: Annotated[int, Field(ge=0, le=100)] = 0,
    tightness: Annotated[float, Field(gt=0, le=100)] | None = None,
    shifts: Annotated[int, Field(ge=0, le=3)] = 0,
) -> dict[str, Any]:
    """Draw a shop of our design: `steps` on random machines, by default one on each, with up to `alternatives`.

    A lot is due after its own work and a random share of the mean load, over `tightness`. With `shifts`, the shop
    works so many of eight hours from Monday to Friday.
    """
    length = steps or machines
    names = [f"M{number + 1}" for number in range(machines)]
    check_operations(lots * length * max(alternatives, max_sublots))

    def step(first: int) -> dict[str, Any]:
        others = (first + 1 + rng.permutation(machines - 1)[: rng.integers(alternatives)]) % machines
        able = [names[machine] for machine in (first, *others)]
        unit = int(rng.integers(1, 13))
        return {
            "unit_times": {name: unit + int(rng.integers(4)) * (name != able[0]) for name in able},
            "setup_times": {name: int(rng.integers(31)) for name in able},
        }

    sizes = rng.integers(10, 41, lots).tolist()
    routes = [[step(first) for first in np.resize(rng.permutation(machines), length).tolist()] for _ in sizes]
    drawn = [{"size": size, "max_sublots": max_sublots, "route": way} for size, way in zip(sizes, routes, strict=True)]
    data: dict[str, Any] = {"shop": "job", "machines": names, "lots": drawn}
    work = [lot["size"] * sum(min(step["unit_times"].values()) for step in lot["route"]) for lot in drawn]
    stretch, load = 21 / (5 * shifts) if shifts else 1, sum(work) / machines
    for lot, time, share, weight in zip(drawn, work, rng.random(lots), rng.integers(1, 5, lots).tolist(), strict=True):
        lot |= {"due": round(stretch * (time + share * load) / tightness), "weight": weight} if tightness else {}
    if families:
        kinds = [f"F{number + 1}" for number in range(families)]
        for lot in drawn:
            lot["family"] = kinds[rng.integers(families)]
        data["family_setups"] = {
            name: {one: {other: int(rng.integers(10, 61)) for other in kinds if other != one} for one in kinds}
            for name in names
        }
    if shifts:
        calendar = {"shifts": [f"Mon-Fri 06:00-{(6 + 8 * shifts) % 24:02}:00"]}
        data |= {"begin": "2027-01-04T06:00", "time_unit": "minutes", "calendars": [calendar]}
    return data


def assembly(
    rng: Rng, set: Annotated[int, Field(ge=1, le=9)] = 5, lots: Count | None = None, machines: Count = 3
) -> dict[str, Any]:
    """Draw from Yao's sets: assembly is quicker than the feeders, as quick, or slower. `lots` defaults to the least."""
    lots = lots or (20, 5, 300)[(set - 1) // 3]
    low = 25 * ((set - 1) % 3 + 1)
    times = np.hstack([rng.integers(50, 101, (lots, machines)), rng.integers(low, low + 51, (lots, 1))])
    drawn = _lots(rng.integers(10, 101, lots), times, max_sublots=rng.integers(1, 11, lots))
    return {"shop": "assembly", "rules": {"sizes": "continuous"}, "lots": drawn}


# As in the theses, the same shop is tried with every value of these options, so they do not enter the seed.
SHOP_SETTINGS = ("max_sublots", "sublot_size", "setup_fraction", "pooled")
DYNAMIC_SETTINGS = ("gap", "random", "weeks", "start_rate", "lot_size", "scale", "lot_rate")
_SHOPS = (edis, kalir_fihls, kalir_bmi, kalir_fsls, chen, hybrid, job, assembly, line, fab)
FAMILIES: dict[str, Callable[..., dict[str, Any]]] = {
    family.__name__.replace("_", "-"): family for family in (*_SHOPS, tour, chesapeake, pharma, shipping)
}


def generate_family(family: str, *, seed: int = 0, **options: Any) -> Document:
    """An instance of a `family`, like those of a thesis, drawn from `seed`.

    `options` are the family's own, such as its numbers of lots. The manual gives each family with its problem.

    >>> len(metals.generate_family("hybrid", lots=4, stages=2, seed=1).lots)
    4
    """
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(unknown("family", family, FAMILIES))
    draw = FAMILIES[family]
    fields: dict[str, Any] = {
        name: (field.annotation, field.default) for name, field in list(signature(draw).parameters.items())[1:]
    }
    model = create_model("Options", __base__=Record, seed=(Annotated[int, Field(ge=0)], 0), **fields)
    worded = [name for name, (kind, _) in fields.items() if get_origin(kind) is Literal]
    options |= {name: str(options[name]) for name in worded if name in options}
    checked = dict(validated(model, {"seed": seed, **options}, f"family {family}"))
    seed = checked.pop("seed")
    shaping = [str(value) for name, value in checked.items() if name not in SHOP_SETTINGS + DYNAMIC_SETTINGS]
    data = draw(np.random.default_rng([seed, *" ".join([family, *shaping]).encode()]), **checked)
    words = [
        f"{value:g}" if isinstance(value, float) else str(value) for value in checked.values() if value is not None
    ]
    return build({"name": "-".join([family, *words, f"seed{seed}"]), **data}, f"family {family}")
