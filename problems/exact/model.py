"""What engines need of a problem's mixed-integer programme."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.errors import InputError
from metals.problems.exact.program import LinearProgram


class Division(NamedTuple):
    """A way to divide a model's decisions: for each of `variables`, the part that it belongs to."""

    variables: Array
    parts: Array
    ordered: bool = False  # neighbouring parts belong together, as periods do


def flattened(*blocks: tuple[Array, Any]) -> tuple[Array, Array]:
    """Return blocks of variables, each with values that broadcast to it, as two flat arrays."""
    variables = np.concatenate([np.ravel(block) for block, _ in blocks])
    return variables, np.concatenate([np.broadcast_to(values, np.shape(block)).ravel() for block, values in blocks])


def whole_parts(parts: Array, total: float, *, equal: bool = False) -> Array:
    """Round parts of `total` to whole numbers of 1 or more with that sum. If `equal`, only the last differs."""
    if equal:
        whole = np.full(len(parts), max(round(parts[0]), -(-int(total) // len(parts))))
        whole[-1] += int(total) - whole.sum()
        return whole
    reached = np.round(np.cumsum(parts) * (total / parts.sum())).astype(int)
    whole = np.maximum(np.diff(reached, prepend=0), 1)
    whole[whole.argmax()] += int(total) - whole.sum()
    return whole


class ExactModel(ABC):
    """A programme for one objective, with the way from plans to its variables and back."""

    program: LinearProgram
    complete = True  # False if it leaves out rows, which `separate` adds when a solution breaks them

    @abstractmethod
    def start(self, plan: dict[str, Any]) -> tuple[Array, Array]:
        """Return the integer variables, and their values for a plan."""

    @abstractmethod
    def plan(self, values: Array) -> dict[str, Any]:
        """Return the plan of a solution."""

    def keep_order(self, plan: dict[str, Any]) -> None:
        """Allow only plans with this plan's order of lots."""
        raise InputError("keep_order: this problem has no order of lots to keep")

    def separate(self, values: Array) -> bool:
        """Add rows that these values break. Returns whether there were any."""
        return False

    def divisions(self) -> list[Division]:
        """Return the ways in which fix-and-optimise may group the integer variables, to free a few groups at a time."""
        return []
