"""Moves in the choices that go with a split, such as the machines of a lot's sublots."""

from typing import Any

from metals.operators.chance import below, other_than, uniform
from metals.operators.sizes import is_free, vary
from metals.problems.chromosome import Array
from metals.problems.jit import inner

DRAWS = 8  # to find a choice that has an alternative


@inner
def alter(split: Any, sizes: Array, choices: Array, options: Array, stream: Array) -> None:
    """One random move in a split's sizes, its choices, or both."""
    draw = uniform(stream) if len(choices) else 1.0
    for _ in range(DRAWS if draw < 0.5 or not is_free(split) else 0):
        index = below(stream, len(choices))
        count, taken = options[split.first_choice + index], int(choices[index])
        if count > 1:
            choices[index] = other_than(stream, count, taken) if uniform(stream) < 0.4 else int(taken == 0)
            break
    if draw > 0.4 and is_free(split):
        vary(split, sizes, stream)
