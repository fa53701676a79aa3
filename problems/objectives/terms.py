"""Compile an objective's term into a loop over records, which `totals.fold` calls by its address."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import Compiled, compiled_for, inline, kernel, passing_kernel, users_function
from metals.problems.errors import note
from metals.problems.objectives.beyond_lots import over_machines, over_operations, over_workloads
from metals.problems.objectives.definition import Lot, Machine, Objective, OperationArrays, Workload
from metals.problems.objectives.totals import LANES, lot_at

_users: dict[tuple[bytes, type], Compiled | None] = {}


def address_of(objective: Objective, argument: type) -> int | None:
    """Return the address of a loop that calls the objective with such arguments, or None if it cannot be compiled."""
    compiled = _built_in(objective, argument) if objective.built_in else _custom(objective, argument)
    return compiled.address if compiled else None


def _loop(term: Callable[[Lot], Any]) -> Callable[..., None]:
    def apply(records: Array, terms: Array, start: int, stop: int) -> None:
        cells = terms[start:stop]
        for index in range(cells.size):
            cells.flat[index] = term(lot_at(records, start * LANES + index, terms.size))

    return apply


_TABLE, _ANSWERS = np.zeros((1, LANES)), np.zeros(1)
# For each kind of argument, what makes the loop around a term, and examples of what the loop is called with.
_LOOPS: dict[type, tuple[Callable[..., Any], tuple[Any, ...]]] = {
    Lot: (_loop, (_TABLE, _TABLE, 0, 0)),
    Machine: (over_machines, (_TABLE, 0, _ANSWERS)),
    Workload: (over_workloads, (_TABLE, 0, _ANSWERS)),
    OperationArrays: (over_operations, (_TABLE.astype(np.int64), _TABLE, 0, _ANSWERS)),
}


@cache
def _built_in(objective: Objective, argument: type) -> Compiled:
    loop, examples = _LOOPS[argument]
    return compiled_for(kernel(loop(inline(objective.function))), *examples)


def _custom(objective: Objective, argument: type) -> Compiled | None:
    key = _fingerprint(objective.function), argument
    if key not in _users:
        loop, examples = _LOOPS[argument]
        try:
            function = users_function(objective.function, allocates=argument is OperationArrays)
            _users[key] = compiled_for(passing_kernel(loop(function)), *examples)
        except Exception:
            note(f"objective {objective.name}: runs slowly, in Python, since Numba cannot compile it")
            _users[key] = None
    return _users[key]


def _fingerprint(function: Any) -> bytes:
    """Numba freezes the outer variables that a function reads, so other values of them make another function."""
    import cloudpickle

    with suppress(Exception):
        outer = [function.__globals__[name] for name in function.__code__.co_names if name in function.__globals__]
        outer += [cell.cell_contents for cell in function.__closure__ or ()]
        return hashlib.sha256(cloudpickle.dumps((function.__code__, function.__defaults__, outer))).digest()
    return repr(function).encode()
