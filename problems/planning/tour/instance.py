"""The format of a tour problem, and its generator."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from metals.problems.records.documents import Document, distinct, sized
from metals.problems.records.fields import Count, Name, Signed

MOST_VISITS = 100_000


class TourInstance(Document):
    problem: Literal["tour"] = "tour"
    costs: Annotated[tuple[tuple[Signed, ...], ...], Field(min_length=1)]  # [from city][to city]
    visits: tuple[Count, ...] | None = None
    cities: tuple[Name, ...] | None = None
    self_loops: bool = True

    @property
    def names(self) -> tuple[str, ...]:
        return self.cities or tuple(str(city + 1) for city in range(len(self.costs)))

    @property
    def counts(self) -> tuple[int, ...]:
        return self.visits or (1,) * len(self.costs)

    @property
    def heading(self) -> str:
        return f"{len(self.costs)} cities, {sum(self.counts)} visits"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        rows = {f"costs[{index}]": row for index, row in enumerate(self.costs)}
        for place, values in {"visits": self.visits, "cities": self.cities, **rows}.items():
            sized(place, values, len(self.costs), "city")
        distinct("cities", self.names)
        if sum(self.counts) > MOST_VISITS:
            raise ValueError(f"visits: {sum(self.counts):,} in all, above the limit of {MOST_VISITS:,}")
        return self


def tour(
    rng: np.random.Generator,
    cities: Annotated[int, Field(ge=1, le=1000)] = 12,
    visits: Literal["1", "1-5", "6-10", "11-15", "15-20"] = "1-5",
) -> dict[str, Any]:
    """Draw Yao's instance, which has 6 to 32 cities."""
    limits = list(map(int, visits.split("-")))
    counts = rng.integers(limits[0], limits[-1] + 1, cities)
    return {"problem": "tour", "costs": rng.integers(0, 11, (cities, cities)).tolist(), "visits": counts.tolist()}
