"""Chen's integer programme for production and shipping, and his GUB-RLT bound."""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact.model import Division, ExactModel, flattened
from metals.problems.exact.program import LinearProgram
from metals.problems.planning.shipping.book import ShippingArrays, fewest_trips, on_the_road
from metals.problems.problem import Plan


class ShippingModel(ExactModel):
    """`dates[0]` says in which period each order ships, and `dates[1]` in which it starts.

    `tight` adds rows that no plan needs but the relaxation does: an order takes a truck, and is made before it ships.
    """

    def __init__(self, names: list[str], book: ShippingArrays, tight: bool) -> None:
        self.names = names
        self.book = book
        program = self.program = LinearProgram()
        periods = np.arange(book.timing_cost.shape[1])
        lead = book.lead[:, None]
        windows = np.array([periods >= lead - 1, periods <= len(periods) - lead])
        held = book.stock_cost[:, None] * periods
        costs = [book.timing_cost + held, -held]
        dates = self.dates = program.columns("dates", windows.shape, 0, windows, cost=costs, integer=True)
        program.offset = -float(book.stock_cost @ (book.lead - 1))
        self._add_production(dates, program.columns("one", (), 1, 1))
        needed = np.ceil(np.bincount(book.route, book.weight if book.pooled else None, len(book.away)))
        most = np.minimum(needed, book.trucks)[:, None]
        shape = (len(book.away), len(periods))
        trucks = self.trucks = program.columns("trucks", shape, 0, most, cost=book.trip_cost[:, None], integer=True)
        program.add(program.rows([(1, trucks)], 0)[book.route], -book.weight[:, None], dates[0])
        fleet = program.rows([], upper=np.full(len(periods), book.trucks))
        program.add(fleet[:, None, None], on_the_road(book), trucks)
        if not book.pooled:
            self._add_riding()
        if tight:
            program.rows([(1, trucks[book.route]), (-1.0 * (book.weight > 1e-9)[:, None], dates[0])], 0)
            program.add(program.rows([], fewest_trips(book))[:, None], 1, trucks)
            made = program.rows([], np.zeros(windows.shape[1:]))[..., None]
            program.add(made, periods + lead[..., None] - 1 <= periods[:, None], dates[1][:, None])
            program.add(made, -np.tri(len(periods)), dates[0][:, None])

    def _add_production(self, dates: Array, whole: Array) -> None:
        """Add the rows on dates alone, with the variable `whole` in the place of 1."""
        program = self.program
        book = self.book
        periods = np.arange(dates.shape[2])
        program.add(program.rows([(-np.ones(dates.shape[:2]), whole)], 0, 0)[..., None], 1, dates)
        program.add(program.rows([(1 - book.lead, whole)], 0)[:, None], np.array([periods, -periods])[:, None], dates)
        loads = program.rows([(-book.capacity * np.ones((len(periods), 1)), whole)], upper=0)
        for step in range(min(book.loads.shape[1], len(periods))):
            program.add(loads[step:], book.loads[:, step, None], dates[1][:, : len(periods) - step, None])

    def _add_riding(self) -> None:
        """A truck is known by its heaviest order, so no two numberings stand for one plan."""
        program = self.program
        book = self.book
        rank = np.argsort(book.heaviest)
        fits = book.weight[:, None] + book.weight <= 1 + 1e-9
        self.rider, self.leader = (fits & (rank[:, None] > rank) & (book.route[:, None] == book.route)).nonzero()
        self.leads = program.columns("leads", self.dates[0].shape, 0, 1, integer=True)
        self.rides = program.columns("rides", (len(self.rider), self.leads.shape[1]), 0, 1, integer=True)
        program.add(program.rows([(1, self.leads), (-1, self.dates[0])], 0, 0)[self.rider], 1, self.rides)
        program.rows([(1, self.rides), (-1, self.leads[self.leader])], upper=0)
        room = program.rows([(book.weight[:, None] - 1, self.leads)], upper=0)
        program.add(room[self.leader], book.weight[self.rider, None], self.rides)
        program.add(program.rows([(-1, self.trucks)], 0, 0)[book.route], 1, self.leads)

    def multiply(self, side: int, order: int) -> None:
        """Copy the production rows for each period in which the order may ship (0) or start (1): this is GUB-RLT."""
        program = self.program
        upper = self.program.upper[self.dates]
        total = program.rows([(-1, self.dates)], 0, 0)
        for period in np.flatnonzero(upper[side, order]):
            allowed = upper.copy()
            allowed[side, order] = np.arange(upper.shape[2]) == period
            copy = program.columns("copy", upper.shape, 0, allowed)
            self._add_production(copy, self.dates[side, order, period])
            program.add(total, 1, copy)

    def start(self, plan: Plan) -> tuple[Array, Array]:
        book = self.book
        given = [plan["orders"][name] for name in self.names]
        dates = np.eye(self.dates.shape[2])[np.array([[one[key] - 1 for one in given] for key in ("ship", "start")])]
        trucks = np.zeros(self.trucks.shape)
        cargo = book.weight[:, None] * dates[0]
        blocks = []
        if not book.pooled:
            firsts: dict[tuple[int, ...], int] = {}
            leaders = np.zeros(len(given), int)
            for order in book.heaviest:
                truck = book.route[order], given[order]["ship"], given[order]["truck"]
                leaders[order] = firsts.setdefault(truck, order)
            cargo = dates[0] * (leaders == np.arange(len(given)))[:, None]
            rides = dates[0][self.rider] * (leaders[self.rider] == self.leader)[:, None]
            blocks = [(self.leads, cargo), (self.rides, rides)]
        np.add.at(trucks, book.route, cargo)
        return flattened((self.dates, dates), (self.trucks, np.ceil(trucks - 1e-9)), *blocks)

    def plan(self, values: Array) -> Plan:
        ships, starts = (1 + values[self.dates].argmax(axis=2)).tolist()
        orders = [{"start": start, "ship": ship} for start, ship in zip(starts, ships, strict=True)]
        if not self.book.pooled:
            leaders = np.arange(len(orders))
            riding = values[self.rides].sum(axis=1) > 0.5
            leaders[self.rider[riding]] = self.leader[riding]
            orders = [dates | {"truck": 1 + leader} for dates, leader in zip(orders, leaders.tolist(), strict=True)]
        return {"orders": dict(zip(self.names, orders, strict=True))}

    def divisions(self) -> list[Division]:
        """Divide the shipping dates by route, by order and by period. Production and trucks follow."""
        ships = self.dates[0]
        orders, periods = self.dates.shape[1:]
        ways = [(self.book.route[:, None], False), (np.arange(orders)[:, None], False), (np.arange(periods), True)]
        return [Division(*flattened((ships, parts)), ordered) for parts, ordered in ways]
