"""The format of a production and shipping problem, and its generator."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from metals.problems.records.documents import Document, distinct, known
from metals.problems.records.fields import Amount, Count, Name, Record, Size

MOST_CELLS = 1_000_000  # periods x orders x (machines + 1)


class Route(Record):
    name: Name
    cost: Amount  # of a round trip
    periods: Count = 1  # one way


class Order(Record):
    name: Name
    route: Name
    weight: Amount
    due: Count
    loads: Annotated[tuple[dict[Name, Amount], ...], Field(min_length=1)] = ({},)  # [period of making][machine]
    early_cost: Amount = 0  # all three per period
    late_cost: Amount = 0
    stock_cost: Amount = 0


class ShippingInstance(Document):
    problem: Literal["shipping"] = "shipping"
    periods: Count
    trucks: Count
    truck_capacity: Size
    pooled: bool = True  # the trucks of a route and period share their orders; else each order rides one truck
    machines: dict[Name, Amount] = Field(default_factory=dict)  # the capacity per period
    routes: Annotated[tuple[Route, ...], Field(min_length=1)]
    orders: Annotated[tuple[Order, ...], Field(min_length=1)]

    @property
    def heading(self) -> str:
        return f"{len(self.orders)} orders, {len(self.routes)} routes, {self.periods} periods"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        routes = [route.name for route in self.routes]
        distinct("routes", routes)
        distinct("orders", [order.name for order in self.orders])
        if self.periods * (len(self.orders) * (len(self.machines) + 1) + len(routes) * self.periods) > MOST_CELLS:
            raise ValueError(f"periods x (orders x machines + routes x periods) is above the limit of {MOST_CELLS:,}")
        for index, order in enumerate(self.orders):
            known(f"orders[{index}].route", "route", [order.route], routes)
            known(f"orders[{index}].loads", "machine", [name for loads in order.loads for name in loads], self.machines)
        return self


def shipping(
    rng: np.random.Generator, orders: Annotated[int, Field(ge=1, le=1000)] = 10, pooled: bool = True
) -> dict[str, Any]:
    """Draw Chen's instance, which has 6, 10 or 20 orders. Beyond 20, the fleet and the machines grow in step."""
    scale = max(orders / 20, 1)
    machines = [f"M{number + 1}" for number in range(4)]
    recipes = [
        [{str(rng.choice(machines)): int(rng.integers(1, 101))} for _ in range(rng.integers(1, 4))] for _ in range(4)
    ]
    routes = [{"name": f"R{n + 1}", "cost": 500 * int(rng.integers(4, 14)), "periods": 1 + n // 2} for n in range(4)]
    highest = {"weight": 100, "due": 10, "early_cost": 20, "late_cost": 100, "stock_cost": 10}
    drawn = [
        {"name": f"O{number + 1}", "route": f"R{rng.integers(1, 5)}", "loads": recipes[rng.integers(4)]}
        | {field: int(rng.integers(1, high + 1)) for field, high in highest.items()}
        for number in range(orders)
    ]
    fleet = {"trucks": round(10 * scale), "truck_capacity": 100, "pooled": pooled}
    capacities = dict.fromkeys(machines, round(200 * scale))
    return {"problem": "shipping", "periods": 10, **fleet, "machines": capacities, "routes": routes, "orders": drawn}
