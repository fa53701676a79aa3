"""What a result is compared with: the same shop with whole lots, and the same plans timed just in time."""

from metals.problems.capabilities import Scheduled
from metals.problems.errors import InputError
from metals.problems.kinds import problem_of
from metals.problems.problem import Problem
from metals.problems.shops.problem import ShopProblem
from metals.registry import prepared
from metals.result import Result
from metals.solving import solve

# Enough to come near the best plan on tens of lots, and short beside the search that it is compared with.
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
