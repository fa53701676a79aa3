"""PyJobShop on CP-SAT, as an outside yardstick. It comes with the extra `bench`."""

from importlib.util import find_spec
from itertools import pairwise

from metals.problems.shops.job.instance import JobInstance

WEIGHTS = {"makespan": "weight_makespan", "weighted_tardiness": "weight_total_tardiness"}


def peer_value(instance, objective, seconds, workers):
    """Return the value of the best plan that PyJobShop finds, or infinity if it finds none in time.

    Return None if PyJobShop is not installed, or cannot state the shop or the objective.
    """
    if not find_spec("pyjobshop") or objective not in WEIGHTS or not _can_state(instance):
        return None
    from pyjobshop import Model

    model = Model()
    machines = {name: model.add_machine() for name in instance.machines}
    for lot in instance.lots:
        is_dated = lot.due is not None
        job = model.add_job(int(lot.weight) * is_dated, int(lot.release), due_date=int(lot.due or 0))
        tasks = [model.add_task(job) for _ in lot.route]
        for task, step in zip(tasks, lot.route, strict=True):
            for name, time in step.unit_times.items():
                model.add_mode(task, machines[name], int(lot.size * time + step.setup_times.get(name, 0)))
        for (task, following), step in zip(pairwise(tasks), lot.route, strict=False):
            model.add_end_before_start(task, following, int(step.transfer_time))
    model.set_objective(**{WEIGHTS[objective]: 1})
    return model.solve(time_limit=seconds, display=False, num_workers=workers).objective


def _can_state(instance):
    """Return whether lots are unsplit, numbers are whole, and every setup can count as a part of its operation."""
    if not isinstance(instance, JobInstance) or instance.calendars or instance.family_setups or instance.first_setups:
        return False
    rules, numbers = instance.rules, []
    for lot in instance.lots:
        setups = [time for step in lot.route for time in step.setup_times.values()]
        if lot.split(rules).most > 1 or (any(setups) and (rules.setups == "detached" or not rules.step_setups)):
            return False
        numbers += [lot.release, lot.due or 0, lot.weight, *setups, *(step.transfer_time for step in lot.route)]
        numbers += [lot.size * time for step in lot.route for time in step.unit_times.values()]
    return all(number >= 0 and number % 1 == 0 for number in numbers)
