"""Plan again from `now`: fix what an earlier plan had begun, and start from the rest of it."""

import math
from datetime import date
from typing import Any

import numpy as np

from metals.problems.chromosome import Array, even_sizes
from metals.problems.errors import InputError, note
from metals.problems.problem import Plan, Problem
from metals.problems.records.limits import LARGEST_NUMBER
from metals.problems.shops.calendars import time_of
from metals.problems.shops.instance import Instance
from metals.problems.shops.job.history import History, conversion
from metals.problems.shops.job.instance import JobInstance
from metals.problems.shops.job.lifting import as_job_shop
from metals.problems.shops.job.past import Earlier, Past
from metals.problems.shops.job.problem import JobShop
from metals.problems.shops.plans import size_fault
from metals.problems.shops.problem import ShopProblem


def replanned(today: Problem, plan: Plan, made_for: Problem | None, now: object) -> tuple[JobShop, Array]:
    """Return the shop that is left to plan, and a chromosome of it that follows `plan` where it can.

    `made_for` is the problem of the earlier plan, if that is known. Without `now`, the plan's recorded one is used.
    """
    before = made_for or today
    if not isinstance(today, ShopProblem) or not isinstance(before, ShopProblem):
        raise InputError(f"{today.name}: now: only flow, hybrid and job shops can be planned again")
    instance = today.instance
    if not isinstance(instance, JobInstance):
        instance = as_job_shop(instance.to_dict(), f"{today.name}: now: plans again as a job shop")
        note(f"{today.name}: is planned again as a job shop: each machine may have an order of its own")
    then = _with_routes(before.instance) if made_for else instance
    scale, shift = conversion(then, instance)
    time = max(scale * plan["now"] + shift, 0.0) if now is None else _time(now, instance)
    try:
        schedule = before.schedule(plan)
    except InputError as error:
        advice = "; if the instance has changed since, give the whole earlier result, which holds the one of then"
        raise InputError(f"start: {error}{'' if made_for else advice}") from None
    history = History(schedule, then, instance, time)
    earlier = Earlier(
        sizes={str(name): list(map(float, sizes)) for name, sizes in plan["sublot_sizes"].items()},
        machines={
            (then.lots[lot].name, step, sublot): machine for lot, step, sublot, machine, *_ in history.operations
        },
    )
    shop = today.alike(JobShop(instance, Past(instance, time, *history.begun(), earlier)))
    return shop, _following(shop, earlier)


def _with_routes(instance: Instance | JobInstance) -> JobInstance:
    """Return the earlier instance as a job shop. Its plan is timed already, so the rules of timing are left out."""
    if isinstance(instance, JobInstance):
        return instance
    if instance.shop == "assembly" or instance.rules.sublots == "variable":
        raise InputError("start: the plan of an assembly shop, or one with variable sublots, cannot be planned again")
    rules = instance.rules.model_dump(include={"sublots", "sizes", "count", "setups"})
    return as_job_shop(instance.to_dict() | {"rules": rules, "buffers": None}, "start")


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


def _following(problem: JobShop, earlier: Earlier) -> Array:
    """Return the earlier plan's genes. A new sublot goes with its lot's last, and a new lot or step comes last."""
    instance, shop = problem.instance, problem.shop
    count = len(shop.step_of)
    place_of = {key: place for place, key in enumerate(earlier.machines)}
    held = {(portion.lot, portion.number) for portion in problem.portions}
    places, choices = np.full(count, math.inf), np.zeros(count)
    sizes: list[float] = []
    for portion, split in zip(problem.portions, problem.chromosome.splits, strict=True):
        lot, first = instance.lots[portion.lot], len(sizes)
        known = earlier.sizes.get(lot.name, ())
        numbers = [number for number in range(len(known)) if (portion.lot, number) not in held]
        if portion.number is not None:
            numbers = [portion.number]
            sizes.append(split["total"])
        elif not known or size_fault(lot, known, instance.rules):
            sizes += even_sizes(split["most"], split)
        else:
            sizes += [known[number] for number in numbers] + [0] * (split["most"] - len(numbers))
        for slot, number in zip(shop.sublots[first : len(sizes)], numbers + [len(known)] * split["most"], strict=False):
            for offset in range(slot["steps"]):
                key = (lot.name, portion.steps_begun + offset, min(number, len(known) - 1))
                step = shop.steps[slot["first_step"] + offset]
                operation = slot["first"] + offset
                able = shop.options["machine"][step["first_option"] :][: step["options"]]
                machines = [instance.machines[machine] for machine in able]
                if earlier.machines.get(key) in machines:
                    places[operation] = place_of[key]
                    choices[operation] = machines.index(earlier.machines[key])
    return np.concatenate([np.argsort(places, kind="stable"), sizes, choices])
