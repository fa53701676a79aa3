"""Plan again from `now`: fix what an earlier plan had begun, and start from the rest of it."""

import math
from datetime import date
from typing import Any

import numpy as np

from metals.problems.chromosome import Array, even_sizes
from metals.problems.errors import InputError, note
from metals.problems.problem import Plan, Problem
from metals.problems.records.limits import LARGEST_NUMBER
from metals.problems.shops.calendars import UNIT_SECONDS, Dated, time_of
from metals.problems.shops.job.instance import JobInstance
from metals.problems.shops.job.lifting import as_job_shop
from metals.problems.shops.job.past import Earlier, Fixed, Past
from metals.problems.shops.job.problem import JobShop
from metals.problems.shops.problem import ShopProblem

_TIMES = ("setup_start", "setup_end", "start", "end")


def replanned(today: Problem, plan: Plan, made_for: Problem | None, now: object) -> tuple[JobShop, Array]:
    """The shop that is left to plan, and a chromosome of it that follows `plan` where it can.

    `made_for` is the problem of the earlier plan, if that is known. Without `now`, it is the plan's own.
    """
    before = made_for or today
    if not isinstance(today, ShopProblem) or not isinstance(before, ShopProblem):
        raise InputError(f"{today.name}: now: only flow, hybrid and job shops can be planned again")
    instance = today.instance
    if not isinstance(instance, JobInstance):
        instance = as_job_shop(instance.to_dict(), f"{today.name}: now: plans again as a job shop")
        note(f"{today.name}: is planned again as a job shop: each machine may have an order of its own")
    scale, shift = _conversion(before.instance, instance)
    time = scale * plan["now"] + shift if now is None else _time(now, instance)
    rows = _operations(before, plan, scale, shift, whole_result=bool(made_for))
    names = {lot.name for lot in instance.lots}
    rows = [row for row in rows if row["lot"] in names]
    sizes = {str(name): own for name, own in plan["sublot_sizes"].items()}
    earlier = Earlier(sizes, {(row["lot"], row["step"], row["sublot"]): row["machine"] for row in rows})
    shop = today.alike(JobShop(instance, Past(instance, max(time, 0.0), _begun(rows, time), earlier)))
    return shop, _following(shop, earlier)


def _time(now: object, instance: JobInstance) -> float:
    try:
        time = time_of(now, instance.clock) if isinstance(now, date) or not _is_number(now) else float(now)  # type: ignore[arg-type]
    except InputError as error:
        raise InputError(f"now: {error}") from None
    if not 0 <= time <= LARGEST_NUMBER:
        raise InputError(f"now: must be a time from {'begin' if instance.clock else '0'} on, got {now}")
    return time


def _is_number(given: Any) -> bool:
    try:
        float(given)
    except (TypeError, ValueError):
        return False
    return not isinstance(given, bool)


def _conversion(before: Dated, today: Dated) -> tuple[float, float]:
    """An earlier time, times the first and plus the second, is today's."""
    known = before.time_unit and today.time_unit
    scale = UNIT_SECONDS[before.time_unit or ""] / UNIT_SECONDS[today.time_unit or ""] if known else 1.0
    return scale, today.clock.time(before.begin) if today.clock and before.begin else 0.0


def _operations(
    before: ShopProblem, plan: Plan, scale: float, shift: float, whole_result: bool
) -> list[dict[str, Any]]:
    """Those of the earlier plan as they start, with the fields of Fixed."""
    if before.instance.shop == "assembly" or before.instance.rules.sublots == "variable":
        raise InputError("start: the plan of an assembly shop, or one with variable sublots, cannot be planned again")
    try:
        schedule = before.schedule(plan)
    except InputError as error:
        advice = "; if the instance has changed since, give the whole earlier result, which holds the one of then"
        raise InputError(f"start: {error}{'' if whole_result else advice}") from None
    table = schedule.table
    columns = {
        "lot": np.array(schedule.lots, object)[table.lot],
        "step": table.step,
        "sublot": table.sublot - 1,
        "machine": np.array(schedule.machines, object)[table.machine],
        "size": table.size,
        "setup": scale * table.setup,
        **{name: (scale * getattr(table, name) + shift).round(9) for name in _TIMES},
    }
    order = np.lexsort([columns["end"], columns["start"]])
    values = (column[order].tolist() for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def _begun(rows: list[dict[str, Any]], now: float) -> list[Fixed]:
    """A detached setup for a sublot that has yet to begin its step before does not count."""
    begun: dict[tuple[str, int, int], Fixed] = {}
    for row in rows:
        lot, step, sublot = row["lot"], row["step"], row["sublot"]
        if row["setup_start"] < now and (not step or (lot, step - 1, sublot) in begun):
            begun[lot, step, sublot] = Fixed(**row | {"end": row["end"] if row["end"] <= now else None})
    return list(begun.values())


def _following(problem: JobShop, earlier: Earlier) -> Array:
    """A new sublot goes with the lot's last earlier one, and a new lot or step comes last."""
    instance, shop = problem.instance, problem.shop
    count = len(shop.step_of)
    place_of = {key: place for place, key in enumerate(earlier.machines)}
    held = {(portion.lot, portion.number) for portion in problem.portions}
    places, choices = np.full(count, math.inf), np.zeros(count)
    sizes: list[float] = []
    for portion, split in zip(problem.portions, problem.chromosome.splits, strict=True):
        name = instance.lots[portion.lot].name
        known = earlier.sizes.get(name, ())
        numbers = [number for number in range(len(known)) if (portion.lot, number) not in held]
        numbers = numbers if portion.number is None else [portion.number]
        own = [known[number] for number in numbers if number < len(known)]
        first = len(sizes)
        sizes += own + [0] * (split["most"] - len(own)) if _fits(own, split) else even_sizes(split["most"], split)
        for slot, number in zip(shop.sublots[first : len(sizes)], numbers + [len(known)] * split["most"], strict=False):
            for offset in range(slot["steps"]):
                key = (name, portion.steps_begun + offset, min(number, len(known) - 1))
                step = shop.steps[slot["first_step"] + offset]
                operation = slot["first"] + offset
                able = shop.options["machine"][step["first_option"] :][: step["options"]]
                machines = [instance.machines[machine] for machine in able]
                if earlier.machines.get(key) in machines:
                    places[operation] = place_of[key]
                    choices[operation] = machines.index(earlier.machines[key])
    return np.concatenate([np.argsort(places, kind="stable"), sizes, choices])


def _fits(sizes: list[float], split: Any) -> bool:
    if not split["fewest"] <= len(sizes) <= split["most"] or not math.isclose(sum(sizes), split["total"], rel_tol=1e-9):
        return False
    if min(sizes) < split["smallest"] or max(sizes) > split["largest"] or (split["whole"] and any(np.mod(sizes, 1))):
        return False
    full = sizes[:-1] if split["whole"] or split["pinned"] else sizes
    common = split["pinned"] or sizes[0]
    return not split["equal"] or (np.allclose(full, common) and sizes[-1] <= common * (1 + 1e-9))
