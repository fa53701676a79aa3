"""What every engine promises, as tests that its author can run with pytest."""

from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import Any

import numpy as np

from metals.ledger import Progress
from metals.problems.benchmarks.families import generate_family
from metals.problems.benchmarks.generators import generate
from metals.problems.errors import InputError
from metals.problems.formats.reading import as_problem
from metals.problems.problem import Problem
from metals.registry import choose
from metals.result import Result
from metals.solving import evaluate, solve

__all__ = ["EngineContract"]

_RULES: list[dict[str, Any]] = [
    {},
    {"sizes": "continuous", "setups": "detached"},
    {"sublots": "equal", "no_wait": True},
    {"count": "exact", "idling": False, "setups": "per_sublot"},
    {"intermingling": True},
    {"sublots": "variable"},
]
_DEGENERATE = [
    [{"size": 1, "unit_times": [3]}],
    [{"size": 4, "unit_times": [3]}, {"size": 2, "unit_times": [1]}],
    [{"size": 5, "unit_times": [0, 0]}] * 3,
    [{"size": 2, "unit_times": [1, 0, 1]}],
]


class EngineContract:
    """Derive a class whose name starts with Test, and name a registered `engine` in it.

    `parameters` and `objectives` are as in `solve`. `instance` is one that the engine suits and cannot prove optimal in
    `evaluations`. `searches` is False for a method that may end by itself, or draws no random numbers.

    >>> class TestCooling(EngineContract):
    ...     engine = "cooling"
    """

    engine: str
    parameters: Mapping[str, Any] | None = None
    objectives: Any = None
    instance: Any = generate(lots=9, machines=5, max_sublots=3, seed=4, setup_times=(0, 9))
    evaluations = 2000
    searches = True

    def instances(self) -> Iterator[Any]:
        """Further instances, on which plans must be feasible. Those that the engine's `needs` refuses are left out."""
        for seed, rules in enumerate(_RULES):
            yield generate(lots=4, machines=3, max_sublots=3, seed=seed, setup_times=(0, 9), rules=rules)
        yield generate_family("hybrid", lots=4, barred=0.3)
        yield generate_family("assembly", lots=4)
        yield generate_family("job", lots=3, machines=3)
        yield from ({"lots": lots} for lots in _DEGENERATE)

    def test_plans_are_feasible(self) -> None:
        for instance in [self.instance, *filter(self._suits, self.instances())]:
            result = self._solve(instance, evaluations=min(400, self.evaluations))  # `solve` validates every plan
            if result.lower_bound is not None:
                least = _points(result)[0, 0]
                assert result.lower_bound <= least + 1e-6 * (1 + abs(least)), f"{result.instance}: the bound is beaten"
            if _takes_plans(instance):
                for solution in result.solutions:
                    again = evaluate(instance, solution).best.objectives
                    assert again == solution.objectives, f"{result.instance}: a plan does not keep its values"

    def test_the_seed_decides_the_result(self) -> None:
        one, again = (_repeatable(self._solve(seed=1)) for _ in range(2))
        assert one == again, "two runs with one seed differ: draw from run.rng only, and keep nothing between runs"
        if self.searches:
            others = (_repeatable(self._solve(seed=seed)) for seed in range(2, 6))
            assert any(other != one for other in others), "the seed changes nothing"

    def test_the_evaluation_budget_is_kept(self) -> None:
        for budget in (1, 7, 150, self.evaluations):
            result = self._solve(evaluations=budget)
            assert 1 <= result.evaluations <= budget, f"{result.evaluations} evaluations on a budget of {budget}"
            if self.searches:
                # A compiled move is not begun unless all of it fits.
                is_spent = result.stopped == "evaluations" and result.evaluations > budget - 300
                assert is_spent, f"stopped ({result.stopped}) after {result.evaluations} of {budget} evaluations"

    def test_the_time_budget_ends_the_search(self) -> None:
        stopped = self._solve(evaluations=None, seconds=0.05).stopped
        assert stopped in ("seconds", "bound") or not self.searches, f"stopped ({stopped}) before its time"

    def test_a_result_is_no_worse_than_its_start(self) -> None:
        objectives = choose(self.engine, as_problem(self.instance), self.objectives)[1]
        start = self._solve(engine="auto", parameters=None, objectives=objectives, evaluations=20_000)
        if _takes_plans(self.instance):
            found = _points(self._solve(evaluations=min(300, self.evaluations), start=start))
            for point in _points(start):
                assert (found <= point + 1e-6).all(axis=1).any(), f"the start's {point} is neither held nor beaten"

    def test_the_trace_improves_and_ends_at_the_result(self) -> None:
        result = self._solve()
        bests = np.array([point.best for point in result.trace])
        assert (np.diff(bests, axis=0) <= 1e-9).all(), "the trace gets worse"
        assert (np.diff([point.evaluations for point in result.trace]) >= 0).all(), "the trace goes back"
        assert np.allclose(bests[-1], _points(result).min(axis=0)), "the trace does not end at the result"

    def test_no_plan_of_a_result_dominates_another(self) -> None:
        points = _points(self._solve())
        assert points.tolist() == sorted(points.tolist()), "the front is not sorted"
        assert not any((one <= other).all() for one, other in permutations(points, 2)), "a plan is dominated"

    def test_a_stopped_search_returns_its_best_so_far(self) -> None:
        for how in ("callback", "interrupt"):
            stopper = _Stopper(how, after=500 if self.searches else 0)
            result = self._solve(evaluations=None, seconds=60, callback=stopper)
            assert result.stopped == how, f"stopped ({result.stopped}), but not by the {how}"
            assert (_points(result).min(axis=0) <= stopper.best + 1e-6).all(), "the best plan so far is lost"

    def _solve(self, instance: Any = None, **options: Any) -> Result:
        usual = {name: getattr(self, name) for name in ("engine", "parameters", "objectives", "evaluations")}
        return solve(self.instance if instance is None else instance, **usual | options)

    def _suits(self, instance: Any) -> bool:
        problem = as_problem(instance)
        try:
            choose(self.engine, problem, self.objectives)
        except InputError:
            return False
        return True


class _Stopper:
    """A callback that ends the search after so many evaluations, and notes the best values then."""

    def __init__(self, how: str, after: int) -> None:
        self.how = how
        self.after = after
        self.best = np.empty(0)

    def __call__(self, progress: Progress) -> bool:
        if progress.evaluations <= self.after:
            return False
        self.best = np.array(list(progress.best.values()))
        if self.how == "interrupt":
            raise KeyboardInterrupt
        return True


def _points(result: Result) -> np.ndarray:
    return np.array([[solution.objectives[name] for name in result.objectives] for solution in result.solutions])


def _repeatable(result: Result) -> dict[str, Any]:
    trace = [(point.evaluations, point.best) for point in result.trace]
    return result.model_dump(exclude={"seconds", "seed"}) | {"trace": trace}


def _takes_plans(instance: Any) -> bool:
    return type(as_problem(instance)).encode is not Problem.encode
