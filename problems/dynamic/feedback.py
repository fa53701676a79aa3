"""What the floor tells a release plan: the efficiency that it has had, and the availability to expect."""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.dynamic import instance as given
from metals.problems.dynamic.entities import Job, Machine, Step
from metals.problems.dynamic.floor import Floor
from metals.problems.dynamic.loads import Need, capacities, needs

MEMORY = 0.9  # the weight that a period's work keeps after one more period


class EfficiencyMeter:
    """For each station and crew, the time that a plan allows for the work done, over the time that it took.

    A plan counts on full batches, lots of the usual size and no avoidable setup. The floor may do worse.
    """

    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self._needs: dict[Step, list[Need]] = {step: [] for supply in floor.supplies for step in supply.steps}
        for supply in floor.supplies:
            for need in needs(floor.instance, supply.product):
                self._needs[supply.steps[need.step]].append(need)
        # Each begins as if it had worked to plan for a period, so that its first few lots do not decide alone.
        length = floor.instance.period_length
        self._allowed = {name: count * length for name, count in capacities(floor.instance).items()}
        self._taken = dict(self._allowed)
        self._counted = dict.fromkeys(self._allowed, 0.0)

    def processed(self, job: Job) -> None:
        for need in self._needs[job.step]:
            self._allowed[need.resource] += need.time * job.size

    def end_period(self) -> None:
        spent = {name: station.spent for name, station in self._floor.stations.items()}
        spent |= {f"crew {name}": crew.spent for name, crew in self._floor.crews.items()}
        for name, time in spent.items():
            # The small term keeps the ratio of a resource that is never used at 1.
            self._taken[name] = MEMORY * (self._taken[name] + time - self._counted[name]) + 1e-9
            self._allowed[name] = MEMORY * self._allowed[name] + 1e-9
        self._counted = spent

    def efficiencies(self) -> dict[str, float]:
        return {name: self._allowed[name] / taken for name, taken in self._taken.items()}


def availabilities(floor: Floor, periods: int) -> dict[str, Array]:
    """Return the share of each station that should be up, and of each crew on shift, in each coming period."""
    edges = floor.now + floor.instance.period_length * np.arange(periods + 1)
    shares = {
        name: np.mean([_up(machine, number, edges) for number, machine in enumerate(station.machines)], axis=0)
        for name, station in floor.stations.items()
    }
    return shares | {f"crew {crew.name}": _on_shift(crew, edges) / crew.mean_operators for crew in floor.instance.crews}


def _up(machine: Machine, number: int, edges: Array) -> Array:
    """Return the share of time up between each two edges. Maintenance is planned, but a repair's end is unknown."""
    station = machine.station.given
    lengths = np.diff(edges)
    up = np.ones(len(lengths))
    if breakdowns := station.breakdowns:
        # The chance to be up tends from what is known now to its long-run value, exponentially.
        usual = breakdowns.mean_up / (breakdowns.mean_up + breakdowns.mean_repair)
        rate = 1 / breakdowns.mean_up + 1 / breakdowns.mean_repair
        weight_of_now = -np.diff(np.exp(-rate * (edges - edges[0]))) / (rate * lengths)
        up = usual + (float(not machine.broken) - usual) * weight_of_now
    if maintenance := station.maintenance:
        services, into_cycle = np.divmod(np.maximum(edges - station.first_service(number), 0), maintenance.every)
        serviced = services * maintenance.lasts + np.minimum(into_cycle, maintenance.lasts)
        up -= np.diff(serviced) / lengths
    return np.maximum(up, 0)


def _on_shift(crew: given.Crew, edges: Array) -> Array:
    """Return the mean number of operators between each two edges."""
    ends = np.cumsum([0, *(shift.lasts for shift in crew.shifts)])
    worked = np.cumsum([0, *(shift.lasts * shift.operators for shift in crew.shifts)])
    cycles, into_cycle = np.divmod(edges, ends[-1])
    return np.asarray(np.diff(cycles * worked[-1] + np.interp(into_cycle, ends, worked)) / np.diff(edges))
