"""Try every plan of a shop that has few, and so prove the best plan or the front."""

import math
from typing import Annotated

from pydantic import Field

from metals.problems.capabilities import Enumerable
from metals.run import Run

MOST_PLANS = 50_000
MOST_STEPS = 2e8  # of Problem.effort, for all plans together
PLANS_PER_SECOND = 500_000  # listing plans cannot be interrupted, so it must fit well within the time that is left

Enumeration = Annotated[int, Field(ge=0, le=10**7, description="a shop with at most so many plans is enumerated")]


def enumerate_plans(run: Run, limit: int) -> bool:
    """Returns whether it has seen them all. It leaves half of a time budget for a search, should it not."""
    affordable = min(limit, run.evaluations_left - 1, MOST_STEPS / run.problem.effort)
    affordable = min(affordable, PLANS_PER_SECOND * run.seconds_left)
    if not isinstance(run.problem, Enumerable) or (batches := run.problem.every_plan(affordable)) is None:
        return False
    with run.portion(0.5 if run.seconds_left < math.inf else 1):
        for batch in batches:
            run.evaluate(batch)
        run.conclude()
    return run.is_complete
