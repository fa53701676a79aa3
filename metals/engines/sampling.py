"""Random search: the floor that any engine should clear."""

from metals.registry import Parameters, register_engine
from metals.run import Run


@register_engine("random", objectives="any")
def random_search(run: Run, parameters: Parameters) -> None:
    """Random plans, as a baseline."""
    count = max(1, min(256, 1_000_000 // run.problem.chromosome.length))
    while True:
        run.evaluate(run.variation.sample(count))
