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
from metals.problems.objectives.definition import Lot, Objective
from metals.problems.objectives.totals import LANES, lot_at

_ARGUMENTS = (np.zeros((1, LANES)), np.zeros((1, LANES)), 0, 0)

_users: dict[bytes, Compiled | None] = {}


def address_of(objective: Objective) -> int | None:
    """Return the address of the compiled term, or None if it is no term or Numba cannot compile it."""
    if objective.over == "schedule":
        return None
    compiled = _built_in(objective) if objective.built_in else _custom(objective)
    return compiled.address if compiled else None


def _loop(term: Callable[[Lot], Any]) -> Callable[..., None]:
    def apply(records: Array, terms: Array, start: int, stop: int) -> None:
        cells = terms[start:stop]
        for index in range(cells.size):
            cells.flat[index] = term(lot_at(records, start * LANES + index, terms.size))

    return apply


@cache
def _built_in(objective: Objective) -> Compiled:
    return compiled_for(kernel(_loop(inline(objective.function))), *_ARGUMENTS)


def _custom(objective: Objective) -> Compiled | None:
    key = _fingerprint(objective.function)
    if key not in _users:
        try:
            _users[key] = compiled_for(passing_kernel(_loop(users_function(objective.function))), *_ARGUMENTS)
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
