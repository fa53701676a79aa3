"""What a result is compared with: the same shop with whole lots, and the same plans timed just in time."""

import math

from metals.problems.capabilities import Scheduled
from metals.problems.errors import InputError
from metals.problems.kinds import problem_of
from metals.problems.problem import Problem
from metals.problems.records.display import number
from metals.problems.shops.job.problem import JobShop
from metals.problems.shops.problem import ShopProblem
from metals.registry import prepared
from metals.result import Result
from metals.solving import solve

# The budget of the search without splitting. It is short, so that nobody waits for a mere comparison.
EVALUATIONS, SECONDS = 200_000, 0.15
MOST_RETIMED = 12  # plans, spread over a front
SLOWEST_CHECK = 0.5  # seconds. A shop so large would keep the user waiting for a mere comparison


def unsplit(result: Result, problem: Problem | None = None) -> Result | None:
    """The best plan without splitting that a short search finds for the result's first objective.

    It starts from the result's own order and ignores limits on sublot sizes. None if no lot can be split.
    """
    try:
        problem = prepared(problem or result.problem(), result.objectives[:1])
    except InputError:  # the result is of a user's objective that this process does not know
        return None
    if not isinstance(problem, Scheduled) or problem.check_seconds > SLOWEST_CHECK:
        return None
    whole = problem.unsplit(result.best.plan)
    if whole is None:
        return None
    shop, start = whole
    return solve(shop, objectives=result.objectives[:1], start=start, evaluations=EVALUATIONS, seconds=SECONDS, then=())


def splitting_verdict(result: Result, whole: Result, problem: Problem) -> str:
    """Give the value of `whole`, which `unsplit` returned for `result`, and say what splitting is certain to save.

    The two searches had different budgets, so a saving counts only from a value that no unsplit plan can beat.
    """
    name = result.objectives[0]
    value, found = result.best.objectives[name], whole.best.objectives[name]
    margin = (result.best.margins or {}).get(name, 0)  # with random times, the value is only an estimate
    proven = whole.status == "optimal" and not margin
    least = found if proven else whole.lower_bound
    saved = 0 if least is None else round(least - value - margin, 9)
    opening = f"{number(found)}{'' if proven else ' after a short search'}"
    if found <= value:
        return f"{opening}, which is {'as good as' if math.isclose(found, value) else 'better than'} with it"
    if least is None or saved <= 0:
        return f"{opening}. To see what splitting saves, solve with --max-sublots 1 and no limits on sublot sizes"
    # A share of any other objective depends on where its zero lies, and one of a time with shifts on the weekends.
    is_plain = name == "makespan" and not (isinstance(problem, JobShop) and problem.shop.has_calendars)
    amount = f"{math.floor(1000 * saved / least + 1e-9) / 1000:.1%}" if is_plain else number(saved)
    if not proven:
        return f"{opening}, and never below {number(least)}; splitting saves at least {amount}"
    return f"{opening}; splitting saves {'' if result.status == 'optimal' else 'at least '}{amount}"


def just_in_time_saving(result: Result, problem: Problem) -> float | None:
    """The mean share of `floor_wip` that the result's plans would lose under `timing: just_in_time`.

    None if they are timed so already, or cannot be.
    """
    if not isinstance(problem, ShopProblem) or problem.instance.rules.timing == "just_in_time":
        return None
    count = min(MOST_RETIMED, len(result.solutions), int(SLOWEST_CHECK / problem.check_seconds))
    if not count or getattr(problem.instance, "random_times", None):
        return None
    later = problem_of(problem.instance.changed(rules={"timing": "just_in_time"}))
    assert isinstance(later, ShopProblem)
    shares = []
    for step in range(count):
        solution = result.solutions[(2 * step + 1) * len(result.solutions) // (2 * count)]
        before = solution.objectives["floor_wip"]
        after = later.check(solution.plan)["floor_wip"]
        shares.append(1 - after / before if before else 0.0)
    return sum(shares) / count
