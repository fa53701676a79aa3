"""The exact model of a job shop without calendars has Manne's disjunctions, with sublots and a choice of machines.

Where a setup depends on the operation before, each machine's queue is also a path of arcs.
"""

from typing import TYPE_CHECKING

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact.model import ExactModel, flattened, whole_parts
from metals.problems.exact.program import LinearProgram, Terms
from metals.problems.objectives.linear import Linear, minimise
from metals.problems.problem import Plan
from metals.problems.shops.graph.shop import GraphShop

if TYPE_CHECKING:
    from metals.problems.shops.job.problem import JobShop

MOST_PAIRS = 100_000  # of operations that may meet on a machine


def objection(shop: GraphShop) -> str | None:
    if shop.has_calendars:
        return "the exact model does not take calendars"
    slots = np.repeat(np.bincount(shop.step_of, minlength=len(shop.steps)), shop.steps["options"])
    pairs = int((np.bincount(shop.options["machine"], slots) ** 2).sum() // 2)
    if pairs > MOST_PAIRS:
        return f"{pairs:,} pairs of operations may meet on a machine, and the exact model takes {MOST_PAIRS:,}"
    return None


class JobModel(ExactModel):
    """This chooses among candidates, each an operation on one of its machines, and orders those that meet."""

    def __init__(self, problem: "JobShop", objective: Linear) -> None:
        self.problem = problem
        self.program = LinearProgram(relax_large=True)
        shop = problem.shop
        self.shop, self.splits = shop, shop.splits[shop.sublots["split"]]
        counts = shop.steps["options"][shop.step_of]
        self.first_candidate = np.cumsum(counts) - counts
        self.operation = np.repeat(np.arange(len(counts)), counts)
        self.choice = np.arange(counts.sum()) - self.first_candidate[self.operation]
        self.options = shop.options[shop.steps["first_option"][shop.step_of][self.operation] + self.choice]
        self.horizon = self._horizon()
        self._split()
        self._assign()
        self._sequence()
        self._follow()
        self._minimise(objective)

    def _horizon(self) -> float:
        """Return the makespan if the operations run one after the other, each on its slowest machine."""
        shop, options, slots = self.shop, self.options, self.shop.sublot_of[self.operation]
        setups = options["each"] + options["setup"] + shop.family_setups.max()
        work = options["unit"] * self.splits["total"][slots] / self.splits["most"][slots]
        longest = sum(np.maximum.reduceat(times, self.first_candidate).sum() for times in (setups, work))
        ready = max(shop.sublots["ready"].max(), shop.machines["ready"].max())
        return float(ready + longest + shop.steps["transfer"][shop.step_of].sum())

    def _split(self) -> None:
        program, splits, owner = self.program, self.splits, self.shop.sublots["split"]
        number = np.arange(len(splits)) + len(self.shop.step_of) - splits["start"]
        used = self.used = program.columns("used", len(splits), number < splits["fewest"], 1, integer=True)
        size = self.size = program.columns("size", len(splits), 0, splits["largest"], integer=splits["whole"])
        program.add(program.rows([], self.shop.splits["total"], self.shop.splits["total"])[owner], 1, size)
        program.rows([(1, size), (-splits["largest"], used)], upper=0)
        program.rows([(1, size), (-splits["smallest"], used)], 0)
        pinned = (splits["pinned"] > 0) & (number + 1 < splits["most"])
        program.fix(size[pinned], splits["pinned"][pinned])
        # Sublots may overtake, so their numbers are only names: the largest can come first.
        (later,) = number.nonzero()
        self.unsorted = program.columns("unsorted", len(later), 0, 0)
        program.rows([(1, used[later - 1]), (-1, used[later])], 0)
        program.rows([(1, size[later - 1]), (-1, size[later]), (1, self.unsorted)], 0)
        # A sublot is as large as the first if it is in use; or, where a remainder may come last, if the next is.
        free = later[splits["equal"][later] & (splits["pinned"][later] == 0)]
        full, total = free - splits["whole"][free], splits["total"][free]
        program.rows([(1, size[full]), (-1, size[free - number[free]]), (-total, used[free])], -total)

    def _assign(self) -> None:
        program, shop, operation, options = self.program, self.shop, self.operation, self.options
        count, slot = len(shop.step_of), shop.sublot_of
        on = self.on = program.columns("on", len(operation), 0, 1, integer=True)
        load = self.load = program.columns("load", len(operation), 0)
        program.add(program.rows([(-1, self.used[slot])], 0, 0)[operation], 1, on)
        program.add(program.rows([(-1, self.size[slot])], 0, 0)[operation], 1, load)
        program.rows([(1, load), (-self.splits["largest"][slot[operation]], on)], upper=0)
        self.begin, self.end = (program.columns(name, count, 0, self.horizon) for name in ("begin", "end"))
        self.setup = program.columns("setup", count, 0)
        lengths = program.rows([(1, self.end), (-1, self.begin), (-1, self.setup)], 0, 0)
        program.add(lengths[operation], -options["unit"], load)
        self.setups = program.rows([(-1, self.setup)], 0, 0)
        program.add(self.setups[operation], options["each"], on)
        program.add(program.rows([(1, self.begin)], 0)[operation], -shop.machines["ready"][options["machine"]], on)
        is_first = np.arange(count) == shop.sublots["first"][slot]
        delay = np.where(is_first, shop.sublots["ready"][slot], shop.steps["transfer"][shop.step_of.astype(int) - 1])
        upstream = (-1.0 * ~is_first, np.roll(self.end, 1))
        program.rows([(1, self.begin), (float(shop.detached), self.setup), upstream], delay)

    def _sequence(self) -> None:
        """Order each two operations on one machine. `before` says whether the lower number comes first."""
        program, horizon, machine = self.program, self.horizon, self.options["machine"]
        meeting = [np.flatnonzero(machine == group) for group in np.unique(machine)]
        self.meet = np.hstack([group[np.array(np.triu_indices(len(group), 1))] for group in meeting])
        one, other = self.operation[self.meet]
        self.pairs, self.pair_of = np.unique(np.stack([one, other]), axis=1, return_inverse=True)
        in_route = self.shop.sublot_of[self.pairs[0]] == self.shop.sublot_of[self.pairs[1]]
        self.before = program.columns("before", len(in_route), in_route, 1, integer=True)
        before = self.before[self.pair_of.ravel()]
        both = [(-horizon, self.on[side]) for side in self.meet]
        program.rows([(1, self.begin[other]), (-1, self.end[one]), (-horizon, before), *both], -3 * horizon)
        program.rows([(1, self.begin[one]), (-1, self.end[other]), (horizon, before), *both], -2 * horizon)

    def _follow(self) -> None:
        """Add an arc to each candidate that is taken, from another or from its machine's start, which is -1."""
        program, shop, options = self.program, self.shop, self.options
        self.arcs = np.empty((2, 0), int)
        self.follows = np.empty(0, int)
        if shop.intermingling and not shop.has_setups:
            return
        candidates, count = np.arange(len(options)), self.meet.shape[1]
        self.arcs = np.hstack([self.meet, self.meet[::-1], [np.full(len(options), -1), candidates]])
        source, target = self.arcs
        follows = self.follows = program.columns("follows", len(source), 0, 1, integer=True)
        before, machine = self.before[self.pair_of.ravel()], options["machine"][target]
        program.rows([(1, follows[:count]), (-1, before)], upper=0)
        program.rows([(1, follows[count : 2 * count]), (1, before)], upper=1)
        program.add(program.rows([(-1, self.on)], 0, 0)[target], 1, follows)
        program.add(program.rows([(-1, self.on)], upper=0)[source[: 2 * count]], 1, follows[: 2 * count])
        program.add(program.rows([], upper=np.ones(len(shop.machines)))[options["machine"]], 1, follows[2 * count :])

        step = shop.step_of[self.operation]
        of_candidate = {"step": step, "key": shop.steps["key"][step], "row": options["row"]}
        previous = {
            name: np.where(source < 0, shop.machines[name][machine], of_candidate[name][source])
            for name in of_candidate
        }
        setup = options["setup"][target] + shop.family_setups[previous["row"] + options["column"][target]]
        arc_setups = setup * (previous["key"] != of_candidate["key"][target])
        program.add(self.setups[self.operation[target]], arc_setups, follows)
        blocks, block = np.unique(np.stack([machine, step[target]]), axis=1, return_inverse=True)
        if not shop.intermingling:
            openings = program.rows([], upper=1.0 * (shop.machines["step"][blocks[0]] != blocks[1]))
            program.add(openings[block.ravel()], 1.0 * (previous["step"] != step[target]), follows)
        # A machine that takes any sublot of a step is set up for it. The relaxation would close a loop instead.
        entering = (previous["step"] != step[target]) | (source < 0)
        for index in range(blocks.shape[1]):
            inside = block.ravel() == index
            takers = self.on[np.unique(target[inside])]
            program.add(program.rows([(-1, takers)], 0)[:, None], 1, follows[inside & entering])

    def _minimise(self, objective: Linear) -> None:
        program, sublots, lots = self.program, self.shop.sublots, self.problem.lot_table
        finished = np.zeros(len(lots))
        np.maximum.at(finished, sublots["lot"], sublots["ready"])
        done, count = program.columns("completion", len(lots), finished), program.columns("sublots", len(lots), 0)
        program.add(program.rows([(-1, count)], 0, 0)[sublots["lot"]], 1, self.used)
        open_ = sublots[sublots["steps"] > 0]
        program.rows([(1, done[open_["lot"]]), (-1, self.end[open_["first"] + open_["steps"] - 1])], 0)
        past = program.columns("past_setups", 1, lots["past_setups"].sum(), lots["past_setups"].sum())
        done_before = self.options["done"][self.arcs[1]] * (self.arcs[0] < 0)
        fields: dict[str, Terms] = {
            "end": [(1, done)],
            "sublots": [(1, count)],
            "setup_time": [(1, self.setup), (1, past), (done_before, self.follows)],
            "transfer_time": [(lots["transfers"], count)],
        }
        minimise(program, objective, fields, self.horizon)

    def start(self, plan: Plan) -> tuple[Array, Array]:
        shop, graph = self.shop, self.problem.loaded(self.problem.encode(plan))
        slots = np.lexsort([-graph.sizes, shop.sublots["split"]])  # the graph's, for each of ours
        shift = (shop.sublots["first"][slots] - shop.sublots["first"])[shop.sublot_of]
        indices = graph.base + np.arange(len(shift)) + shift
        nodes, sizes = graph.nodes[indices], graph.sizes[slots]
        chosen = nodes["option"] - shop.steps["first_option"][shop.step_of]
        on = (self.choice == chosen[self.operation]) & (sizes[shop.sublot_of][self.operation] > 0)
        before = (nodes["rank"][self.pairs[0]] < nodes["rank"][self.pairs[1]]) | (self.program.lower[self.before] > 0)
        source, target = self.arcs
        wanted = np.where(source < 0, self.options["machine"][target] + 1, indices[self.operation[source]])
        follows = on[target] & (on[source] | (source < 0)) & (nodes["before"][self.operation[target]] == wanted)
        whole = self.splits["whole"]
        blocks = [(self.used, sizes > 0), (self.on, on), (self.before, before), (self.follows, follows)]
        return flattened(*blocks, (self.size[whole], sizes[whole]))

    def keep_order(self, plan: Plan) -> None:
        """Keep the queues, and leave only the sizes open."""
        variables, values = self.start(plan)
        kept = ~np.isin(variables, self.size)
        self.program.fix(variables[kept], values[kept])
        self.program.upper[self.unsorted[~self.splits["equal"][1:][np.diff(self.shop.sublots["split"]) == 0]]] = np.inf

    def plan(self, values: Array) -> Plan:
        sizes = np.where(values[self.used] > 0.5, np.clip(values[self.size], self.splits["smallest"], None), 0.0)
        for split in self.shop.splits:
            slots = sizes[split["start"] - len(self.shop.step_of) :][: split["most"]]
            used = slots[: np.count_nonzero(slots)]
            used[:] = whole_parts(used, split["total"], equal=split["equal"]) if split["whole"] else used
        choices = np.zeros(len(self.shop.step_of))
        taken = values[self.on] > 0.5
        choices[self.operation[taken]] = self.choice[taken]
        order = np.argsort((values[self.begin] + values[self.setup] + values[self.end]).round(7), kind="stable")
        return self.problem.decode(np.concatenate([order, sizes, choices]))
