"""Narrowing undoes lifting: a job shop whose lots all pass the same stages is also a flow or hybrid shop."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from metals.problems.problem import Plan
from metals.problems.shops.flow.problem import FlowShop
from metals.problems.shops.hybrid.problem import HybridShop
from metals.problems.shops.instance import BaseLot, Instance
from metals.problems.shops.job.instance import JobInstance
from metals.problems.shops.problem import ShopProblem

MOST_CHANGEOVERS = 2_000_000  # lots x lots x stages; beyond this the narrower shop leaves its changeovers out


class Narrower(NamedTuple):
    """This is a flow or hybrid shop whose plans are also plans of a job shop."""

    problem: ShopProblem
    machines: list[str]  # as that shop numbers them

    def operations(self, plan: Plan) -> tuple[Mapping[str, Sequence[float]], list[tuple[int, int, int, str]]]:
        """Return a plan's sizes, and the lot, step, sublot and machine of each operation, stage after stage."""
        table = self.problem.schedule(plan).table
        rows = np.column_stack([table.lot, table.step, table.sublot - 1, table.machine])
        rows = rows[np.argsort(table.step, kind="stable")].tolist()
        return plan["sublot_sizes"], [(lot, step, sublot, self.machines[index]) for lot, step, sublot, index in rows]

    def lifted(self, plan: Plan) -> Plan:
        sizes, operations = self.operations(plan)
        queues: dict[str, list[list[Any]]] = {machine: [] for machine in self.machines}
        for lot, step, sublot, machine in operations:
            queues[machine].append([self.problem.instance.lots[lot].name, step, sublot])
        return {"sublot_sizes": sizes, "queues": queues}


def narrower_shop(instance: JobInstance, plan: Plan | None = None) -> Narrower | None:
    """Return the shop with stages, without calendars, if there is one. Its rules allow `plan`, if that is given."""
    stages = _stages(instance, with_idle="machines" in (plan or ()))
    if stages is None:
        return None
    hybrid = any(len(stage) > 1 for stage in stages) or "machines" in (plan or ())
    rules = {rule: getattr(instance.rules, rule) for rule in ("sublots", "sizes", "count", "setups")}
    rules["overtaking"] = hybrid
    if plan and not hybrid:
        rules["intermingling"] = len(plan.get("sequence", ())) > len(instance.lots) and instance.rules.intermingling

    def by_stage(times: Sequence[Mapping[str, float]], missing: float | None) -> list[Any]:
        nested = [
            [listed.get(machine, missing) for machine in stage] for listed, stage in zip(times, stages, strict=True)
        ]
        return nested if hybrid else [only for (only,) in nested]

    lots = [
        lot.model_dump(include=set(BaseLot.model_fields), exclude_defaults=True)
        | {"unit_times": by_stage([step.unit_times for step in lot.route], None)}
        | {"setup_times": by_stage([step.setup_times for step in lot.route], 0)}
        for lot in instance.lots
    ]
    data = {
        "name": instance.name,
        "shop": "hybrid" if hybrid else "flow",
        "rules": rules,
        "lots": lots,
        "transfer_times": [step.transfer_time for step in instance.lots[0].route[:-1]],
        "changeover_times": _changeovers(instance, stages),
        "costs": instance.costs,
    }
    problem = (HybridShop if hybrid else FlowShop)(Instance.build(data, instance.name))
    return Narrower(problem, [machine for stage in stages for machine in stage])


def _stages(instance: JobInstance, with_idle: bool) -> list[list[str]] | None:
    """Return the machines of each step, or None if the routes differ in length or a machine serves two steps."""
    length = len(instance.lots[0].route)
    stage_of: dict[str, int] = {}
    for lot in instance.lots:
        if len(lot.route) != length:
            return None
        for number, step in enumerate(lot.route):
            if any(stage_of.setdefault(machine, number) != number for machine in step.unit_times):
                return None
    # A machine that no lot can use still counts in a hybrid shop's plans. S2.3 goes with S2.1; any other name, with
    # the machine before it.
    by_prefix = {name.rpartition(".")[0]: number for name, number in stage_of.items() if "." in name}
    number = 0
    for name in instance.machines if with_idle else ():
        number = stage_of.setdefault(name, by_prefix.get(name.rpartition(".")[0], number))
    return [[name for name in instance.machines if stage_of.get(name) == number] for number in range(length)]


def _changeovers(instance: JobInstance, stages: list[list[str]]) -> list[list[list[float]]] | None:
    """Return the family setups of each stage's first machine, as changeovers between lots."""
    if (
        not (instance.family_setups or instance.first_setups)
        or len(stages) * len(instance.lots) ** 2 > MOST_CHANGEOVERS
    ):
        return None
    families = [lot.family or "" for lot in instance.lots]
    matrices = []
    for machine, *_ in stages:
        rows = instance.family_setups.get(machine, {})
        first = instance.first_setups.get(machine, {})
        matrix = [[rows.get(source, {}).get(target, 0.0) for target in families] for source in families]
        for index, family in enumerate(families):
            matrix[index][index] = first.get(family, 0.0)
        matrices.append(matrix)
    return matrices
