"""A limit on an objective. In a weighted sum it stands for a penalty on the plans that break it."""

import math
from typing import Any, Self

import numpy as np

ROUNDING = 1e-9  # a share of a limit, by which a value may miss it


class Limit(str):
    """It is a name, so that it can be given a weight, and a fast path that does not know the name keeps away."""

    objective: str
    ends: tuple[float | None, float | None]  # as they were given
    low: float
    high: float
    scale: float  # the distance from the limit that costs one more unit

    def __new__(cls, objective: str, low: float | None, high: float | None) -> Self:
        limit = super().__new__(cls, f"{objective} from {low} to {high}")
        low, high = (None if end is None or math.isinf(end) else float(end) for end in (low, high))
        limit.objective, limit.ends, limit.scale = objective, (low, high), max(abs(low or 0), abs(high or 0)) or 1
        limit.low = -math.inf if low is None else low - ROUNDING * limit.scale
        limit.high = math.inf if high is None else high + ROUNDING * limit.scale
        return limit

    def __reduce__(self) -> tuple[Any, ...]:
        return Limit, (self.objective, *self.ends)

    def penalty(self, values: Any) -> Any:
        """Return 0 for a value within the limit, and else 1 plus its distance, which leads a search back."""
        distance = np.maximum(self.low - values, values - self.high)
        return np.where(distance > 0, 1 + distance / self.scale, 0.0)
