"""Production and shipping as a Problem: when each order ships, how long it waits, and which truck it takes."""

from collections import defaultdict

import numpy as np

from metals.problems.chromosome import Array, Choices, Chromosome
from metals.problems.planning.problem import PlanningProblem
from metals.problems.planning.shipping import validator
from metals.problems.planning.shipping.book import SLACK, book_arrays, fewest_trips, new_draft, work_out
from metals.problems.planning.shipping.instance import ShippingInstance
from metals.problems.planning.shipping.milp import ShippingModel
from metals.problems.problem import Plan
from metals.problems.records.display import Bar, BarChart, Tables

MOST_ENTRIES = 3_000_000  # a model with more coefficients is refused


class Shipping(PlanningProblem[ShippingInstance]):
    formulations = ("tight", "printed")

    def __init__(self, instance: ShippingInstance) -> None:
        super().__init__(instance)
        self.book = book_arrays(instance)
        self._draft = new_draft(self.book)
        self.ceiling = self.book.ceiling
        self._names = [order.name for order in instance.orders]
        dates = np.maximum(instance.periods - self.book.lead + 1, 1)
        trucks = [] if instance.pooled else [self._draft.cargo.shape[2]] * len(dates)
        self.chromosome = Chromosome(Choices(dates.tolist()), Choices([*dates.tolist(), *trucks]))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._names), len(self.instance.routes)

    @property
    def effort(self) -> int:
        return self.book.loads.size + self._draft.cargo.size

    def infeasibility(self) -> str | None:
        instance = self.instance
        book = self.book
        for order, weight, loads in zip(instance.orders, book.weight, book.loads, strict=True):
            if len(order.loads) > instance.periods:
                return f"order {order.name!r} takes {len(order.loads)} periods to make, of {instance.periods}"
            if weight > (instance.trucks if instance.pooled else 1) + SLACK:
                return f"order {order.name!r} is too heavy for {'all the trucks' if instance.pooled else 'a truck'}"
            if (loads > book.capacity).any():
                return f"order {order.name!r} alone is above a machine's capacity"
        for (name, capacity), load in zip(instance.machines.items(), book.loads.sum(axis=(0, 1)), strict=True):
            if load > (total := capacity * instance.periods):
                return f"machine {name!r} has a load of {load:g}, and a capacity of {total:g} in all"
        if fewest_trips(book).sum() > instance.trucks * np.ceil(instance.periods / book.away.min()):
            return "the trucks cannot make enough trips"
        return None

    def evaluate(self, batch: Array) -> Array:
        values = np.full(len(batch), self.ceiling)
        if self.book.lead.max() <= self.instance.periods:
            work_out(self.book, self._draft, np.require(batch, float, ["C", "W"]), values)
        return values

    def decode(self, genes: Array) -> Plan:
        self.evaluate(genes[None])
        orders = (
            {"start": start, "ship": ship} | ({} if self.instance.pooled else {"truck": truck})
            for ship, start, truck in (self._draft.dates.T + 1).tolist()
        )
        return {"orders": dict(zip(self._names, orders, strict=True))}

    def encode(self, plan: Plan) -> Array:
        book = self.book
        given = validator.checked(self.instance, plan).orders
        dates = [given[name] for name in self._names]
        passes = np.zeros(len(given) * (not book.pooled))
        ships, starts = np.array([(one.ship - 1, one.start - 1) for one in dates]).T
        loaded: dict[tuple[int, int], dict[int | None, float]] = defaultdict(dict)
        for order in () if book.pooled else book.heaviest:
            cargo = loaded[book.route[order], ships[order]]
            truck = dates[order].truck
            before = list(cargo.values())[: [*cargo, truck].index(truck)]
            passes[order] = sum(weight + book.weight[order] <= 1 + SLACK for weight in before)
            cargo[truck] = cargo.get(truck, 0) + book.weight[order]
        ranks = (book.favourites == ships[:, None]).argmax(axis=1)
        return np.concatenate([ranks, ships - starts - book.lead + 1, passes]).astype(float)

    def costs(self, plan: Plan) -> dict[str, float]:
        return validator.checked(self.instance, plan).costs

    def lower_bound(self, objective: str) -> float:
        """Return the cost if all trucks were full and every order shipped at its own best time."""
        book = self.book
        timing = np.take_along_axis(book.timing_cost, book.favourites[:, :1], 1)
        return float(fewest_trips(book) @ book.trip_cost + timing.sum())

    def lacks_model(self, objective: str) -> str | None:
        periods = self.instance.periods
        pairs = (np.bincount(self.book.route) ** 2).sum() * (not self.instance.pooled)
        entries = 2 * periods * (len(self._names) * periods + pairs)
        return None if entries <= MOST_ENTRIES else "the exact model would be too large"

    def model(self, objective: str, formulation: str | None = None) -> ShippingModel:
        return ShippingModel(self._names, self.book, tight=formulation != "printed")

    def tables(self, plan: Plan) -> Tables:
        given, trucks, _ = validator.checked(self.instance, plan)
        periods = {route.name: route.periods for route in self.instance.routes}
        width = 6 if self.instance.pooled else 7
        orders: list[tuple[object, ...]] = [("order", "route", "start", "ship", "arrive", "due", "truck")]
        for order in self.instance.orders:
            dates = given[order.name]
            arrival = dates.ship + periods[order.route] - 1
            orders.append((order.name, order.route, dates.start, dates.ship, arrival, order.due, dates.truck))
        trips = sorted((period, route, count) for (route, period), count in trucks.items() if count)
        return {"orders": [row[:width] for row in orders], "trucks": [("period", "route", "trucks"), *trips]}

    def bar_chart(self, plan: Plan) -> BarChart:
        given = validator.checked(self.instance, plan).orders
        bars = []
        rows = sorted(range(len(given)), key=lambda order: (self.book.route[order], given[self._names[order]].ship))
        for row, index in enumerate(rows):
            order = self.instance.orders[index]
            dates = given[order.name]
            made = dates.start + len(order.loads) - 0.5
            label = f"for {order.route} in {dates.ship}"
            bars.append(Bar(row, dates.start - 0.5, made, label, int(self.book.route[index])))
            bars.append(Bar(row, made, dates.ship + 0.5, "", None))
        return BarChart("period", [self._names[index] for index in rows], bars, "in stock")
