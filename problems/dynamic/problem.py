"""A dynamic shop as studies see it: something with objectives, on which a policy stands where an engine does."""

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from metals.problems.chromosome import Chromosome
from metals.problems.dynamic.floor import MOST_SUBLOTS, Floor, Overflow
from metals.problems.dynamic.instance import DynamicInstance
from metals.problems.dynamic.loads import offered_loads
from metals.problems.dynamic.policy import Policy
from metals.problems.errors import InputError
from metals.problems.problem import Problem

SLICES = 200  # of a run, between which it reports progress
HELD_BACK = 0.1  # of all arrivals: with more still in the start queue, the policy has not kept up


class Replication(NamedTuple):
    measures: dict[str, float]
    utilisation: dict[str, float]  # of each station and crew
    wip: list[float]  # in equal parts of the horizon
    cycle_time: list[float | None]
    operations: int
    instability: str | None


class DynamicShop(Problem):
    simulated = True
    chromosome = Chromosome()
    objectives = (
        "cycle_time",
        "cycle_time_deviation",
        "lot_cycle_time",
        "lead_time",
        "output_variability",
        "wip",
        "lot_wip",
        "stock",
        "backlog",
    )

    def __init__(self, instance: DynamicInstance) -> None:
        self.instance, self.name = instance, instance.name

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.instance.products), len(self.instance.stations)

    @property
    def effort(self) -> int:
        return 1 + int(self.instance.num_operations)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(f"{self.name}: a dynamic shop has no plans; simulate it under a policy")

    evaluate = decode = encode = check = _refuse

    def to_dict(self) -> dict[str, Any]:
        return self.instance.to_dict()

    def replicate(
        self, policy: Callable[[Floor], Policy], seed: int, watch: Callable[[Floor, float], object]
    ) -> Replication:
        """One run. `watch` is told the share that is done, and may raise."""
        instance, instability = self.instance, None
        floor, end = Floor(instance, seed, policy), instance.horizon
        try:
            for part in range(1, SLICES + 1):
                floor.run(instance.horizon if part == SLICES else instance.horizon * part / SLICES)
                watch(floor, part / SLICES)
        except Overflow:
            instability, end = f"over {MOST_SUBLOTS:,} sublots had piled up by time {floor.now:g}", floor.now
        busiest, load = max(offered_loads(instance).items(), key=lambda item: item[1])
        if load > 1 + 1e-9 and floor.policy.takes_orders:
            instability = f"the arrivals ask for {load:.0%} of the capacity of {busiest}"
        elif sum(lot.arrived < end - instance.bunched * instance.period_length for lot in floor.start_queue) > max(
            HELD_BACK * floor.arrivals, 10
        ):
            instability = instability or f"{len(floor.start_queue)} of {floor.arrivals} lots were never released"

        span, tally = max(end - instance.warm_up, 1e-9), floor.tally
        used = {name: station.worked / len(station.machines) for name, station in floor.stations.items()}
        used |= {f"crew {crew.name}": floor.crews[crew.name].worked / crew.mean_operators for crew in instance.crews}
        utilisation = {name: min(time / span, 1.0) for name, time in used.items()}
        measures = tally.measures(end) | {"utilisation": max(utilisation.values())}
        cycle_times = [moments.mean if moments.weight else None for moments in tally.cycle_bins]
        return Replication(measures, utilisation, tally.wip.bins, cycle_times, floor.operations, instability)
