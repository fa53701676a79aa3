"""The best sizes for a given order and number of sublots: a linear programme."""

import numpy as np

from metals.problems.chromosome import SAME_BOUNDARY, Array
from metals.problems.exact.model import whole_parts
from metals.problems.exact.program import LinearProgram, Terms
from metals.problems.objectives.linear import Linear
from metals.problems.shops.flow.shop import DETACHED, NO_IDLING, NO_WAIT, PER_SUBLOT, UNLIMITED, FlowArrays
from metals.problems.shops.instance import Rules
from metals.problems.shops.sizing import minimise_ends

MOST_NODES = 300


def optimal_sizes(
    shop: FlowArrays, splits: Array, lots: Array, sizes: Array, objective: Linear, seconds: float
) -> Array | None:
    """New sizes for the sublots whose `lots` and `sizes` are given in plan order. Equal sublots keep theirs."""
    previous = np.append(lots[0], lots[:-1])
    changes = np.append(True, lots[1:] != lots[:-1])
    setup = shop.setup[lots] * (changes | (shop.setups == PER_SUBLOT))[:, None]
    if len(shop.changeover):
        setup = setup + shop.changeover[previous, lots] * changes[:, None]
    attached = setup * (shop.setups != DETACHED)
    unit = shop.unit[lots]
    split = splits[lots]

    program = LinearProgram(relax_large=True)
    fixed = split["equal"]
    limits = (np.where(fixed, sizes, split[limit]) for limit in ("smallest", "largest"))
    size = program.columns("size", len(lots), *limits, integer=split["whole"])
    end = program.columns("end", unit.shape)
    program.add(program.rows([], splits["total"], splits["total"])[lots], 1, size)

    def after(here: tuple[slice | int, ...], before: Array | None, least: Array, exactly: Array | bool = False) -> None:
        """The processing of the operations `here` starts at `least` after the ends `before`, or later."""
        sized = np.broadcast_to(size[:, None], unit.shape)
        terms = [(1, end[here]), (-unit[here], sized[here])] + ([] if before is None else [(-1, before)])
        program.rows(terms, least, np.where(exactly, least, np.inf))

    after(np.s_[0, :], None, shop.origin + setup[0])
    after(np.s_[:, 0], None, shop.release[lots] + attached[:, 0])
    left = _leaving(program, shop, end, setup - attached) if (shop.places != UNLIMITED).any() else end
    after(np.s_[1:, :], left[:-1], setup[1:], ~changes[1:, None] & (shop.regime == NO_IDLING))
    after(np.s_[:, 1:], left[:, :-1], attached[:, 1:], shop.regime == NO_WAIT)

    last = np.zeros(len(splits), int)
    np.maximum.at(last, lots, np.arange(len(lots)))
    minimise_ends(program, objective, lots[last], [(1, end[last, -1])], -shop.origin[-1])
    if (solution := program.solve(seconds, nodes=MOST_NODES)) is None:
        return None
    found = np.clip(solution[size], split["smallest"], split["largest"])
    for lot in np.flatnonzero(splits["whole"] & ~splits["equal"]):
        found[lots == lot] = whole_parts(found[lots == lot], splits["total"][lot])
    # In a lot of billions, the solver's tolerance is more than an item.
    return found if (found <= split["largest"]).all() and (found >= split["smallest"]).all() else None


def _leaving(program: LinearProgram, shop: FlowArrays, end: Array, ahead: Array) -> Array:
    """When each sublot moves on: once the next machine is set up `ahead` for the sublot so many places before it."""
    left = program.columns("left", end.shape)
    program.rows([(1, left), (-1, end)], 0)
    for machine, places in enumerate(shop.places):
        if 0 <= places < len(end):
            transfer, count = shop.origin[machine] - shop.origin[machine + 1], len(end) - places
            program.rows([(1, left[places : places + 1, machine])], shop.origin[machine] + ahead[0, machine + 1])
            waits = [(1, left[places + 1 :, machine]), (-1, left[: count - 1, machine + 1])]
            program.rows(waits, transfer + ahead[1:count, machine + 1])
    return left


def optimal_variable_sizes(
    shop: FlowArrays, splits: Array, rules: Rules, genes: Array, objective: Linear, seconds: float
) -> Array | None:
    """The chromosome with new sizes, each sublot still waiting for the same sublot upstream."""
    machines, order = len(shop.origin), genes[: len(splits)].astype(int)
    # An operation per sublot and machine: its gene, lot, machine and number, and the operation that feeds it.
    table, count = [], 0
    for lot in order:
        stages = genes[shop.first[lot] : shop.first[lot + 1]].reshape(machines, -1)
        passed = np.empty(0)
        for machine, sizes in enumerate(stages):
            reached = np.cumsum(sizes[sizes > 0])
            numbers = np.arange(len(reached))
            source = np.searchsorted(passed, reached - SAME_BOUNDARY * reached[-1])
            source[-1] = len(passed)
            source = np.minimum(np.maximum(source, numbers * rules.same_index), len(passed) - 1)
            gene = shop.first[lot] + machine * stages.shape[1] + numbers
            table.append(np.broadcast_arrays(gene, lot, machine, numbers, count - len(passed) + source))
            passed, count = reached, count + len(reached)
    gene, lot, machine, number, feeder = np.concatenate(table, axis=1)
    by_machine = np.argsort(machine, kind="stable")
    before = np.full(count, -1)
    before[by_machine[1:]] = np.where(np.diff(machine[by_machine]) == 0, by_machine[:-1], -1)
    opens = number == 0
    closes = np.append(number[1:] == 0, True)
    leads = before < 0
    fed = machine > 0

    setup = shop.setup[lot, machine] * (opens | (shop.setups == PER_SUBLOT))
    if len(shop.changeover):
        setup = setup + opens * shop.changeover[np.where(leads, lot, lot[before]), lot, machine]
    attached = setup * (shop.setups != DETACHED)
    unit = shop.unit[lot, machine]
    split = splits[lot]

    program, fixed = LinearProgram(), split["equal"]
    limits = (np.where(fixed, genes[gene], split[limit]) for limit in ("smallest", "largest"))
    size = program.columns("size", count, *limits)
    reached = program.columns("reached", count, np.where(closes, split["total"], 0), split["total"])
    earliest = np.where(leads, shop.origin[machine] + setup, -np.inf)
    start = program.columns("start", count, np.maximum(earliest, np.where(fed, -np.inf, shop.release[lot] + attached)))
    program.rows([(1, reached), (-1, size), (-1.0 * ~opens, np.roll(reached, 1))], 0, 0)

    def end(operations: Array, sign: int = -1) -> Terms:
        return [(sign, start[operations]), (sign * unit[operations], size[operations])]

    tight = ~opens & (shop.regime == NO_IDLING)
    program.rows([(1, start[~leads]), *end(before[~leads])], setup[~leads], np.where(tight, setup, np.inf)[~leads])
    pace = unit[feeder[fed]] * (rules.availability == "item")
    surplus = [(pace, reached[feeder[fed]]), (-pace, reached[fed])]
    program.rows([(1, start[fed]), *end(feeder[fed]), *surplus], attached[fed])
    program.rows([(1, reached[feeder[fed]]), (-1, reached[fed])], 0)
    (last,) = (closes & (machine == machines - 1)).nonzero()
    minimise_ends(program, objective, order, end(last, 1), -shop.origin[-1])

    if (solution := program.solve(seconds)) is None:
        return None
    sized = genes.copy()
    sized[gene] = np.clip(solution[size], split["smallest"], split["largest"])
    return sized
