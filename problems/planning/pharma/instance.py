"""The format of a pharmaceutical plant's problem, and its generator."""

from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from metals.problems.records.documents import Document, distinct, known, sized
from metals.problems.records.fields import Amount, Name, Record, Size

CLEAN = "clean"  # the family of a bay that idles
MOST_BATCHES = 1000  # of one product in one bay and period
MOST_CELLS = 2_000_000  # bays x periods x (products + families squared)


class Product(Record):
    name: Name
    family: Name
    demand: tuple[Amount, ...] | None = None
    holding_cost: Amount = 0
    backlog_cost: Amount = 0
    stock: Amount = 0
    end_stock: Amount = 0  # the least to be left
    inputs: dict[Name, Size] = Field(default_factory=dict)  # per unit


class Batch(Record):
    size: Size
    time: Size


class Bay(Record):
    name: Name
    capacity: Annotated[tuple[Amount, ...], Field(min_length=1)]  # hours in each period
    batches: dict[Name, Batch]  # of the products that it can make
    setup_times: dict[Name, dict[Name, Amount]] = Field(default_factory=dict)  # [from family][to family]


class PharmaInstance(Document):
    problem: Literal["pharma"] = "pharma"
    setup_cost: Amount = 0  # per hour
    products: Annotated[tuple[Product, ...], Field(min_length=1)]
    bays: Annotated[tuple[Bay, ...], Field(min_length=1)]
    forbidden: tuple[tuple[Name, Name], ...] = ()  # the second family may not follow the first

    @property
    def periods(self) -> int:
        return len(self.bays[0].capacity)

    @property
    def families(self) -> list[str]:
        return list(dict.fromkeys([CLEAN, *(product.family for product in self.products)]))

    @property
    def heading(self) -> str:
        return f"{len(self.products)} products, {len(self.bays)} bays, {self.periods} periods"

    def upstream_first(self) -> list[str]:
        return list(TopologicalSorter({product.name: product.inputs for product in self.products}).static_order())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names, families = [product.name for product in self.products], self.families
        distinct("products", names)
        distinct("bays", [bay.name for bay in self.bays])
        if len(self.bays) * self.periods * (len(names) + len(families) ** 2) > MOST_CELLS:
            raise ValueError(f"bays x periods x (products + families squared) is above the limit of {MOST_CELLS:,}")
        for index, product in enumerate(self.products):
            sized(f"products[{index}].demand", product.demand, self.periods, "period")
            known(f"products[{index}].inputs", "product", product.inputs, names)
            if product.family == CLEAN:
                raise ValueError(f"products[{index}].family: {CLEAN!r} stands for a bay that idles")
        try:
            self.upstream_first()
        except CycleError as error:
            raise ValueError(f"products: the inputs form a circle: {' > '.join(error.args[1])}") from None
        for index, bay in enumerate(self.bays):
            sized(f"bays[{index}].capacity", bay.capacity, self.periods, "period")
            known(f"bays[{index}].batches", "product", bay.batches, names)
            named = [family for first, row in bay.setup_times.items() for family in (first, *row)]
            known(f"bays[{index}].setup_times", "family", named, families)
            if any(max(bay.capacity) > MOST_BATCHES * batch.time for batch in bay.batches.values()):
                raise ValueError(f"bays[{index}]: could run over {MOST_BATCHES} batches a period")
        known("forbidden", "family", [family for pair in self.forbidden for family in pair], families)
        return self


_SETS = {1: (4, 2, 6, 8), 2: (4, 4, 6, 8), 3: (6, 4, 8, 16), 4: (8, 4, 10, 20)}


def pharma(
    rng: np.random.Generator,
    set: Annotated[int, Field(ge=1, le=4)] = 1,
    more_products: bool = False,
    demand_scale: Annotated[float, Field(ge=0, le=100)] = 0.02,
) -> dict[str, Any]:
    """Draw Yao's sets. He gives no capacities or recipes: ours are 720 hours and chains, with demand at their ends."""
    periods, bays, families, count = _SETS[set]
    count = count * 3 // 2 if more_products else count
    labels = [CLEAN, *(f"F{number + 1}" for number in range(families))]
    products = [
        {
            "name": f"P{number + 1}",
            "family": labels[1 + number % families],
            "holding_cost": round(rng.uniform(0.01, 0.1), 3),
            "backlog_cost": round(rng.uniform(1, 10), 2),
            "inputs": {f"P{number + 1 - families}": 1} if number >= families else {},
            "demand": (rng.uniform(0, 30000, periods) * demand_scale).round().tolist()
            if number + families >= count
            else None,
        }
        for number in range(count)
    ]
    batches = {
        f"P{n + 1}": {"size": int(rng.integers(200, 501)), "time": int(rng.integers(100, 201))} for n in range(count)
    }
    listed = []
    for number in range(bays):
        setups = {one: {other: int(rng.integers(150, 501)) for other in labels if other != one} for one in labels}
        listed.append(
            {"name": f"B{number + 1}", "capacity": [720] * periods, "batches": batches, "setup_times": setups}
        )
    return {"problem": "pharma", "setup_cost": 16, "products": products, "bays": listed}
