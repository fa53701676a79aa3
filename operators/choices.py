"""Moves for a Choices block, and for the choices that go with a split."""

from typing import Any

from metals.operators.sizes import is_free, vary
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inner, kernel
from metals.problems.compiled.random_numbers import below, other_than, uniform

DRAWS = 8  # to find a choice that has an alternative
REACH = 8  # of a swap, in genes


@inner
def alter(split: Any, sizes: Array, choices: Array, options: Array, stream: Array) -> None:
    """Make one random move in a split's sizes, its choices, or both."""
    draw = uniform(stream) if len(choices) else 1.0
    if draw < 0.5 or not is_free(split):
        for _ in range(DRAWS):
            index = below(stream, len(choices))
            count = options[split.first_choice + index]
            taken = int(choices[index])
            if count > 1:
                # Any other option, or else to and from option 0, which is the likeliest.
                choices[index] = other_than(stream, count, taken) if uniform(stream) < 0.4 else int(taken == 0)
                break
    if draw > 0.4 and is_free(split):
        vary(split, sizes, stream)


@kernel
def mutate_choices(batch: Array, chosen: Array, free: Array, options: Array, stream: Array, moved: Array) -> None:
    """In each chosen row one of the `free` genes takes another option, or swaps with a like one nearby.

    `moved` gets that gene's index.
    """
    for row in chosen:
        genes = batch[row]
        index = below(stream, len(free))
        gene = moved[row] = free[index]
        near = free[min(max(index + below(stream, 2 * REACH + 1) - REACH, 0), len(free) - 1)]
        draw = uniform(stream)
        taken = int(genes[gene])
        if draw < 0.3 and options[near] == options[gene] and genes[near] != taken:
            genes[gene], genes[near] = genes[near], taken
        elif draw > 0.7:  # options often come in order, the likeliest first
            genes[gene] = 1 if taken == 0 else taken - 1 if draw > 0.85 else 0
        else:
            genes[gene] = other_than(stream, options[gene], taken)
