"""What the two evolutionary engines share."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from metals.problems.chromosome import Array
from metals.problems.records.limits import check_memory
from metals.registry import Tune
from metals.run import Run

Population = Annotated[int, Field(ge=4, le=100_000, description="plans in each generation"), Tune(10, 200, log=True)]
Crossover = Annotated[Literal["order", "position", "block"], Field(description="of the sequence"), Tune()]
CrossoverRate = Annotated[float, Field(ge=0, le=1, description="chance that a pair is crossed"), Tune(0.1, 1)]
MutationRate = Annotated[float, Field(ge=0, le=1, description="chance of a random move in a child"), Tune(0.2, 1)]
LocalSearch = Annotated[bool, Field(description="improve some children by descent, if the problem offers one")]
COPIES = 4  # of a population that a generation holds at once


def first_population(run: Run, size: int) -> Array:
    """The best plans so far, variations on them up to half the size, and random plans for the rest."""
    check_memory(COPIES * 8 * size * run.problem.chromosome.length, f"a population of {size:,} plans")
    known = np.array(run.front.genes[: size // 2])
    near = known[run.rng.integers(len(known), size=size // 2 - len(known))]
    for _ in range(4):
        run.variation.mutate(near)
    return np.concatenate([known, near, run.variation.sample(size - size // 2)])
