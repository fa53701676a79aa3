"""The network that a plan means in a job shop: the machines' queues and the sublots' routes, from `now` on."""

from collections.abc import Mapping, Sequence

import numpy as np

from metals.problems.shops.calendars import ALWAYS_OPEN
from metals.problems.shops.job.past import Key, Past
from metals.problems.shops.network import SETUP_START, Network, moment
from metals.problems.shops.schedule import Operations


def network_of(past: Past, sizes: Mapping[str, Sequence[float]], queues: Mapping[str, Sequence[Key]]) -> Network:
    """Return the operations that had not begun, queue after queue. Those that had begun only delay them."""
    instance = past.instance
    rows: list[tuple[float, ...]] = []
    row_of: dict[Key, int] = {}
    for number, machine in enumerate(instance.machines):
        queue, begun = queues[machine], len(past.queues[machine])
        for position, key in enumerate(queue[begun:], begun):
            index, step, sublot = key
            lot = instance.lots[index]
            setup = instance.setup_time(machine, key, queue[position - 1] if position else None)
            if position == begun:
                setup -= past.setup_done(machine, index, step)
            upstream = past.operations.get((index, step - 1, sublot))
            arrival = upstream.end + lot.transfer_after(step - 1) if upstream else lot.release * (step == 0)
            size, unit_time = sizes[lot.name][sublot], lot.route[step].unit_times[machine]
            row_of[key] = len(rows)
            rows.append((index, sublot + 1, step, number, size, setup, lot.transfer_after(step), unit_time, arrival))
    columns = np.array(rows, float).reshape(-1, 9).T
    table, (unit_times, arrivals) = Operations(*columns[:4].astype(int), *columns[4:7]), columns[7:]

    hours = [None if past.hours[machine] is ALWAYS_OPEN else past.hours[machine] for machine in instance.machines]
    by_operation = [hours[machine] for machine in table.machine.tolist()] if instance.calendars else None
    network, every = Network(table, unit_times, instance.rules.setups == "detached", by_operation), np.arange(len(rows))
    network.release(moment(every, SETUP_START), np.array(list(map(past.free_from, instance.machines)))[table.machine])
    network.release(network.taking(every), arrivals)
    network.hold(every, table.machine)
    sources = np.array([row_of.get((lot, step - 1, sublot), -1) for lot, step, sublot in row_of], int)
    network.feed(sources[sources >= 0], every[sources >= 0])
    return network
