"""The best sublot sizes for a given network: a linear programme, since each operation's work is linear in its size."""

import math

import numpy as np

from metals.problems.capabilities import Weights
from metals.problems.chromosome import Array
from metals.problems.exact.program import LinearProgram, Terms
from metals.problems.objectives.linear import Linear, NotLinearError, minimise
from metals.problems.objectives.selection import Objectives
from metals.problems.shops.network import END, LEFT, MOMENTS, SETUP_END, SETUP_START, START, Network, moment

MOST_NODES = 300  # of branch and bound, after which the search for whole sizes gives up


def can_size(splits: Array, objectives: Objectives, weights: Weights) -> bool:
    """Return whether some sizes are free, and the objective is one that the linear programme can improve."""
    if not (~splits["equal"] & (splits["most"] > 1)).any():
        return False
    try:
        forms = [form for form, _ in objectives.linear(weights)]
    except NotLinearError:
        return False
    return any(form.reads_end for form in forms) and not any(form.jumps for form in forms)


def optimal_sizes(
    network: Network,
    genes: Array,
    size_genes: Array,
    splits: Array,
    objective: Linear,
    seconds: float,
    *,
    finished: Array | None = None,
    rounded: bool = False,
) -> Array | None:
    """Return the chromosome with the best sizes for its sublots, or None if they cannot be had in time.

    `size_genes` says which gene holds the size of each operation. No lot ends before its entry in `finished`.
    Equal sublots keep their sizes. Whole sizes make it an integer programme, unless they are to be `rounded`.
    """
    used, size_of = np.unique(size_genes, return_inverse=True)
    split = splits[np.searchsorted(splits["start"], used, side="right") - 1]
    # The genes of one group share a total. Variable sublots have a group for each stage.
    _, firsts, group = np.unique(used - (used - split["start"]) % split["most"], return_index=True, return_inverse=True)
    lower, upper = (np.where(split["equal"], genes[used], split[limit]) for limit in ("smallest", "largest"))
    program, totals = LinearProgram(relax_large=True), split["total"][firsts]
    sizes = program.columns("size", len(used), lower, upper, integer=split["whole"] & (not rounded))
    program.add(program.rows([], totals, totals)[group], 1, sizes)

    table = network.table
    last_step = np.zeros(table.lot.max() + 1 if finished is None else len(finished), int)
    np.maximum.at(last_step, table.lot, table.step)
    (exits,) = (table.step == last_step[table.lot]).nonzero()
    completions = program.columns("completion", len(last_step), -np.inf if finished is None else finished)
    leaving = _add_arcs(program, network, sizes[size_of], moment(exits, LEFT))
    program.rows([(1, completions[table.lot[exits]]), *leaving], 0)
    minimise(program, objective, {"end": [(1, completions)]}, math.inf)
    if (solution := program.solve(seconds, nodes=MOST_NODES)) is None:
        return None

    found = np.clip(solution[sizes], lower, upper)
    for parts, first in zip(np.split(found, firsts[1:]), split[firsts], strict=True):
        if first["whole"]:  # rounding the running sums keeps the total; a half always goes up, whatever the noise
            parts[:] = np.diff(np.floor(np.cumsum(parts) * (first["total"] / parts.sum()) + 0.5 + 1e-4), prepend=0)
    if (found < lower).any() or (found > upper).any():  # in a lot of billions, the solver's tolerance exceeds an item
        return None
    sized = genes.copy()
    sized[used] = found
    return sized


def _add_arcs(program: LinearProgram, network: Network, sizes: Array, wanted: Array) -> Terms:
    """Add the network's times as variables and its arcs as rows. Return the terms that subtract the `wanted` moments.

    An operation has one variable, its start. Its setup and its leaving get another only where they can come loose.
    """
    count = len(sizes)
    (early,) = (network.sets_up_ahead & network.marked(network.arcs.tails)[:, :START].any(axis=1)).nonzero()
    (late,) = network.marked(network.arcs.heads)[:, LEFT].nonzero()
    columns = program.columns("time", count + len(early) + len(late), 0)
    starts, setup_ends, leavings = np.split(columns, [count, count + len(early)])
    # A moment is its variable, plus a constant, plus its pace times the operation's size.
    variables, (constants, paces) = starts.repeat(MOMENTS).reshape(-1, MOMENTS), np.zeros((2, count, MOMENTS))
    variables[early, :START], variables[late, LEFT] = setup_ends[:, None], leavings
    constants[:, SETUP_START], paces[:, END:] = -network.table.setup, network.unit_times[:, None]
    paces[late, LEFT] = 0

    def terms(moments: Array, sign: int) -> Terms:
        return [(sign, variables.take(moments)), (sign * paces.take(moments), sizes[moments // MOMENTS])]

    for moments, release in [(moment(np.arange(count), SETUP_START), 0), *network.releases]:
        np.maximum.at(program.lower, variables.take(moments), release - constants.take(moments))
    loose = np.append(moment(early, SETUP_END), moment(late, END))
    tails, heads, lags, tight, _ = network.arcs.plus(loose, loose + 1)
    least = lags + constants.take(tails) - constants.take(heads)
    rows = program.rows([*terms(heads, 1), *terms(tails, -1)], least, np.where(tight, least, np.inf))
    if len(network.regrouped):
        _regroup(program, network, sizes, rows[network.regrouped])
    return terms(wanted, -1)


def _regroup(program: LinearProgram, network: Network, sizes: Array, rows: Array) -> None:
    """Keep each variable sublot's last item in the same sublot upstream. `rows` are those of the arcs between them."""
    sources, operations = (ends[network.regrouped] // MOMENTS for ends in (network.arcs.tails, network.arcs.heads))
    reached = program.columns("reached", len(sizes), 0)
    program.rows([(1, reached), (-1, sizes), (-1.0 * (network.table.sublot > 1), np.roll(reached, 1))], 0, 0)
    surplus: Terms = [(1, reached[sources]), (-1, reached[operations])]
    program.rows(surplus, 0)
    for sign, items in surplus if network.by_item else ():
        program.add(rows, sign * network.unit_times[sources], items)
