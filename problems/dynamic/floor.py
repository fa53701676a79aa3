"""The shop floor as a policy sees it: the clock, the stations with their calendars, the start queue and the stock."""

from bisect import insort
from collections import deque
from collections.abc import Callable, Generator
from itertools import cycle
from typing import Any

import numpy as np
import simpy

from metals.problems.dynamic import instance as given
from metals.problems.dynamic.entities import Crew, Lot, Machine, Station
from metals.problems.dynamic.supply import OUTAGES, Supply
from metals.problems.dynamic.tally import Tally

Process = Generator[simpy.Event, Any, None]
MOST_SUBLOTS = 20_000  # on the floor and in the start queue; beyond, the run ends as unstable


class Overflow(Exception):
    """More work has piled up than any stable shop holds."""


class Floor:
    def __init__(self, instance: given.DynamicInstance, seed: int) -> None:
        self.instance = instance
        self.tally = Tally(instance)
        self.env = simpy.Environment()
        self.now: float = 0
        self.crews = {crew.name: Crew(0) for crew in instance.crews}
        self.stations = {
            station.name: Station(station, self.crews.get(station.crew or ""), [0] * len(instance.products))
            for station in instance.stations
        }
        self.supplies = [Supply(instance, index, self.stations, seed) for index in range(len(instance.products))]
        self.start_queue: deque[Lot] = deque()  # by priority, and then in order of arrival
        self.stock = [product.stock for product in instance.products]  # finished items, less the backlog
        self.operations = 0
        self.arrivals = 0
        self._woken: dict[Station, None] = {}  # an ordered set of the stations that may have something to start
        self._must_decide = False
        self._start_calendars(seed)

    def until(self, time: float) -> simpy.Timeout:
        return self.env.timeout(max(time - self.now, 0))

    def after(self, delay: float, action: Callable[[Any], object], value: Any = None) -> None:
        """Call `action` with an event that holds `value`."""
        simpy.Timeout(self.env, delay, value).callbacks.append(action)  # type: ignore[arg-type]

    def wake(self, *stations: Station) -> None:
        """Ask for a decision on releases and at these stations. It is made after the last event of this instant."""
        for station in stations:
            self._woken[station] = None
        self._must_decide = True

    def order(self, lot: Lot) -> None:
        """Put a new lot in the start queue."""
        insort(self.start_queue, lot, key=lambda lot: -lot.priority)
        self._count(lot)
        self.wake()

    def _count(self, lot: Lot) -> None:
        self.arrivals += 1
        self.tally.open_lots.change(self.now, 1)
        self.tally.open_sublots += len(lot.jobs)
        if self.tally.open_sublots > MOST_SUBLOTS:
            raise Overflow

    def _start_calendars(self, seed: int) -> None:
        for index, station in enumerate(self.stations.values()):
            if station.crew:
                station.crew.stations.append(station)
            for number in range(station.given.machines):
                machine = Machine(station)
                station.machines.append(machine)
                if breakdowns := station.given.breakdowns:
                    rng = np.random.default_rng([seed, OUTAGES, index, number])
                    self.env.process(self._break(machine, breakdowns, rng))
                if maintenance := station.given.maintenance:
                    self.env.process(self._maintain(machine, maintenance, station.given.first_service(number)))
        for crew in self.instance.crews:
            self.env.process(self._change_shifts(self.crews[crew.name], crew))

    def _change_shifts(self, crew: Crew, calendar: given.Crew) -> Process:
        for shift in cycle(calendar.shifts):
            crew.on_shift = shift.operators
            self.wake(*crew.stations)
            yield self.env.timeout(shift.lasts)

    def _break(self, machine: Machine, breakdowns: given.Breakdowns, rng: np.random.Generator) -> Process:
        while True:
            yield self.env.timeout(rng.exponential(breakdowns.mean_up))
            repair = rng.exponential(breakdowns.mean_repair)
            self._take_down(machine, repair)
            machine.broken = True
            yield self.env.timeout(repair)
            machine.broken = False

    def _maintain(self, machine: Machine, maintenance: given.Maintenance, first: float) -> Process:
        yield self.env.timeout(first)
        while True:
            if machine.jobs:
                machine.maintenance += maintenance.lasts
            else:
                self._take_down(machine, maintenance.lasts)
            yield self.env.timeout(maintenance.every)

    def _take_down(self, machine: Machine, length: float) -> None:
        """If the machine is down already, this outage begins when that one ends."""
        machine.down_until = max(machine.down_until, self.now) + length
        if machine.jobs:
            machine.delay += length
        # The margin keeps a rounded clock from waking the station an instant too soon.
        self.after(machine.down_until * (1 + 1e-15) - self.now, lambda _: self.wake(machine.station))
