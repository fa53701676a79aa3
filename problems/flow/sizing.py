"""The best continuous sizes for a given order and number of sublots: a linear programme."""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.flow.shop import DETACHED, NO_IDLING, NO_WAIT, PER_SUBLOT, Shop
from metals.problems.flow.timing import Ledger
from metals.problems.linear import LinearProgram

# The others multiply sizes by times, or count.
LINEAR_OBJECTIVES = ("makespan", "mean_completion", "total_tardiness")


def optimal_sizes(
    shop: Shop, ledger: Ledger, splits: Array, lots: Array, sizes: Array, objective: str, seconds: float
) -> Array | None:
    """New sizes for the sublots whose `lots` and `sizes` are given in plan order. Equal sublots keep theirs."""
    previous = np.append(lots[0], lots[:-1])
    changes = np.append(True, lots[1:] != lots[:-1])
    setup = shop.setup[lots] * (changes | (shop.setups == PER_SUBLOT))[:, None]
    if len(shop.changeover):
        setup = setup + shop.changeover[previous, lots] * changes[:, None]
    attached, unit, split = setup * (shop.setups != DETACHED), shop.unit[lots], splits[lots]

    program = LinearProgram()
    fixed = split["equal"]
    size = program.columns(
        len(lots), np.where(fixed, sizes, split["smallest"]), np.where(fixed, sizes, split["largest"])
    )
    end = program.columns(unit.shape)
    program.add(program.rows([], splits["total"], splits["total"])[lots], 1, size)

    def after(here: tuple[slice | int, ...], before: Array | None, least: Array, exactly: Array | bool = False) -> None:
        """The processing of the operations `here` starts at `least` after the ends `before`, or later."""
        sized = np.broadcast_to(size[:, None], unit.shape)
        terms = [(1, end[here]), (-unit[here], sized[here])] + ([] if before is None else [(-1, before)])
        program.rows(terms, least, np.where(exactly, least, np.inf))

    after(np.s_[0, :], None, shop.origin + setup[0])
    after(np.s_[:, 0], None, shop.release[lots] + attached[:, 0])
    after(np.s_[1:, :], end[:-1], setup[1:], ~changes[1:, None] & (shop.regime == NO_IDLING))
    after(np.s_[:, 1:], end[:, :-1], attached[:, 1:], shop.regime == NO_WAIT)

    last = np.zeros(len(splits), int)
    np.maximum.at(last, lots, np.arange(len(lots)))
    if objective == "makespan":
        program.rows([(1, program.columns(1, cost=1)), (-1, end[-1, -1])], 0)
    else:
        due = ledger.due if objective == "total_tardiness" else np.zeros(len(splits))
        program.rows([(1, program.columns(len(splits), 0, cost=1)), (-1, end[last, -1])], -shop.origin[-1] - due)
    solution = program.solve(seconds)
    return None if solution is None else np.clip(solution[size], split["smallest"], split["largest"])
