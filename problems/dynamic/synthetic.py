"""Synthetic shops: a line like Kalir's, and wafer fabs like Chen's. Times are minutes.

Kalir prints one route of five, and Chen no times or routes, so only the structures carry over. In a fab every route is
re-entrant, the furnaces work in batches, and operators are scarce.
"""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from metals.problems.errors import InputError

DAY = 1440
WEEK = 7 * DAY
Rng = np.random.Generator
Weeks = Annotated[int, Field(ge=1, le=5200)]
Data = dict[str, Any]
LINE_YIELD = 0.61  # what Chen's throughputs suggest
NOMINAL_RATE = 250  # wafers a week
NOMINAL_SIZE = 16
STANDARD_SIZES = (4, 8, 20)
HOT_LOTS = 0.1  # the share of listed lots that have priority


def line(
    rng: Rng,
    bottleneck: Literal["3", "7", "both"] = "3",
    gap: Annotated[float, Field(gt=0)] = 50,
    random: bool = True,
    weeks: Weeks = 52,
) -> dict[str, Any]:
    """Kalir's ten stations and five products. A bottleneck has 44 minutes of work per gap, the others at most 40."""

    def station(least: int, most: int) -> Any:
        """[product][processing, setup], drawn again until the station's work per gap is within the limits."""
        while True:
            times = rng.integers(1, [16, 4], (5, 2))
            if least <= times.sum() <= most:
                return times.tolist()

    busiest = station(44, 44)
    stations = [station(0, 40) for _ in range(10)]
    for number in (3, 7) if bottleneck == "both" else (int(bottleneck),):
        stations[number - 1] = busiest
    products = [
        {
            "name": f"P{index + 1}",
            "lot_size": 25,
            "arrivals": {"gap": gap, "first": 10 * index, "distribution": "exponential" if random else "constant"},
            "route": [
                {"station": f"S{number}", "unit_time": times[index][0] / 25, "setup_time": times[index][1]}
                for number, times in enumerate(stations, 1)
            ],
        }
        for index in range(5)
    ]
    clock = {"horizon": weeks * WEEK, "warm_up": weeks * WEEK * 10 // 52, "period": WEEK}
    names = [{"name": f"S{number}"} for number in range(1, 11)]
    return {"shop": "dynamic", **clock, "noise": {"spread": 0.05 * random}, "stations": names, "products": products}


class Area(NamedTuple):
    lot_time: float
    wafer_time: float
    crew: str = ""


class Layout(NamedTuple):
    stations: list[Data]
    crews: list[Data]
    routes: dict[str, list[Data]]  # by product
    shares: list[float]  # of the wafers, by product


def fab(
    rng: Rng,
    start_rate: Annotated[float, Field(gt=0, le=1e5)] = NOMINAL_RATE,
    lot_size: Annotated[int, Field(ge=1, le=48)] = NOMINAL_SIZE,
    orders: Literal["weekly", "steady", "demand", "varying"] = "weekly",
    weeks: Weeks = 52,
    scale: Literal["small", "full"] | None = None,
    lot_rate: Annotated[float, Field(gt=0, le=200)] | None = None,
) -> Data:
    """A wafer fab like Chen's: re-entrant, with batch furnaces and few operators. `start_rate` is wafers a week."""
    layout = _full(rng) if scale == "full" else _small(rng)
    products = [{"name": name, "lot_size": lot_size, "route": route} for name, route in layout.routes.items()]
    data = {
        "shop": "dynamic",
        "horizon": weeks * WEEK,
        "warm_up": min(8, weeks // 4) * WEEK,
        "period": DAY if orders == "demand" else WEEK,
        "bunched": orders in ("weekly", "varying"),
        "setups": "per_product",
        "noise": {"distribution": "lognormal", "spread": 0.25},
        "stations": layout.stations,
        "crews": layout.crews,
        "products": products,
    }
    if lot_rate:
        if orders not in ("weekly", "steady") or lot_size != NOMINAL_SIZE:
            raise InputError(
                "family fab: lot_rate mixes sizes itself; it takes no lot_size, and weekly or steady orders"
            )
        return data | {"warm_up": weeks // 3 * WEEK, "arrivals": _mixed_lots(rng, layout, start_rate, lot_rate, weeks)}
    if orders == "varying":
        rates = _varying_rates(rng, start_rate, weeks)
        for product, share in zip(products, layout.shares, strict=True):
            product["starts"] = (share * rates).round(2).tolist()
        return data
    for index, (product, share) in enumerate(zip(products, layout.shares, strict=True)):
        gap = 1 / share * lot_size * WEEK / start_rate
        distribution = "constant" if orders == "steady" else "exponential"
        product["arrivals"] = {"gap": gap, "first": index * gap / len(products), "distribution": distribution}
        if orders == "demand":
            daily = LINE_YIELD * start_rate / (7 / share)
            product["demand"] = (daily * np.repeat(rng.uniform(0.6, 1.4, weeks), 7)).round(1).tolist()
            product["stock"] = round((28 if scale == "full" else 14) * daily)  # lasts until the first lots are out
    return data


def _varying_rates(rng: Rng, mean: float, weeks: int) -> Any:
    """Wafers by week: a swing of 30% either way twice a year, and as much again at random."""
    season = np.sin(2 * np.pi * (np.arange(weeks) / 26 + rng.random()))
    return mean * (1 + 0.3 * season) * rng.uniform(0.7, 1.3, weeks)


def _mixed_lots(rng: Rng, layout: Layout, start_rate: float, lot_rate: float, weeks: int) -> list[Data]:
    """Evenly spaced lots of the two standard sizes next to the mean size, mixed so that both rates are met."""
    mean = start_rate / lot_rate
    smallest, middle, largest = STANDARD_SIZES
    if not smallest <= mean <= largest:
        raise InputError(f"family fab: start_rate / lot_rate is {mean:g} wafers, but lots hold {smallest} to {largest}")
    small, large = (smallest, middle) if mean < middle else (middle, largest)
    lots = []
    owed = 0.0
    for number in range(round(lot_rate * weeks)):
        owed += mean
        size = large if owed > (small + large) / 2 else small
        owed -= size
        product = str(rng.choice(list(layout.routes), p=layout.shares))
        lot = {"product": product, "time": round(number * WEEK / lot_rate, 2), "size": size}
        lots.append(lot | {"priority": 1} if rng.random() < HOT_LOTS else lot)
    return lots


def _station(name: str, machines: int, crew: str, *, furnace: bool) -> Data:
    return {
        "name": name,
        "machines": machines,
        "crew": crew,
        "breakdowns": {"mean_up": 5 * DAY, "mean_repair": 240},
        "maintenance": {"every": WEEK, "lasts": 180},
        **({"batch": {"most": 48, "least": 24, "wait": 240}} if furnace else {}),
    }


def _crew(name: str, *operators: int) -> Data:
    return {"name": name, "shifts": [{"lasts": DAY // 2, "operators": count} for count in operators]}


_SMALL_AREAS = {
    "clean": Area(30, 1, "wet"),
    "furnace": Area(360, 0, "wet"),
    "deposit": Area(20, 7, "dry"),
    "litho": Area(25, 9, "wet"),
    "etch": Area(20, 8, "dry"),
    "implant": Area(30, 4, "dry"),
    "inspect": Area(10, 3, "dry"),
}


def _small(rng: Rng) -> Layout:
    """Three products pass seven stations four, five and six times. The machines are loaded to 80% at most."""
    routes = {}
    loads = dict.fromkeys(_SMALL_AREAS, 0.0)
    lots_per_minute = NOMINAL_RATE / NOMINAL_SIZE / 3 / WEEK
    for number, layers in enumerate((4, 5, 6), 1):
        visits = list(_SMALL_AREAS.items()) * layers
        route = routes[f"P{number}"] = list[Data]()
        for index, (name, area) in enumerate(visits):
            factor = rng.uniform(0.7, 1.3)
            route.append(
                {
                    "station": name,
                    "time": round(area.lot_time * factor),
                    "unit_time": round(area.wafer_time * factor, 1),
                    "setup_time": 15 * (name == "implant"),
                    "operator_time": int(rng.integers(30, 46)),
                    "operator_unit_time": 1.5,
                    "survival": round(LINE_YIELD ** (1 / len(visits)), 5),
                }
            )
            wafers = NOMINAL_SIZE * LINE_YIELD ** (index / len(visits))
            loading_and_setup = 53 + 1.5 * wafers
            loads[name] += (area.lot_time + area.wafer_time * wafers + loading_and_setup) * lots_per_minute
    stations = [
        _station(name, int(np.ceil(loads[name] / 0.8)), area.crew, furnace=name == "furnace")
        for name, area in _SMALL_AREAS.items()
    ]
    return Layout(stations, [_crew("wet", 2, 1), _crew("dry", 2, 2)], routes, [1 / 3] * 3)


# The sizes are Chen's (section 3.3). The times, and the load of the crews and how it divides, are ours.
_FULL_AREAS = {
    "clean": Area(10, 0.2),
    "furnace": Area(60, 0),
    "deposit": Area(8, 1),
    "litho": Area(8, 1.2),
    "etch": Area(8, 1),
    "implant": Area(10, 0.5),
    "inspect": Area(4, 0.4),
}
TOOLS = 115
STATIONS_PER_AREA = 7
OPERATORS_PER_SHIFT = 2  # in each area: 28 on two shifts
FAMILY_STEPS = np.linspace(240, 640, 8).round().astype(int).tolist()
PRODUCTS_PER_FAMILY = 5
CREW_LOAD = 0.7  # at the nominal rate and size
LOT_ATTACHED = 2 / 3  # of the operators' work, at the nominal size


def _full(rng: Rng) -> Layout:
    """Each area has one crew and seven stations. The products of a family share a route, and differ in its times."""
    names = [f"{area}{number}" for area in _FULL_AREAS for number in range(1, STATIONS_PER_AREA + 1)]
    routes = {}
    for family, steps in zip("ABCDEFGH", FAMILY_STEPS, strict=True):
        visits = _visits(rng, steps)
        for number in range(1, PRODUCTS_PER_FAMILY + 1):
            routes[f"{family}{number}"] = [_full_step(rng, area, station, steps) for area, station in visits]
    shares = rng.dirichlet(np.full(len(routes), 2)).tolist()
    _set_operator_times(list(routes.values()), shares)

    work = dict.fromkeys(names, 0.0)
    for route, share in zip(routes.values(), shares, strict=True):
        for step in route:
            work[step["station"]] += share * (step["time"] + NOMINAL_SIZE * step["unit_time"] + step["operator_time"])
    tools = dict.fromkeys(names, 1)
    for _ in range(TOOLS - len(names)):  # each further tool goes where the work per tool is greatest
        tools[max(names, key=lambda name: work[name] / tools[name])] += 1
    stations = [_station(name, tools[name], name[:-1], furnace=name.startswith("furnace")) for name in names]
    crews = [_crew(area, OPERATORS_PER_SHIFT, OPERATORS_PER_SHIFT) for area in _FULL_AREAS]
    return Layout(stations, crews, routes, shares)


def _visits(rng: Rng, steps: int) -> list[tuple[str, str]]:
    """(area, station) of each step. Layer by layer, an operation is a few steps in an area, or one in a furnace."""
    visits: list[tuple[str, str]] = []
    while len(visits) < steps:
        for area in _FULL_AREAS:
            count = 1 if area == "furnace" else rng.integers(3, 8)
            numbers = np.sort(rng.choice(STATIONS_PER_AREA, count, replace=False)) + 1
            visits += [(area, f"{area}{number}") for number in numbers]
    return visits[:steps]


def _full_step(rng: Rng, area: str, station: str, steps: int) -> Data:
    factor = rng.uniform(0.7, 1.3)
    return {
        "station": station,
        "time": round(_FULL_AREAS[area].lot_time * factor, 1),
        "unit_time": round(_FULL_AREAS[area].wafer_time * factor, 2),
        "setup_time": 15 * (area == "implant"),
        "survival": round(LINE_YIELD ** (1 / steps), 6),
    }


def _set_operator_times(routes: list[list[Data]], shares: list[float]) -> None:
    """Give every step of an area the same operator times, such that each crew has CREW_LOAD."""
    for area in _FULL_AREAS:
        steps = []
        lots = wafers = 0.0  # that come to the area's steps in a week
        for route, share in zip(routes, shares, strict=True):
            for index, step in enumerate(route):
                if step["station"].startswith(area):
                    steps.append(step)
                    lots += share * NOMINAL_RATE / NOMINAL_SIZE
                    wafers += share * NOMINAL_RATE * LINE_YIELD ** (index / len(route))
        minutes = CREW_LOAD * OPERATORS_PER_SHIFT * WEEK
        for step in steps:
            step["operator_time"] = round(LOT_ATTACHED * minutes / lots, 2)
            step["operator_unit_time"] = round((1 - LOT_ATTACHED) * minutes / wafers, 3)
