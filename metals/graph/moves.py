"""The moves that an engine written in plain Python gets as `run.moves` in a job shop."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from metals.graph.rules import Race
from metals.graph.search import GraphSearch
from metals.moves import Moves
from metals.operators.graph import annealing, inspection
from metals.operators.graph.insertion import place_best
from metals.operators.graph.neighbourhood import MOVE
from metals.problems.chromosome import Array
from metals.problems.compiled.references import Pinned
from metals.problems.errors import InputError
from metals.problems.shops.graph.evaluation import NO_PLAN

TRIALS_PER_SUBLOT = 25  # in resizing one lot
MOST_LISTED = 20_000  # neighbours


class Move(NamedTuple):
    """Some consecutive `operations` of a queue go to `machine`: behind `after`, or first if that is None."""

    operations: tuple[int, ...]
    machine: int
    after: int | None
    value: float  # what the plan is expected to be worth then


class GraphMoves(Moves):
    """In a job shop the order holds operations, numbered from 0. Machines are numbered as the instance lists them.

    A method that takes `genes` and returns a value changes them in place.

    >>> genes = run.moves.neh()
    >>> value = run.moves.apply(genes, run.moves.neighbours(genes)[0])
    """

    @cached_property
    def search(self) -> GraphSearch:
        return GraphSearch(self._run, self._weights)

    @cached_property
    def _race(self) -> Race:
        return Race(self.search)

    @property
    def is_compiled(self) -> bool:
        return self.search.is_compiled

    def construct(self) -> None:
        self._race.offer_best()

    def neh(self, order: Sequence[int] | None = None) -> Array:
        if order is not None:
            return super().neh(order)
        self.construct()
        return self._run.front.genes[(self._run.front.values @ self._of_run).argmin()].copy()

    def operation(self, lot: int, step: int, sublot: int = 0) -> int:
        """Return the number of the operation of a `lot`, a `step` of its route and a `sublot`, all counted from 0.

        A lot has operations for each of its `max_sublots`. Those beyond its `sizes` are in no queue.

        >>> first = run.moves.operation(lot=3, step=0, sublot=0)
        """
        (found,) = (self._addresses == (lot, step, sublot)).all(axis=1).nonzero()
        if not len(found):
            raise InputError(f"moves: lot {lot!r}, step {step!r} and sublot {sublot!r} are no operation to be planned")
        return int(found[0])

    def locate(self, operation: int) -> tuple[int, int, int]:
        """Return the lot, the step and the sublot of an `operation`.

        >>> lot, step, sublot = run.moves.locate(run.moves.critical_path(genes)[0])
        """
        lot, step, sublot = self._addresses[self._operation(operation)].tolist()
        return lot, step, sublot

    @cached_property
    def _addresses(self) -> Array:
        shop = self.search.shop
        lots = shop.steps["lot"][shop.step_of]
        firsts = np.searchsorted(shop.steps["lot"], lots), np.searchsorted(shop.sublots["lot"], lots)
        return np.column_stack([lots, shop.step_of - firsts[0], shop.sublot_of - firsts[1]])

    def machines(self, operation: int) -> list[int]:
        """Return the machines that can do an `operation`, the quickest first.

        >>> has_choice = len(run.moves.machines(0)) > 1
        """
        shop = self.search.shop
        step = shop.steps[shop.step_of[self._operation(operation)]]
        return list(shop.options["machine"][step["first_option"] :][: step["options"]].tolist())

    def queues(self, genes: Array) -> list[list[int]]:
        """Return the operations that each machine has in `genes`, in order.

        >>> longest = max(run.moves.queues(genes), key=len)
        """
        graph = self._loaded(genes).graph
        order = graph.order[: graph.state[0]["count"]].astype(int)
        machines = graph.nodes["machine"][order]
        return [(order[machines == machine] - graph.base).tolist() for machine in range(1, graph.base)]

    def critical_path(self, genes: Array, lot: int | None = None) -> list[int]:
        """Return operations of `genes` that follow each other without slack up to the end of the plan, or of a `lot`.

        Where there are several such paths, one is drawn.

        >>> lots = {run.moves.locate(operation)[0] for operation in run.moves.critical_path(genes)}
        """
        search = self._loaded(genes)
        length = search.call_freely(inspection.path_to, -1 if lot is None else self._lot(lot))
        return list((search.walker.moves.path[:length][::-1].astype(int) - search.graph.base).tolist())

    def blocks(self, genes: Array, lot: int | None = None) -> list[list[int]]:
        """Return the critical path of `genes`, or that to a `lot`, cut wherever it goes to another machine.

        >>> longest = max(run.moves.blocks(genes), key=len)
        """
        path, graph = self.critical_path(genes, lot), self.search.graph
        machines = graph.nodes["machine"][graph.base :]
        return [list(block) for _, block in groupby(path, machines.__getitem__)]

    def neighbours(self, genes: Array, lot: int | None = None) -> list[Move]:
        """Return the moves on the critical path of `genes`, or on that to a `lot`, the most promising first.

        For makespan all their values together cost one evaluation: each is the longest path through what it changes.
        For other objectives each is timed exactly, and costs one.

        >>> best = run.moves.neighbours(genes)[0]
        """
        search, length = self.search, len(self.critical_path(genes, lot))
        count = search.call(inspection.list_moves, self._listing, length, lot is not None)
        listed = self._listing.record.listed[: min(count, MOST_LISTED)].copy()
        if search.has_estimates:
            listed["value"] *= search.weights["makespan"]
        else:
            search.call(inspection.time_moves, listed)
        nodes, base, moves = search.graph.nodes, search.graph.base, {}
        for value, _, first, last, option, previous in listed[listed["value"] < NO_PLAN].tolist():
            run = [first]
            while run[-1] != last:
                run.append(int(nodes["after"][run[-1]]))
            where = int(search.shop.options["machine"][option]), previous - base if previous >= base else None
            moves[first, last, option, previous] = Move(tuple(node - base for node in run), *where, value)
        if not search.is_compiled:
            return sorted((move._replace(value=self.apply(genes.copy(), move)) for move in moves.values()), key=_value)
        return sorted(moves.values(), key=_value)

    @cached_property
    def _listing(self) -> Pinned:
        return Pinned(self.search.walker.moves._replace(listed=np.zeros(MOST_LISTED, MOVE)))

    def apply(self, genes: Array, move: Move) -> float:
        """Make a `move` in `genes`, and return the value. A move that would break a rule changes nothing.

        >>> value = run.moves.apply(genes, run.moves.neighbours(genes)[0])
        """
        search = self._loaded(genes)
        first, *_ = run = [self._node(operation) for operation in move.operations] or [self._node(None)]
        nodes, option = search.graph.nodes, self._option(move.operations[0], move.machine)
        previous = move.machine + 1 if move.after is None else self._node(move.after)
        if nodes["after"][run[:-1]].tolist() != run[1:] or (nodes["step"][run] != nodes["step"][first]).any():
            raise InputError("moves.apply: the operations must be sublots of one step, consecutive in a queue")
        if nodes["machine"][previous] != move.machine + 1 or previous in run:
            raise InputError(f"moves.apply: {move.after} is not another operation on machine {move.machine}")
        search.call(inspection.make_move, genes, first, run[-1], option, previous)
        return self._shown(genes)

    def reassign(self, genes: Array, operation: int, machine: int) -> float:
        """Move an `operation` of `genes` to its best place on a `machine`, even at a loss. Return the value.

        >>> value = run.moves.reassign(genes, 7, run.moves.machines(7)[-1])
        """
        search, option = self._loaded(genes), self._option(operation, machine)
        if option != search.graph.nodes["option"][node := self._node(operation)]:
            search.state["best"] = math.inf
        search.call(place_best, node, option)
        genes[:] = search.walker.best
        return self._shown(genes)

    def reinsert(self, genes: Array, lots: Sequence[int]) -> float:
        """Take some `lots` out of `genes`, insert each again step by step, and return the value, which may be worse.

        How much a lot may delay the others is drawn, so another call can give another plan.

        >>> value = run.moves.reinsert(genes, [3, 5])
        """
        if not np.iterable(lots) or len(set(numbers := [self._lot(lot) for lot in lots])) < len(numbers):
            raise InputError(f"moves.reinsert: lots must be a list of different lots, got {lots!r}")
        self._check(genes)
        self.search.reinsert(rebuilt := genes.copy(), numbers)
        if self.search.load(rebuilt) < NO_PLAN:
            genes[:] = rebuilt
        return self._shown(genes)

    def insert(self, genes: Array, lot: int, *, without: Collection[int] = ()) -> float:
        if not self.is_compiled:
            return super().insert(genes, lot, without=without)
        self._set_aside(genes.copy(), lot, without)  # only to check them
        self._check(genes, list(map(int, without)))
        search = self._loaded(genes)
        if search.graph.sizes[search.shop.sublot_of[int(lot)]] > 0:
            search.walk(place_best, genes, self._node(lot), int(search.graph.nodes["option"][self._node(lot)]))
        return self._shown(genes)

    def resize(self, genes: Array, lot: int) -> float:
        search, lots = self._loaded(genes), self._run.problem.shape[0]
        # The order of a job shop holds operations, so a program may pass one of those.
        number = self._number(lot, max(lots, search.operations))
        search.choose_trials(lot=number if number < lots else self.locate(number)[0])
        try:
            trials = float(TRIALS_PER_SUBLOT * search.state["sublots"]) * (search.state["sublots"] > 1)
            if search.is_compiled:
                return search.walk(annealing.anneal, genes, trials, 0.0, 0.0)
            return self._descend_by_sampling(genes)
        finally:
            search.choose_trials()

    def descend(self, genes: Array, *, sizes: bool = True) -> float:
        if not self.is_compiled:
            return super().descend(genes, sizes=sizes)
        self._check(genes)
        return self.search.descend(genes, sizes=sizes)

    def improve_near(self, genes: Array, phases: int) -> None:
        self.descend(genes)

    def _check(self, genes: Array, last: Sequence[int] = ()) -> None:
        super()._check(genes, last)
        choices, options = genes[-len(self._marks) :], self._chromosome.options[-len(self._marks) :]
        if not ((choices >= 0) & (choices < options)).all():
            raise InputError("moves: the last genes must each choose among the machines of an operation")
        if not (genes[self._chromosome.splits["start"]] > 0).all():
            raise InputError("moves: the first sublot of every lot must have a size above 0")

    def _loaded(self, genes: Array) -> GraphSearch:
        self._check(genes)
        self.search.load(genes)
        return self.search

    def _shown(self, genes: Array) -> float:
        """Show the run a plan that has been paid for, and return its value."""
        return self.search.offer(genes, self.search.load(genes) if self.is_compiled else math.nan)

    def _lot(self, lot: int) -> int:
        return self._number(lot, self._run.problem.shape[0])

    def _operation(self, operation: object) -> int:
        return self._number(operation, self.search.operations, "operation")

    def _node(self, operation: object) -> int:
        """Return the node of an operation in the plan that is loaded."""
        graph, number = self.search.graph, self._operation(operation)
        if graph.sizes[graph.shop.sublot_of[number]] == 0:
            raise InputError(f"moves: operation {number} is in no queue, since its sublot is not in use")
        return graph.base + number

    def _option(self, operation: int, machine: int) -> int:
        if machine not in (machines := self.machines(operation)):
            raise InputError(f"moves: machine {machine!r} cannot do operation {operation}; {machines} can")
        shop = self.search.shop
        return int(shop.steps["first_option"][shop.step_of[int(operation)]]) + machines.index(machine)


def _value(move: Move) -> float:
    return move.value
