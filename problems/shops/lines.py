"""The network that a plan means in a flow, hybrid or assembly shop, where all machines follow one order of sublots."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.shops.instance import Instance
from metals.problems.shops.network import END, LEFT, MOMENTS, SETUP_END, Network, moment, previous_in
from metals.problems.shops.plans import TOLERANCE, Visits
from metals.problems.shops.schedule import Operations, Schedule
from metals.problems.shops.validator import NetworkTiming


def timed(instance: Instance, visits: Visits, factors: Array | None = None) -> Schedule:
    """Return the schedule of a plan. For random times, `factors[visit, replication]` multiply the processing times."""
    timing = NetworkTiming(network_of(instance, visits), factors)
    is_last = (visits.stage == instance.num_stages - 1)[:, None].repeat(MOMENTS, axis=1)
    return schedule_of(instance, timing.table(stays=is_last if instance.rules.timing == "just_in_time" else None))


def schedule_of(instance: Instance, table: Operations) -> Schedule:
    steps = _steps(instance, np.repeat(np.arange(instance.num_stages), instance.machine_counts))
    names = tuple(lot.name for lot in instance.lots)
    return Schedule(names, instance.machine_names, tuple(steps.tolist()), table, instance.rules.setups != "detached")


def operations_of(instance: Instance, visits: Visits) -> tuple[Operations, Array]:
    """Return the table of operations without its times, and each operation's time per item."""
    lot, sublot, stage, machine, size = visits
    # To save memory, a column of zeros is left as `np.zeros`, which takes none until it is written to.
    setup, transfer = np.zeros(len(lot)), np.zeros(len(lot))
    if instance.changeover_times or any(given.setup_times for given in instance.lots):
        setup = _setups(instance, visits)
    if instance.transfer_times:
        transfer = np.append(instance.transfer_times, 0.0)[stage]
    table = Operations(lot, sublot, _steps(instance, stage), machine, size, setup, transfer)
    return table, _by_machine(instance, "unit_times")[lot, machine]


def _steps(instance: Instance, stages: Array) -> Array:
    """Return the step of the route that each stage does. All feeders of an assembly do step 0."""
    return stages // (instance.num_stages - 1) if instance.shop == "assembly" else stages


def _by_machine(instance: Instance, field: str) -> Array:
    """Return the lots' unit or setup times as [lot, machine]. Those that are not given are 0."""
    rows = [getattr(lot, field) for lot in instance.lots]
    if instance.shop == "hybrid":
        rows = [[time or 0.0 for stage in row or () for time in stage] for row in rows]
    nothing = (0.0,) * instance.num_machines
    return np.array([row or nothing for row in rows], float)


def _setups(instance: Instance, visits: Visits) -> Array:
    lot, previous = visits.lot, previous_in(visits.machine)
    changes = (previous < 0) | (lot[previous] != lot)
    setups = _by_machine(instance, "setup_times")[lot, visits.machine]
    setups *= changes | (instance.rules.setups == "per_sublot")
    if changeovers := instance.changeover_times:
        lot_before = np.where(previous < 0, lot, lot[previous])  # a machine's first lot pays the diagonal
        entries = zip(*(column[changes].tolist() for column in (visits.stage, lot_before, lot)), strict=True)
        setups[changes] += [changeovers[stage][before][after] for stage, before, after in entries]
    return setups


def network_of(instance: Instance, visits: Visits) -> Network:
    """Return the operations of a plan with the arcs of every rule."""
    rules, last, places = instance.rules, instance.num_stages - 1, instance.places
    network = Network(*operations_of(instance, visits), rules.setups == "detached")
    lot, stage, every = visits.lot, visits.stage, np.arange(len(visits.lot))
    entering = every[network.table.step == 0]
    network.release(network.taking(entering), np.array([given.release for given in instance.lots])[lot[entering]])

    back_to_back = False if rules.idling else lot[previous_in(visits.machine)] == lot
    network.hold(every, visits.machine, LEFT if places else END, back_to_back)
    if instance.shop == "hybrid" and not rules.overtaking:
        previous = previous_in(stage)
        network.join(moment(previous[previous >= 0], LEFT), moment(every[previous >= 0], LEFT))

    sources = every[stage < last]
    if rules.sublots == "variable":
        _regroup(network, instance)
    elif instance.shop == "assembly":
        network.feed(sources, sources + last - stage[sources])
    elif places:
        # Without a place to wait in, a sublot is taken the instant that it arrives.
        network.feed(sources, sources + 1, tight=np.array([room == 0 for room in places])[stage[sources]])
        _limit_buffers(network, places, rules.timing == "just_in_time")
    else:
        network.feed(sources, sources + 1, tight=rules.no_wait)
    return network


def _regroup(network: Network, instance: Instance) -> None:
    """Let each variable sublot wait for the sublot upstream that holds its last item."""
    rules, table = instance.rules, network.table
    sizes, firsts = table.size.tolist(), np.flatnonzero(table.sublot == 1).tolist()
    sources, surplus = [], []  # the surplus is the number of the source's items that come after that last item
    passed: list[float] = []
    for first, stop in pairwise([*firsts, len(sizes)]):
        reached = list(accumulate(sizes[first:stop]))
        slack = 0.5 if rules.sizes == "discrete" else TOLERANCE * instance.lots[table.lot[first]].size
        for number, wanted in enumerate(reached if table.step[first] else ()):
            needed = bisect_left(passed, wanted - slack) if number < len(reached) - 1 else len(passed)
            needed = min(max(needed, number if rules.same_index else 0), len(passed) - 1)
            sources.append(first - len(passed) + needed)
            surplus.append(max(passed[needed] - wanted, 0))
        passed = reached
    network.regroup(np.array(sources, int), np.flatnonzero(table.step), np.array(surplus), rules.availability == "item")


def _limit_buffers(network: Network, places: Sequence[int | None], just_in_time: bool) -> None:
    """Keep each sublot on its machine until the next machine is ready for the sublot that is `places` before it."""
    stages = len(places) + 1
    room = np.array([-1 if room is None else room for room in (*places, None)])[network.table.step]
    (kept,) = ((room >= 0) & (np.arange(len(room)) >= room * stages)).nonzero()
    ahead, leaving = kept - room[kept] * stages + 1, moment(kept, LEFT)
    follows, sets_up = ahead >= stages, network.sets_up_ahead[ahead]
    network.join(moment(ahead[follows] - stages, LEFT), leaving[follows])
    network.join(moment(ahead[sets_up], SETUP_END), leaving[sets_up])
    if just_in_time:  # the sublot ahead must be out of the buffer when this one arrives, as it is at the earliest times
        network.join(network.taking(ahead), leaving, -network.table.transfer[kept])
        network.lingering = leaving, network.taking(ahead)
