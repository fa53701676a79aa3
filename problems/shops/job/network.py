"""The network that a plan means in a job shop: the machines' queues and the sublots' routes, from `now` on."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.shops.calendars import ALWAYS_OPEN
from metals.problems.shops.job.instance import JobInstance
from metals.problems.shops.job.past import Key, Past
from metals.problems.shops.network import SETUP_START, Network, moment
from metals.problems.shops.schedule import Operations


class Queued:
    """The operations of some queues as arrays, queue after queue, with what the instance says of each.

    A plan may have a million of them, so they are looked up all at once. One that the instance does not have, on
    that machine, has NaN for its times.
    """

    def __init__(self, instance: JobInstance, queues: Mapping[str, Sequence[Key]]) -> None:
        keys = chain.from_iterable(chain.from_iterable(queues[machine] for machine in instance.machines))
        self.lot, self.step, self.sublot = np.fromiter(keys, np.int64).reshape(-1, 3).T
        lengths = [len(queues[machine]) for machine in instance.machines]
        self.machine = np.repeat(np.arange(len(lengths)), lengths)
        self.position = np.arange(len(self.lot)) - (np.cumsum(lengths) - lengths)[self.machine]

        index_of = {name: index for index, name in enumerate(instance.machines)}
        self.route_lengths = np.array([len(lot.route) for lot in instance.lots])
        steps = [step for lot in instance.lots for step in lot.route]
        options = [
            (number * len(index_of) + index_of[machine], time, step.setup_times.get(machine, 0), step.transfer_time)
            for number, step in enumerate(steps)
            for machine, time in step.unit_times.items()
        ]
        table = np.array([*sorted(options), (np.inf, np.nan, np.nan, np.nan)])
        codes = ((np.cumsum(self.route_lengths) - self.route_lengths)[self.lot] + self.step) * len(
            index_of
        ) + self.machine
        rows = np.searchsorted(table[:, 0], codes)
        rows[(table[rows, 0] != codes) | (self.lot < 0) | (self.step >= self.route_lengths[self.lot])] = -1
        _, self.unit_time, self.setup, transfer = table[rows].T
        self.transfer = transfer * (self.step + 1 < self.route_lengths[self.lot])

    def numbers(self, counts: Array) -> Array:
        """Number the operations by lot, sublot and step, given each lot's count of sublots."""
        totals = counts * self.route_lengths
        return np.asarray(
            (np.cumsum(totals) - totals)[self.lot] + self.sublot * self.route_lengths[self.lot] + self.step
        )


def network_of(past: Past, sizes: Mapping[str, Sequence[float]], queued: Queued) -> Network:
    """Return the operations that had not begun, queue after queue. Those that had begun only delay them."""
    instance, lots, steps = past.instance, queued.lot, queued.step
    counts = np.array([len(sizes[lot.name]) for lot in instance.lots])
    size = np.fromiter(chain.from_iterable(sizes[lot.name] for lot in instance.lots), float)
    size = size[(np.cumsum(counts) - counts)[lots] + queued.sublot]
    begun = np.array([len(past.queues[machine]) for machine in instance.machines])[queued.machine]
    setups = _setups(instance, queued)
    for row in np.flatnonzero(queued.position == begun).tolist():
        setups[row] -= past.setup_done(instance.machines[queued.machine[row]], int(lots[row]), int(steps[row]))

    is_left, numbers = queued.position >= begun, queued.numbers(counts)
    upstream = np.where(steps > 0, np.argsort(numbers)[numbers - 1], -1)
    arrivals = np.array([lot.release for lot in instance.lots], float)[lots] * (steps == 0)
    for row in np.flatnonzero(is_left & (steps > 0) & ~is_left[upstream]).tolist():
        arrivals[row] = (
            past.operations[lots[row], steps[row] - 1, queued.sublot[row]].end + queued.transfer[upstream[row]]
        )
    columns = (lots, queued.sublot + 1, steps, queued.machine, size, setups, queued.transfer)
    table, unit_times = Operations(*(column[is_left] for column in columns)), queued.unit_time[is_left]
    sources = np.where((steps > 0) & is_left[upstream], np.cumsum(is_left)[upstream] - 1, -1)[is_left]

    hours = [None if past.hours[machine] is ALWAYS_OPEN else past.hours[machine] for machine in instance.machines]
    by_operation = [hours[machine] for machine in table.machine.tolist()] if instance.calendars else None
    network, every = (
        Network(table, unit_times, instance.rules.setups == "detached", by_operation),
        np.arange(len(sources)),
    )
    network.release(moment(every, SETUP_START), np.array(list(map(past.free_from, instance.machines)))[table.machine])
    network.release(network.taking(every), arrivals[is_left])
    network.hold(every, table.machine)
    network.feed(sources[sources >= 0], every[sources >= 0])
    return network


def _setups(instance: JobInstance, queued: Queued) -> Array:
    """Return each operation's setup. Only on a machine with family setups need the instance be asked for each."""
    lots, steps, rules = queued.lot, queued.step, instance.rules
    goes_on = (
        (queued.position > 0) & (lots == np.roll(lots, 1)) & ((steps == np.roll(steps, 1)) | (not rules.step_setups))
    )
    setups = np.where(goes_on & (rules.setups != "per_sublot"), 0.0, queued.setup)
    has_families = np.array(
        [name in instance.family_setups or name in instance.first_setups for name in instance.machines]
    )
    for row in np.flatnonzero(has_families[queued.machine] & ~goes_on).tolist():
        previous = (lots[row - 1], steps[row - 1]) if queued.position[row] else None
        setups[row] = instance.setup_time(instance.machines[queued.machine[row]], (lots[row], steps[row]), previous)
    return setups
