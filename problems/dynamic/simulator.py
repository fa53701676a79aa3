"""The event loop: lots arrive, are released, and move over the floor as a policy decides.

Lots come in three ways: as a product's stream, from a list, and cut from planned starts.
Operations are SimPy timeouts with callbacks, which cost a third of what processes do. Calendars are processes.
"""

from bisect import bisect_right, insort
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

from metals.problems.dynamic.entities import Job, Lot, Machine, Station, Step
from metals.problems.dynamic.floor import Floor, Process
from metals.problems.dynamic.instance import Arrival, Batch, DynamicInstance
from metals.problems.dynamic.policy import Policy
from metals.problems.dynamic.supply import Supply


class Simulator(Floor):
    def __init__(self, instance: DynamicInstance, seed: int, policy: Callable[[Floor], Policy]) -> None:
        super().__init__(instance, seed)
        self.policy = policy(self)
        self._supplies = {supply.product.name: supply for supply in self.supplies}
        self.start_queue_emptied: float = 0  # when it last was
        self._first_in_first_out = type(self.policy).priority is Policy.priority
        self._has_priorities = instance.has_priorities
        self._new_period: int | None = None  # of which the policy has yet to be told
        self.env.process(self._keep_periods())
        if self.policy.takes_orders:
            for supply in self.supplies:
                self.env.process(self._order_stream(supply))
            self.env.process(self._order_listed())
            if any(product.starts for product in instance.products):
                self.env.process(self._order_planned())

    def run(self, until: float) -> None:
        """Run up to and including that instant. This may raise Overflow."""
        while True:
            next_event = self.env.peek()
            if self._must_decide and next_event > self.now:
                self._decide()
            elif next_event <= until:
                self.now = next_event
                self.env.step()
            else:
                return

    def _listed_lot(self, arrival: Arrival, now: float) -> Lot:
        lot = self._supplies[arrival.product].new_lot(now, arrival.size, arrival.step - 1)
        lot.name = arrival.name
        if arrival.priority is not None:
            lot.priority = arrival.priority
        return lot

    def _opening_lots(self) -> Iterator[Lot]:
        """Yield the lots that are on the floor at time 0."""
        for arrival in sorted(self.instance.arrivals, key=lambda arrival: arrival.time):
            if arrival.is_in_the_shop:
                yield self._listed_lot(arrival, arrival.time)
        for supply in self.supplies:
            size = supply.product.lot_size
            for step in supply.steps:
                for placed in range(0, step.given.initial, size):
                    yield supply.new_lot(0, min(size, step.given.initial - placed), step.index)

    def _order_stream(self, supply: Supply) -> Process:
        for time in supply.arrival_times():
            yield self.until(self._bunched(time))
            self.order(supply.new_lot(self.now))

    def _order_listed(self) -> Process:
        arrivals = [arrival for arrival in self.instance.arrivals if not arrival.is_in_the_shop]
        for arrival in sorted(arrivals, key=lambda arrival: arrival.time):
            yield self.until(self._bunched(arrival.time))
            self.order(self._listed_lot(arrival, self.now))

    def _order_planned(self) -> Process:
        """Cut each period's starts into lots of the policy's size, and spread them over the period.

        Only full lots start, and what rounding leaves over is carried to the next period. It is the total that is
        rounded, so that the shop gets its work evenly although each product may have less than a lot per period.
        """
        owed = {supply: 0.0 for supply in self.supplies if supply.product.starts}
        length = self.instance.period_length
        for period in count():
            yield self.until(period * length)
            for supply in owed:
                owed[supply] += supply.product.starts[period % len(supply.product.starts)]
            total = left = sum(owed.values())
            while True:
                supply = max(owed, key=owed.__getitem__)
                size = self.policy.lot_size(supply.index, period)
                if left < size / 2:
                    break
                if not self.instance.bunched:
                    yield self.until((period + 1 - left / total) * length)
                self.order(supply.new_lot(self.now, size))
                owed[supply] -= size
                left -= size

    def _bunched(self, time: float) -> float:
        length = self.instance.period_length
        return time // length * length if self.instance.bunched else time

    def _keep_periods(self) -> Process:
        for lot in self._opening_lots():
            self._count(lot)
            self._release(lot, lot.arrived)
        demands = {index: product.demand for index, product in enumerate(self.instance.products) if product.demand}
        for period in count():
            self._new_period = period
            self.wake()
            yield self.env.timeout((period + 1) * self.instance.period_length - self.now)
            for index, demand in demands.items():
                self.stock[index] -= demand[period % len(demand)]
            self.tally.period_ended(self.now, [self.stock[index] for index in demands])

    def _decide(self) -> None:
        if self._new_period is not None:
            self.policy.period_begins(self._new_period)
            self._new_period = None
        while self.start_queue and self.policy.admits(self.start_queue[0]):
            lot = self.start_queue.popleft()
            self.tally.periods.started += lot.size
            self._release(lot, self.now)
        if not self.start_queue:
            self.start_queue_emptied = self.now
        stations = [station for station in self._woken if station.queue]
        if self.crews:  # an operator goes to the highest priority, and then to where work has waited longest
            stations.sort(key=lambda station: (_urgency(station.queue[0]), station.queue[0].queued))
        self._woken = {}
        self._must_decide = False
        for station in stations:
            self._dispatch(station)

    def _release(self, lot: Lot, time: float) -> None:
        lot.released = time
        self.tally.wip.change(self.now, lot.size)
        self.tally.lot_wip.change(self.now, 1)
        for job in lot.jobs:
            self._enqueue(job)
        self.policy.released(lot)

    def _enqueue(self, job: Job) -> None:
        station = job.step.station
        job.queued = self.now
        if not station.queue:
            station.queuing_since = self.now
        if self._has_priorities:
            insort(station.queue, job, key=_urgency)
        else:
            station.queue.append(job)
        station.present[job.step.product] += 1
        self._woken[station] = None
        if (batch := station.given.batch) and batch.wait:
            self.after(batch.wait * (1 + 1e-9), lambda _: self.wake(station))

    def _dispatch(self, station: Station) -> None:
        crew = station.crew
        if crew and crew.busy >= crew.on_shift and not station.ever_unattended:
            return
        for machine in station.machines:
            if station.queue and not machine.jobs and machine.down_until <= self.now and (jobs := self._pick(machine)):
                self._start(machine, jobs)

    def _pick(self, machine: Machine) -> list[Job]:
        station = machine.station
        waiting = station.queue
        if station.crew and station.crew.busy >= station.crew.on_shift:
            waiting = [job for job in waiting if not job.step.attended]
        if not self.instance.intermingling:
            waiting = [job for job in waiting if job.lot is machine.lot and job.step is machine.step] or waiting
        if station.given.batch:
            return self._pick_batch(waiting, station.given.batch)
        if self._first_in_first_out or len(waiting) < 2:
            return waiting[:1]
        if self._has_priorities:
            waiting = waiting[: bisect_right(waiting, _urgency(waiting[0]), key=_urgency)]
        return [min(waiting, key=self.policy.priority)]

    def _pick_batch(self, waiting: list[Job], batch: Batch) -> list[Job]:
        """Of the steps whose sublots are enough or have waited enough, take the one with the most urgent sublot."""
        groups: dict[Step, list[Job]] = {}
        for job in sorted(waiting, key=lambda job: (_urgency(job), self.policy.priority(job))):
            groups.setdefault(job.step, []).append(job)
        for group in groups.values():
            enough = sum(job.size for job in group) >= batch.least
            if enough or min(job.queued for job in group) + batch.wait <= self.now:
                return _fill(group, batch.most)
        return []

    def _start(self, machine: Machine, jobs: list[Job]) -> None:
        station = machine.station
        lot, step = jobs[0].lot, jobs[0].step
        times = step.given
        running = attended = 0.0
        for job in jobs:
            station.queue.remove(job)
            running = max(running, (times.time + job.size * times.unit_time) * job.factors[step.index])
            if step.attended:
                attended += times.attendance(job.size)
        setups = self.instance.setups
        if setups == "per_sublot" or step is not machine.step or (setups == "per_lot" and lot is not machine.lot):
            running += times.setup_time
        machine.jobs = jobs
        machine.lot = lot
        machine.step = step
        if station.crew and attended:
            station.crew.busy += 1
            station.crew.spent += attended
            station.crew.worked += self.tally.measured(self.now, attended)
            self.after(attended, self._free_operator, station.crew)
        station.spent += attended + running * _share_spent(station, jobs)
        station.worked += self.tally.measured(self.now, attended + running)
        self.after(attended + running, self._finish, machine)

    def _free_operator(self, event: Any) -> None:
        crew = event.value
        crew.busy -= 1
        self.wake(*crew.stations)

    def _finish(self, event: Any) -> None:
        machine = event.value
        if machine.delay:
            self.after(machine.delay, self._finish, machine)
            machine.delay = 0.0
            return
        jobs = machine.jobs
        machine.jobs = []
        if machine.maintenance:
            self._take_down(machine, machine.maintenance)
            machine.maintenance = 0.0
        for job in jobs:
            self._move_on(job)
        self.wake(machine.station)

    def _move_on(self, job: Job) -> None:
        step = job.step
        self.operations += 1
        step.station.present[step.product] -= 1
        self.policy.processed(job)
        if lost := job.losses[step.index]:
            job.size -= lost
            self.tally.wip.change(self.now, -lost)
        if job.size and step.following:
            job.step = step.following
            self._enqueue(job)
        else:
            self._leave(job)

    def _leave(self, job: Job) -> None:
        """The sublot is finished, or all its items are scrapped."""
        lot = job.lot
        lot.jobs.remove(job)
        self.tally.open_sublots -= 1
        if job.size:
            self.stock[lot.product] += job.size
            self.tally.finished(self.now, job)
        if not lot.jobs:
            self.tally.lot_left(self.now, job)
            self.policy.left(lot)


def _urgency(job: Job) -> int:
    """Sorts the highest priority first."""
    return -job.lot.priority


def _share_spent(station: Station, jobs: list[Job]) -> float:
    """The empty part of a batch is lost capacity only if work is left waiting."""
    if station.given.batch and not station.queue:
        return sum(job.size for job in jobs) / station.given.batch.most
    return 1


def _fill(jobs: list[Job], room: int) -> list[Job]:
    """Return each sublot in turn that still fits."""
    taken = []
    for job in jobs:
        if job.size <= room:
            taken.append(job)
            room -= job.size
    return taken
