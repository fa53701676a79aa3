"""Synthetic dynamic shops. The theses print no usable data, so only their structure carries over. Times are minutes."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

DAY, WEEK = 1440, 10080
Rng = np.random.Generator
Weeks = Annotated[int, Field(ge=1, le=5200)]
Items = Annotated[int, Field(ge=1, le=1000)]


def line(
    rng: Rng,
    bottleneck: Literal["3", "7", "both"] = "3",
    gap: Annotated[float, Field(gt=0)] = 50,
    random: bool = True,
    weeks: Weeks = 52,
) -> dict[str, Any]:
    """Kalir's ten stations and five products. A bottleneck has 44 minutes of work per gap, the others at most 40."""

    def station(lowest: int, highest: int) -> Any:
        while not lowest <= (times := rng.integers(1, [16, 4], (5, 2))).sum() <= highest:
            pass
        return times.tolist()

    busiest, stations = station(44, 44), [station(0, 40) for _ in range(10)]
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


# Each area's crew, and its time per lot and per wafer.
_AREAS = {
    "clean": ("wet", 30, 1),
    "furnace": ("wet", 360, 0),
    "deposit": ("dry", 20, 7),
    "litho": ("wet", 25, 9),
    "etch": ("dry", 20, 8),
    "implant": ("dry", 30, 4),
    "inspect": ("dry", 10, 3),
}
LINE_YIELD = 0.61  # what Chen's throughputs suggest
NOMINAL_RATE, NOMINAL_SIZE = 250, 16


def fab(
    rng: Rng,
    start_rate: Annotated[float, Field(gt=0, le=1e5)] = NOMINAL_RATE,
    lot_size: Annotated[int, Field(ge=1, le=48)] = NOMINAL_SIZE,
    orders: Literal["weekly", "steady", "demand"] = "weekly",
    weeks: Weeks = 52,
) -> dict[str, Any]:
    """A wafer fab like Chen's: re-entrant, with a batch furnace and few operators. `start_rate` is wafers a week."""
    products, loads = [], dict.fromkeys(_AREAS, 0.0)
    for index, layers in enumerate((4, 5, 6)):
        route, steps = [], layers * len(_AREAS)
        for number, (area, (_, fixed, unit)) in enumerate(list(_AREAS.items()) * layers):
            scale, share = rng.uniform(0.7, 1.3), LINE_YIELD ** (number / steps)
            step = {
                "time": round(fixed * scale),
                "unit_time": round(unit * scale, 1),
                "setup_time": 15 * (area == "implant"),
            }
            attended = {"operator_time": int(rng.integers(30, 46)), "operator_unit_time": 1.5}
            route.append({"station": area, **step, **attended, "survival": round(LINE_YIELD ** (1 / steps), 5)})
            loads[area] += (fixed + 53 + (unit + 1.5) * share * NOMINAL_SIZE) * NOMINAL_RATE / NOMINAL_SIZE / 3 / WEEK
        gap = 3 * lot_size * WEEK / start_rate
        arrivals = {
            "gap": gap,
            "first": index * gap / 3,
            "distribution": "constant" if orders == "steady" else "exponential",
        }
        products.append({"name": f"P{index + 1}", "lot_size": lot_size, "arrivals": arrivals, "route": route})
    if orders == "demand":
        for product in products:
            daily = LINE_YIELD * start_rate / 21
            product |= {
                "demand": (daily * np.repeat(rng.uniform(0.6, 1.4, weeks), 7)).round(1).tolist(),
                "stock": round(14 * daily),
            }
    stations = [
        {
            "name": area,
            "machines": int(np.ceil(loads[area] / 0.8)),
            "crew": crew,
            "breakdowns": {"mean_up": 5 * DAY, "mean_repair": 240},
            "maintenance": {"every": WEEK, "lasts": 180},
            **({"batch": {"most": 48, "least": 24, "wait": 240}} if area == "furnace" else {}),
        }
        for area, (crew, *_) in _AREAS.items()
    ]
    rosters = {"wet": (2, 1), "dry": (2, 2)}
    crews = [
        {"name": name, "shifts": [{"lasts": 720, "operators": n} for n in roster]} for name, roster in rosters.items()
    ]
    return {
        "shop": "dynamic",
        "horizon": weeks * WEEK,
        "warm_up": min(8, weeks // 4) * WEEK,
        "period": DAY if orders == "demand" else WEEK,
        "bunched": orders == "weekly",
        "setups": "per_product",
        "noise": {"distribution": "lognormal", "spread": 0.25},
        "stations": stations,
        "crews": crews,
        "products": products,
    }
