"""The shop floor as events on SimPy.

Operations are timeouts with callbacks, which cost a third of what processes do. Calendars are processes.
"""

from collections import deque
from collections.abc import Callable, Generator
from itertools import count, cycle
from typing import Any

import numpy as np
import simpy

from metals.problems.dynamic import instance as given
from metals.problems.dynamic.entities import Crew, Job, Lot, Machine, Station
from metals.problems.dynamic.policy import Policy
from metals.problems.dynamic.supply import OUTAGES, Supply
from metals.problems.dynamic.tally import Tally

Process = Generator[simpy.Event, Any, None]
MOST_SUBLOTS = 20_000  # on the floor and in the start queue; beyond, the run ends as unstable


class Overflow(Exception):
    """More work has piled up than any stable shop holds."""


class Floor:
    def __init__(self, instance: given.DynamicInstance, seed: int, policy: Callable[["Floor"], Policy]) -> None:
        self.instance, self.tally, self.env = instance, Tally(instance), simpy.Environment()
        self.now: float = 0
        self._warm_up, self._horizon = instance.warm_up, instance.horizon
        self.crews = {crew.name: Crew(0) for crew in instance.crews}
        self.stations = {
            station.name: Station(station, self.crews.get(station.crew or ""), [0] * len(instance.products))
            for station in instance.stations
        }
        self.supplies = [Supply(instance, index, self.stations, seed) for index in range(len(instance.products))]
        self.start_queue: deque[Lot] = deque()
        self.stock = [product.stock for product in instance.products]  # finished items, less the backlog
        self.operations = self.arrivals = self._sublots = 0
        self._due: dict[Station, None] = {}  # those that may have something to start
        self._deciding = False
        self._period: int | None = None  # that has just begun
        self.policy = policy(self)
        self._ranks = type(self.policy).priority is not Policy.priority
        self._open(seed)

    def _open(self, seed: int) -> None:
        for index, station in enumerate(self.stations.values()):
            if station.crew:
                station.crew.stations.append(station)
            for number in range(station.given.machines):
                station.machines.append(machine := Machine(station))
                if breakdowns := station.given.breakdowns:
                    self.env.process(
                        self._break(machine, breakdowns, np.random.default_rng([seed, OUTAGES, index, number]))
                    )
                if maintenance := station.given.maintenance:
                    self.env.process(self._maintain(machine, maintenance, (number + 1) / station.given.machines))
        for crew in self.instance.crews:
            self.env.process(self._change_shifts(self.crews[crew.name], crew))
        self.env.process(self._keep_periods())
        for supply in self.supplies:
            if self.policy.takes_orders:
                self.env.process(self._arrive(supply))

    def run(self, until: float) -> None:
        """Up to and including that instant. Raises Overflow."""
        peek, step = self.env.peek, self.env.step
        while True:
            coming = peek()
            if self._deciding and coming > self.now:
                self._decide()
            elif coming <= until:
                self.now = coming
                step()
            else:
                return

    def after(self, delay: float, action: Callable[[Any], object], value: Any = None) -> None:
        """Call `action` with an event that holds `value`."""
        simpy.Timeout(self.env, delay, value).callbacks.append(action)  # type: ignore[arg-type]

    def wake(self, *stations: Station) -> None:
        """Have releases and these stations looked at, once all that happens at this instant has."""
        for station in stations:
            self._due[station] = None
        self._deciding = True

    def order(self, supply: Supply, size: int | None = None, step: int = 0) -> Lot:
        """Make a lot and put it in the start queue."""
        self.start_queue.append(lot := supply.new_lot(self.now, size, step))
        self.arrivals, self._sublots = self.arrivals + 1, self._sublots + len(lot.jobs)
        if self._sublots > MOST_SUBLOTS:
            raise Overflow
        self.wake()
        return lot

    def _arrive(self, supply: Supply) -> Process:
        for time in supply.arrival_times():
            yield self.env.timeout(max(time - self.now, 0))
            self.order(supply)

    def _keep_periods(self) -> Process:
        products = self.instance.products
        for supply, step in ((own, step) for own in self.supplies for step in own.steps):
            for first in range(0, step.given.initial, size := supply.product.lot_size):
                self.order(supply, min(size, step.given.initial - first), step.index)
                self._release(self.start_queue.pop())
        for period in count():
            self._period = period
            self.wake()
            yield self.env.timeout((period + 1) * self.instance.period_length - self.now)
            sold = [index for index, product in enumerate(products) if product.demand]
            for index in sold:
                self.stock[index] -= products[index].demand[period % len(products[index].demand)]
            if self.now > self.instance.warm_up:
                self.tally.stock.add(sum(max(self.stock[index], 0) for index in sold))
                self.tally.backlog.add(sum(max(-self.stock[index], 0) for index in sold))

    def _change_shifts(self, crew: Crew, calendar: given.Crew) -> Process:
        for shift in cycle(calendar.shifts):
            crew.on_shift = shift.operators
            self.wake(*crew.stations)
            yield self.env.timeout(shift.lasts)

    def _break(self, machine: Machine, breakdowns: given.Breakdowns, rng: np.random.Generator) -> Process:
        while True:
            yield self.env.timeout(rng.exponential(breakdowns.mean_up))
            self._take_down(machine, repair := rng.exponential(breakdowns.mean_repair))
            yield self.env.timeout(repair)

    def _maintain(self, machine: Machine, maintenance: given.Maintenance, phase: float) -> Process:
        yield self.env.timeout(phase * maintenance.every)
        while True:
            if machine.jobs:
                machine.maintenance += maintenance.lasts
            else:
                self._take_down(machine, maintenance.lasts)
            yield self.env.timeout(maintenance.every)

    def _take_down(self, machine: Machine, length: float) -> None:
        """An outage that falls within another follows it."""
        machine.down_until = max(machine.down_until, self.now) + length
        machine.delay += length if machine.jobs else 0
        # The margin keeps a rounded clock from waking the station an instant too soon.
        self.after(machine.down_until * (1 + 1e-15) - self.now, lambda _: self.wake(machine.station))

    def _decide(self) -> None:
        if self._period is not None:
            period, self._period = self._period, None
            self.policy.period_begins(period)
        while self.start_queue and self.policy.admits(self.start_queue[0]):
            self._release(self.start_queue.popleft())
        due = [station for station in self._due if station.queue]
        if self.crews:  # an operator goes where work has waited longest
            due.sort(key=lambda station: station.queue[0].queued)
        self._due, self._deciding, now = {}, False, self.now
        for station in due:
            if (crew := station.crew) and crew.busy >= crew.on_shift and not station.ever_unattended:
                continue
            for machine in station.machines:
                if station.queue and not machine.jobs and machine.down_until <= now and (jobs := self._pick(machine)):
                    self._start(machine, jobs)

    def _release(self, lot: Lot) -> None:
        lot.released = self.now
        self.tally.wip.change(self.now, lot.size)
        self.tally.lot_wip.change(self.now, 1)
        for job in lot.jobs:
            self._enqueue(job)
        self.policy.released(lot)

    def _enqueue(self, job: Job) -> None:
        station, job.queued = job.step.station, self.now
        station.queue.append(job)
        station.present[job.step.product] += 1
        self._due[station] = None
        if (batch := station.given.batch) and batch.wait:
            self.after(batch.wait * (1 + 1e-9), lambda _: self.wake(station))

    def _pick(self, machine: Machine) -> list[Job]:
        station, batch = machine.station, machine.station.given.batch
        waiting = station.queue
        if station.crew and station.crew.busy >= station.crew.on_shift:
            waiting = [job for job in waiting if not job.step.attended]
        if not self.instance.intermingling:
            waiting = [job for job in waiting if job.lot is machine.lot and job.step is machine.step] or waiting
        if not batch:
            return [min(waiting, key=self.policy.priority)] if self._ranks and len(waiting) > 1 else waiting[:1]
        groups: dict[Any, list[Job]] = {}
        for job in sorted(waiting, key=self.policy.priority):
            groups.setdefault(job.step, []).append(job)
        for group in groups.values():
            if (
                sum(job.size for job in group) >= batch.least
                or min(job.queued for job in group) + batch.wait <= self.now
            ):
                room = batch.most
                return [job for job in group if job.size <= room and (room := room - job.size) >= 0]
        return []

    def _start(self, machine: Machine, jobs: list[Job]) -> None:
        station, lot, step, kind = machine.station, jobs[0].lot, jobs[0].step, self.instance.setups
        times, running, attended = step.given, 0.0, 0.0
        for job in jobs:
            station.queue.remove(job)
            running = max(running, (times.time + job.size * times.unit_time) * job.factors[step.index])
            attended += times.attendance(job.size) if step.attended else 0.0
        if kind == "per_sublot" or step is not machine.step or (kind == "per_lot" and lot is not machine.lot):
            running += times.setup_time
        machine.jobs, machine.lot, machine.step = jobs, lot, step
        if station.crew and attended:
            station.crew.busy += 1
            station.crew.worked += self._measured(attended)
            self.after(attended, self._dismiss, station.crew)
        station.worked += self._measured(attended + running)
        self.after(attended + running, self._finish, machine)

    def _measured(self, length: float) -> float:
        """Of so much time from now, the part between the warm-up and the horizon."""
        if self._warm_up <= self.now <= self._horizon - length:
            return length
        return max(min(self.now + length, self._horizon) - max(self.now, self._warm_up), 0.0)

    def _dismiss(self, event: Any) -> None:
        event.value.busy -= 1
        self.wake(*event.value.stations)

    def _finish(self, event: Any) -> None:
        machine = event.value
        if machine.delay:
            delay, machine.delay = machine.delay, 0.0
            self.after(delay, self._finish, machine)
            return
        jobs, machine.jobs = machine.jobs, []
        if machine.maintenance:
            self._take_down(machine, machine.maintenance)
            machine.maintenance = 0.0
        for job in jobs:
            self._move_on(job)
        self.wake(machine.station)

    def _move_on(self, job: Job) -> None:
        step, lot, now = job.step, job.lot, self.now
        self.operations += 1
        step.station.present[step.product] -= 1
        self.policy.processed(job)
        if lost := job.losses[step.index]:
            job.size -= lost
            self.tally.wip.change(now, -lost)
        if job.size and step.following:
            job.step = step.following
            self._enqueue(job)
            return
        lot.jobs.remove(job)
        self._sublots -= 1
        if job.size:
            self.stock[lot.product] += job.size
            self.tally.wip.change(now, -job.size)
            self.tally.finished(now, job.size, lot.arrived, lot.released)
        if not lot.jobs:
            self.tally.lot_wip.change(now, -1)
            if job.size and now >= self.instance.warm_up:
                self.tally.lot_cycle.add(now - lot.released)
            self.policy.left(lot)
