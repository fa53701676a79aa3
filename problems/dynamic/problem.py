"""A dynamic shop as studies see it: something with objectives, on which a policy stands where an engine does."""

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from metals.problems.chromosome import Chromosome
from metals.problems.dynamic import stability
from metals.problems.dynamic.floor import MOST_SUBLOTS, Floor, Overflow
from metals.problems.dynamic.instance import DynamicInstance
from metals.problems.dynamic.policy import Policy
from metals.problems.dynamic.simulator import Simulator
from metals.problems.errors import InputError
from metals.problems.problem import Problem

SLICES = 200  # of a run, between which it reports progress


class Replication(NamedTuple):
    measures: dict[str, float]
    utilisation: dict[str, float]  # of each station and crew
    wip: list[float]  # in equal parts of the horizon
    cycle_time: list[float | None]
    by_product: dict[str, float | None]  # cycle times
    by_priority: dict[str, float | None]
    wip_turns: dict[str, float | None]  # by product
    exits: dict[str, float | None]  # of the lots that have names
    periods: dict[str, list[float | None]] | None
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
        "cycle_time_95",
    )

    def __init__(self, instance: DynamicInstance) -> None:
        self.instance = instance
        self.name = instance.name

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
        horizon = self.instance.horizon
        run = Simulator(self.instance, seed, policy)
        try:
            for part in range(1, SLICES + 1):
                run.run(horizon if part == SLICES else horizon * part / SLICES)
                watch(run, part / SLICES)
        except Overflow:
            run.tally.close(run.now)
            overflow = f"over {MOST_SUBLOTS:,} sublots had piled up by time {run.now:g}"
            return _replication(run, run.now, stability.overload(run) or overflow)
        run.tally.close(horizon)
        return _replication(run, horizon, stability.overload(run) or stability.growth(run))


def _replication(run: Simulator, end: float, instability: str | None) -> Replication:
    span = max(end - run.instance.warm_up, 1e-9)
    worked = {name: station.worked / len(station.machines) for name, station in run.stations.items()}
    worked |= {f"crew {crew.name}": run.crews[crew.name].worked / crew.mean_operators for crew in run.instance.crews}
    utilisation = {name: min(time / span, 1.0) for name, time in worked.items()}
    tally = run.tally
    products = zip(run.instance.products, tally.by_product, strict=True)
    turns, turns_by_product = tally.wip_turns()
    reported = {"utilisation": max(utilisation.values()), "wip_turns": turns}
    return Replication(
        measures=tally.measures(end) | reported | tally.periods.measures(),
        utilisation=utilisation,
        wip=tally.wip.bins,
        cycle_time=[moments.mean_if_any for moments in tally.cycle_bins],
        by_product={product.name: moments.mean_if_any for product, moments in products},
        by_priority={str(priority): moments.mean for priority, moments in tally.by_priority.items()},
        wip_turns=turns_by_product,
        exits=tally.exits,
        periods=tally.periods.table,
        operations=run.operations,
        instability=instability,
    )
