"""Between a job shop's plans, which list queues, and its graphs and chromosomes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.errors import InputError
from metals.problems.problem import Plan
from metals.problems.shops.graph.shop import GraphShop
from metals.problems.shops.graph.timing import Graph
from metals.problems.shops.job import validator
from metals.problems.shops.job.past import Past, Portion
from metals.problems.shops.schedule import Schedule

Visit = tuple[int, int, int, str]  # lot, step, sublot and machine


def listed_visits(schedule: Schedule) -> list[Visit]:
    """Return the operations of a schedule in the order of its table."""
    table = schedule.table
    machines = [schedule.machines[machine] for machine in table.machine.tolist()]
    return list(zip(table.lot.tolist(), table.step.tolist(), (table.sublot - 1).tolist(), machines, strict=True))


class Translator:
    """This turns the graphs of one shop into plans, and its plans into chromosomes."""

    def __init__(self, shop: GraphShop, past: Past, portions: Sequence[Portion]) -> None:
        self.shop, self.past, self.portions, self.instance = shop, past, portions, past.instance
        self.names = [lot.name for lot in self.instance.lots]
        self._first_slots = (shop.splits["start"] - len(shop.step_of)).tolist()

    def of_graph(self, graph: Graph, starts: Array, ends: Array) -> Plan:
        """Return a graph's plan, given the lots' `starts` and the operations' `ends` on the wall clock."""
        shop = self.shop
        names = self.names
        slots = self.slots_by_lot(graph, ends)
        numbers = {slot: number for of_lot in slots for number, slot in enumerate(of_lot)}
        renumbered = {
            (portion.lot, portion.number): numbers[slot]
            for portion, slot in zip(self.portions, self._first_slots, strict=True)
        }
        queues = {
            machine: [[names[lot], step, renumbered[lot, sublot]] for lot, step, sublot, *_ in queue]
            for machine, queue in self.past.queues.items()
        }
        order = graph.order[: graph.state[0]["count"]]
        by_node = [[], *queues.values()]
        machines, steps, sublots = (graph.nodes[field][order] for field in ("machine", "step", "sublot"))
        lots = shop.steps["lot"][steps]
        columns = (machines, lots, steps - np.searchsorted(shop.steps["lot"], lots), sublots)
        for machine, lot, step, slot in zip(*(column.tolist() for column in columns), strict=True):
            by_node[machine].append([names[lot], step, numbers[slot]])
        sizes = (graph.sizes.round().astype(int) if self.instance.rules.sizes == "discrete" else graph.sizes).tolist()
        sequence = np.argsort(starts, kind="stable").tolist()
        plan = {
            "sequence": [names[lot] for lot in sequence],
            "sublot_sizes": {names[lot]: [sizes[slot] for slot in slots[lot]] for lot in sequence},
            "queues": queues,
        }
        if not self.past.earlier.sizes:
            return plan
        return plan | self.past.recorded(renumbered) | {"changed": self.past.earlier.changes(queues)}

    def slots_by_lot(self, graph: Graph, ends: Array) -> list[list[int]]:
        """Return each lot's slots in the order in which they start, with the remainder of equal sublots last.

        A sublot that has begun keeps its number, unless too few others are left to fill the places before it.
        """
        sublots, splits = self.shop.sublots, self.shop.splits[self.shop.sublots["split"]]
        starts = np.append(ends - graph.nodes["length"][graph.base : graph.spare], 0)[sublots["first"]]
        is_remainder = splits["equal"] & (graph.sizes < graph.sizes[splits["start"] - len(self.shop.step_of)])
        slots: list[list[int]] = [[] for _ in self.names]
        portions, held = sublots["split"].tolist(), []
        for slot in np.lexsort([starts, is_remainder, graph.sizes == 0])[: np.count_nonzero(graph.sizes)].tolist():
            portion = self.portions[portions[slot]]
            if portion.number is None:
                slots[portion.lot].append(slot)
            else:
                held.append((portion.number, portion.lot, slot))
        for number, lot, slot in sorted(held):
            slots[lot].insert(number, slot)
        return slots

    def genes_of(self, plan: Plan) -> Array:
        """Return a plan's chromosome. Raises InputError if the plan breaks a rule."""
        operations = listed_visits(validator.schedule(self.instance, plan))
        fixed = plan.get("fixed", ())
        if plan.get("now", 0) != self.past.now or len(fixed) != len(self.past.fixed):
            raise InputError("plan: was made from another `now` than this problem's")
        renumbered = {
            (self.past.index_of[begun.lot], begun.sublot): listed["sublot"]
            for begun, listed in zip(self.past.fixed, fixed, strict=True)
        }
        return self.genes(plan["sublot_sizes"], operations[len(fixed) :], renumbered)

    def genes(
        self,
        sizes: Mapping[Any, Sequence[float]],
        visits: Sequence[Visit],
        renumbered: Mapping[tuple[int, int], int] | None = None,
    ) -> Array:
        """Return the chromosome for the operations to be planned, listed in an order in which they can be timed."""
        shop, count = self.shop, len(self.shop.step_of)
        sizes = {str(name): parts for name, parts in sizes.items()}
        held = {
            (portion.lot, portion.number): (renumbered or {}).get((portion.lot, portion.number), portion.number)
            for portion in self.portions
            if portion.number is not None
        }
        taken = {(lot, number) for (lot, _), number in held.items()}
        slot_sizes, origin_of = np.zeros(len(shop.sublots)), {}
        firsts = shop.sublots["first"].tolist()
        for portion, first in zip(self.portions, self._first_slots, strict=True):
            parts = sizes[self.names[portion.lot]]
            free = [number for number in range(len(parts)) if (portion.lot, number) not in taken]
            for slot, number in enumerate(
                free if portion.number is None else [held[portion.lot, portion.number]], first
            ):
                origin_of[portion.lot, number] = firsts[slot] - portion.steps_begun
                slot_sizes[slot] = parts[number]
        index_of = {name: index for index, name in enumerate(self.instance.machines)}
        placed = [(origin_of[lot, sublot] + step, index_of[machine]) for lot, step, sublot, machine in visits]
        order, machines = np.array(placed, int).reshape(-1, 2).T
        codes = np.repeat(np.arange(len(shop.steps)), shop.steps["options"]) * len(index_of) + shop.options["machine"]
        steps = shop.step_of[order].astype(int)
        sorter = np.argsort(codes)
        choices = np.zeros(count)
        options = sorter[np.searchsorted(codes, steps * len(index_of) + machines, sorter=sorter)]
        choices[order] = options - shop.steps["first_option"][steps]
        return np.concatenate([order, np.setdiff1d(np.arange(count), order), slot_sizes, choices])
