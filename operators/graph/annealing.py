"""Simulated annealing on a graph (van Laarhoven, Aarts and Lenstra, 1992), for any objective.

The temperature is steered so that a wanted share of the worse plans is accepted, which needs no knowledge of the
objective's scale.
"""

import numpy as np

from metals.operators.graph.trials import keep, take_back, try_something
from metals.operators.graph.walker import Walker, value_of, waste_of
from metals.problems.compiled.jit import inline, kernel
from metals.problems.compiled.random_numbers import uniform

ENOUGH_TRIALS = 50  # per operation. With fewer there would be no time to mend what the full heat breaks
SHORTEST_STAGE = 40  # trials between two corrections of the temperature; also the least number of stages
CLIMBS_PER_STAGE = 20  # accepted worse plans, enough to tell their share
STEPS_PER_STAGE = 3e6  # at most, so that a large shop is steered often enough
WASTE_TEMPERATURE = 0.02  # between plans of equal value, in average setups
GAIN = 0.3  # the power of the error in that share by which the temperature is corrected


@kernel
def anneal(walker: Walker, trials: float, hot: float, cold: float) -> None:
    """Cool from a share `hot` of worse plans accepted to `cold`, within so many trials or by the walker's progress.

    With `hot` at 0 this is a descent that also takes plans of equal value.
    """
    state, operations = walker.state[0], len(walker.graph.order)
    if not state.temperature:
        state.temperature = max(abs(state.value), 1e-9) / operations / 10
    done = 0
    while done < trials and state.best > state.target:
        share = max(done / trials, state.progress)
        affordable = min(1.0, (done + 1) / (share + 1e-9) / (ENOUGH_TRIALS * operations))
        wanted = affordable * hot * (cold / hot) ** share if hot else 0.0
        length = min(trials / SHORTEST_STAGE, CLIMBS_PER_STAGE / wanted, STEPS_PER_STAGE / operations)
        stage = int(max(length, SHORTEST_STAGE))
        worse, climbed = _stage(walker, stage, state.temperature if hot else 0.0)
        state.temperature *= min(max(((wanted * worse + 1) / (climbed + 1)) ** GAIN, 0.6), 1.4)
        done += stage


@inline
def _stage(walker: Walker, trials: int, temperature: float) -> tuple[int, int]:
    """Make trials at one temperature. Return how many of them were worse, and how many of those were accepted."""
    state = walker.state[0]
    worse = climbed = 0
    tolerance = WASTE_TEMPERATURE if temperature else 0.0
    for _ in range(trials):
        if state.best > state.target and try_something(walker):
            value = value_of(walker)
            if value > state.value + 1e-12 * abs(state.value):
                worse += 1
                if value > state.value - temperature * np.log(1 - uniform(walker.stream)):
                    take_back(walker)
                    continue
                climbed += 1
            elif state.thrift and value >= state.value - 1e-12 * abs(state.value):
                allowed = state.waste + 1e-9 - tolerance * np.log(1 - uniform(walker.stream))
                if waste_of(walker) > allowed:
                    take_back(walker)
                    continue
            keep(walker, value)
    return worse, climbed
