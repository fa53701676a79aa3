"""The best sizes for given queues: a linear programme, since each operation's length is linear in its size."""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact.program import LinearProgram
from metals.problems.objectives.linear import Linear, minimise
from metals.problems.shops.graph.timing import Graph


def optimal_sizes(graph: Graph, objective: Linear, seconds: float) -> Array | None:
    """For each slot of a graph without calendars. Whole sizes are those of the LP, rounded."""
    shop, order = graph.shop, graph.order[: graph.state[0]["count"]]
    nodes, splits = graph.nodes[order], shop.splits[shop.sublots["split"]]
    free = (graph.sizes > 0) & ~splits["equal"]
    program = LinearProgram()
    limits = (np.where(free, splits[limit], graph.sizes) for limit in ("smallest", "largest"))
    size = program.columns("size", len(free), *limits)
    program.add(program.rows([], shop.splits["total"], shop.splits["total"])[shop.sublots["split"]], 1, size)

    # Node 0 and the machines' nodes keep their ends.
    is_operation = np.arange(graph.spare) >= graph.base
    ends = graph.nodes["end"][: graph.spare]
    end = program.columns("end", graph.spare, np.where(is_operation, 0, ends), np.where(is_operation, np.inf, ends))
    setup = nodes["paid"] + shop.options["each"][nodes["option"]]
    start = [(1, end[order]), (-nodes["unit"], size[nodes["sublot"]])]
    program.rows([*start, (-1, end[nodes["before"]])], setup)
    program.rows([*start, (-1, end[nodes["job_before"]])], setup + nodes["lag"])

    finished = np.zeros(shop.sublots["lot"][-1] + 1)
    np.maximum.at(finished, shop.sublots["lot"], shop.sublots["ready"])
    done = program.columns("completion", len(finished), finished)
    last = nodes["job_after"] == 0
    program.rows([(1, done[shop.sublots["lot"][nodes["sublot"][last]]]), (-1, end[order[last]])], 0)
    minimise(program, objective, {"end": [(1, done)]}, np.inf)
    if (solution := program.solve(seconds)) is None:
        return None
    sizes = np.where(free, np.clip(solution[size], splits["smallest"], splits["largest"]), graph.sizes)
    whole = free & splits["whole"]
    sizes[whole] = np.diff(np.floor(np.cumsum(sizes[whole]) + 0.5 + 1e-4), prepend=0)  # keeps each lot's sum
    return sizes
