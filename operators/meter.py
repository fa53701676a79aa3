"""How compiled searches keep to a budget.

Their loops are written as if time were unlimited. Whenever their work passes a quota they call back into Python,
which ends them by raising once the budget is spent. Their best plan is valid at each such moment.
"""

from typing import NamedTuple

from metals.problems.chromosome import Array
from metals.problems.compiled.calls import call_python
from metals.problems.compiled.jit import inline


class Meter(NamedTuple):
    work: Array  # one number
    quota: Array  # one number
    on_quota: int  # the identity of a Python function


@inline
def keep_to_quota(meter: Meter) -> None:
    if meter.work[0] >= meter.quota[0]:
        call_python(meter.on_quota)


@inline
def spend(meter: Meter) -> None:
    """Count one unit of work that is about to be done."""
    keep_to_quota(meter)
    meter.work[0] += 1


@inline
def lower(value: float, other: float) -> bool:
    """Return whether a value is lower than another by more than rounding."""
    return value < other - 1e-10 * abs(other)
