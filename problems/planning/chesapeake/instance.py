"""The format of a Chesapeake problem, and its generator."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from metals.problems.records.documents import Document, distinct, known, sized
from metals.problems.records.fields import Amount, Count, Name, Record, Size

MOST_BATCHES = 200  # of one machine in one period
MOST_CELLS = 200_000  # machines x periods x products


class Product(Record):
    name: Name
    demand: tuple[Amount, ...]  # the least to sell in each period
    price: Amount = 0
    holding_cost: Amount | tuple[Amount, ...] = 0  # one for all periods, or one for each
    production_cost: Amount | tuple[Amount, ...] = 0
    stock: Amount = 0


class Making(Record):
    """A product on a machine."""

    unit_time: Size
    min_batch: Amount = 0
    max_batch: Size | None = None
    end_cost: Amount = 0  # if it is the machine's last
    setup_costs: dict[Name, Amount] = Field(default_factory=dict)  # of changing to each other product


class Machine(Record):
    name: Name
    capacity: Amount  # per period
    first_product: Name
    products: Annotated[dict[Name, Making], Field(min_length=1)]
    max_batches: Count | None = None  # per period

    @property
    def most_batches(self) -> int:
        shortest = min(making.min_batch * making.unit_time for making in self.products.values())
        return int(min(self.capacity / shortest + 1e-9 if shortest else math.inf, self.max_batches or MOST_BATCHES + 1))


class ChesapeakeInstance(Document):
    problem: Literal["chesapeake"] = "chesapeake"
    products: Annotated[tuple[Product, ...], Field(min_length=1)]
    machines: Annotated[tuple[Machine, ...], Field(min_length=1)]
    continuation: bool = False  # a product may go on into the machine's next period in use, at no cost

    @property
    def periods(self) -> int:
        return len(self.products[0].demand)

    @property
    def heading(self) -> str:
        return f"{len(self.products)} products, {len(self.machines)} machines, {self.periods} periods"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [product.name for product in self.products]
        distinct("products", names)
        distinct("machines", [machine.name for machine in self.machines])
        if not 1 <= self.periods * len(names) * len(self.machines) <= MOST_CELLS:
            raise ValueError(f"periods x products x machines must be from 1 to {MOST_CELLS:,}")
        for index, product in enumerate(self.products):
            for field in ("demand", "holding_cost", "production_cost"):
                if isinstance(values := getattr(product, field), tuple):
                    sized(f"products[{index}].{field}", values, self.periods, "period")
        for index, machine in enumerate(self.machines):
            where = f"machines[{index}]"
            known(f"{where}.products", "product", machine.products, names)
            known(f"{where}.first_product", "product of this machine", [machine.first_product], machine.products)
            for name, making in machine.products.items():
                place = f"{where}.products.{name}"
                known(f"{place}.setup_costs", "product of this machine", making.setup_costs, machine.products)
                if making.min_batch > (making.max_batch or math.inf):
                    raise ValueError(f"{place}: min_batch is above max_batch")
            if machine.most_batches > MOST_BATCHES:
                raise ValueError(f"{where}: could run over {MOST_BATCHES} batches a period; give max_batches")
        return self


def chesapeake(
    rng: np.random.Generator,
    products: Annotated[int, Field(ge=2, le=100)] = 6,
    machines: Annotated[int, Field(ge=1, le=20)] = 2,
    periods: Annotated[int, Field(ge=1, le=24)] = 2,
) -> dict[str, Any]:
    """Draw a plant of our design. The five public ones, of up to 21 products or 3 periods, could not be found."""
    names = [f"P{number + 1}" for number in range(products)]
    capacity = round(25 * max(products / machines, 3))
    made = [
        {
            "name": name,
            "demand": (rng.integers(4, 16, periods) * (rng.random(periods) < 0.8)).tolist(),
            "price": int(rng.integers(4, 9)),
            "holding_cost": int(rng.integers(1, 3)),
            "production_cost": rng.integers(2, 5, periods).tolist(),
        }
        for name in names
    ]
    lines = []
    for number in range(machines):
        able = [name for index, name in enumerate(names) if index % machines == number % products or rng.random() < 0.5]
        able = able if len(able) > 1 else names
        making = {
            name: {
                "unit_time": round(rng.uniform(0.8, 1.4), 1),
                "min_batch": int(rng.integers(8, 13)),
                "max_batch": int(rng.integers(25, 46)),
                "end_cost": int(rng.integers(0, 11)),
                "setup_costs": {other: int(rng.integers(5, 61)) for other in able if other != name},
            }
            for name in able
        }
        lines.append({"name": f"M{number + 1}", "capacity": capacity, "first_product": able[0], "products": making})
    return {"problem": "chesapeake", "products": made, "machines": lines}
