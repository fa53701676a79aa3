"""The built-in objectives. A definition here is all that a new one takes.

A term must work on numbers and on arrays. Its docstring is the objective's label.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from metals.problems.objectives.definition import Lot, Machine, Objective

Term = Callable[[Any], Any]

DEFINITIONS: dict[str, Objective] = {}
COST = "cost"  # no term, but a weighted sum that the instance gives
# Results list objectives in this order, and new ones after them.
_FIRST = ("makespan", "mean_flow_time", "wip", "floor_wip", "mean_completion", "total_tardiness", "tardy_lots")
_ONLY_IN_COST = ("handling_cost", "transfer_time")


def _objective(**options: Any) -> Callable[[Term], Term]:
    def define(term: Term) -> Term:
        DEFINITIONS[term.__name__] = Objective(term.__name__, term, built_in=True, **options)
        return term

    return define


@_objective(over="max")
def makespan(lot: Lot) -> Any:
    """Time until all is done."""
    return lot.end


@_objective(per="items")
def mean_flow_time(lot: Lot) -> Any:
    """Mean time of an item from release to leaving."""
    return lot.flow


@_objective(per="makespan")
def wip(lot: Lot) -> Any:
    """Mean items released and not finished."""
    return lot.flow


@_objective(per="makespan")
def floor_wip(lot: Lot) -> Any:
    """Mean items on the shop floor."""
    return lot.floor


@_objective(per="lots")
def mean_completion(lot: Lot) -> Any:
    """Mean end of a lot."""
    return lot.end


@_objective()
def total_tardiness(lot: Lot) -> Any:
    """Total time late."""
    return np.maximum(lot.end - lot.due, 0.0)


@_objective()
def tardy_lots(lot: Lot) -> Any:
    """Lots that are late."""
    return 1.0 * (lot.end > lot.due)


@_objective()
def sublots(lot: Lot) -> Any:
    """Sublots in use."""
    return lot.sublots


@_objective()
def weighted_tardiness(lot: Lot) -> Any:
    """Total time late, by weight."""
    return lot.weight * np.maximum(lot.end - lot.due, 0.0)


@_objective(over="max")
def max_tardiness(lot: Lot) -> Any:
    """Longest time late."""
    return np.maximum(lot.end - lot.due, 0.0)


@_objective()
def weighted_completion(lot: Lot) -> Any:
    """Sum of the lots' ends, by weight."""
    return lot.weight * lot.end


@_objective()
def earliness_tardiness(lot: Lot) -> Any:
    """Total time early or late, by weight."""
    return lot.weight * abs(lot.end - lot.due)


@_objective()
def setup_time(lot: Lot) -> Any:
    """Total setup time."""
    return lot.setup_time


@_objective()
def transfer_time(lot: Lot) -> Any:
    """Total transfer time."""
    return lot.transfer_time


@_objective()
def handling_cost(lot: Lot) -> Any:
    """Cost of handling the sublots."""
    return lot.handling_cost * lot.sublots


@_objective(of="machine")
def total_workload(machine: Machine) -> Any:
    """Total processing and setup time."""
    return machine.processing + machine.setup


@_objective(of="machine", over="max")
def max_workload(machine: Machine) -> Any:
    """Most processing and setup time on one machine."""
    return machine.processing + machine.setup


NAMES = tuple(name for name in dict.fromkeys([*_FIRST, "sublots", COST, *DEFINITIONS]) if name not in _ONLY_IN_COST)
# Like a user's objectives, these are reported only when they are named, so that no other search pays for them.
ON_REQUEST = {name: objective for name, objective in DEFINITIONS.items() if not objective.is_of_lots}
REPORTED = tuple(name for name in NAMES if name not in ON_REQUEST)
