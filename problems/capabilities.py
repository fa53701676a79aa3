"""What a Problem may offer beyond evaluation. It has a capability by deriving from its class.

Engines and reports ask with `isinstance`, or through the functions here, which also answer for a problem without it.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from metals.problems.chromosome import Array
from metals.problems.errors import InputError, unknown
from metals.problems.exact.model import ExactModel
from metals.problems.problem import Plan, Problem
from metals.problems.records.display import BarChart, Tables

if TYPE_CHECKING:
    from metals.problems.objectives.selection import Objectives
    from metals.problems.shops.graph.evaluation import Measure
    from metals.problems.shops.graph.shop import GraphShop
    from metals.problems.shops.schedule import Schedule

Weights = Mapping[str, float]  # a weighted sum of the problem's objectives


def bound_of(problem: Problem, weights: Weights) -> float | None:
    """Return a lower bound on a weighted sum, if the problem has one for each of its parts."""
    total = 0.0
    for name, weight in weights.items():
        if weight:
            if (bound := problem.lower_bound(name)) is None:
                return None
            total += weight * bound
    return total


class OpenObjectives(ABC):
    """It takes any objective that is defined for shops, and evaluates only those that a search needs."""

    @abstractmethod
    def including(self, objectives: Sequence[str]) -> Problem:
        """This problem with those of the user's objectives too. InputError for one that it cannot have."""

    @abstractmethod
    def narrowed(self, objectives: Sequence[str]) -> Problem:
        """The problem to search for these objectives. It may have fewer genes, but has as good a best plan."""


def narrowed(problem: Problem, objectives: Sequence[str]) -> Problem:
    return problem.narrowed(objectives) if isinstance(problem, OpenObjectives) else problem


def including(problem: Problem, objectives: Sequence[str]) -> Problem:
    """The problem, able to evaluate these objectives. It takes their functions along when it is pickled."""
    try:
        if isinstance(problem, OpenObjectives):
            return problem.including(objectives)
        for name in objectives:
            if name not in problem.objectives:
                raise InputError(unknown("objective", name, problem.objectives))
    except InputError as error:
        raise InputError(f"{problem.name}: {error}") from error.__cause__
    return problem


class FastMoves(ABC):
    """Its chromosome opens with a Permutation, whose items own the splits."""

    @abstractmethod
    def evaluator(self, weights: Weights) -> Any | None:
        """Compiled delta evaluation, as in `compiled.delta`; None if these objectives must take the general path."""


class Descends(ABC):
    """It has a local search of its own kind, as a tour has."""

    @abstractmethod
    def improve(self, genes: Array) -> Iterator[float]:
        """Improve `genes` in place, and yield the evaluations that each slice of the work took."""


class OnGraph(ABC):
    """Its plans are graphs of operations, and its chromosome is as `shops.graph.genes` reads it."""

    shop: "GraphShop"
    available: "Objectives"

    @abstractmethod
    def measure_of(self, *sums: Weights) -> "Measure":
        """Return what kernels need to compute these weighted sums from a timed graph."""

    @abstractmethod
    def seconds_to_size(self, weights: Weights) -> float:
        """Guess how long `sized` takes. It is infinite if the LP does not apply."""

    @abstractmethod
    def sized(self, genes: Array, weights: Weights, seconds: float) -> Array | None:
        """Return the chromosome with the LP's sizes for its queues, if they can be had in time."""


Beam = Callable[[Array, int, float], Generator[float, None, Array | None]]


class BeamSearch(NamedTuple):
    """Each of `guides`, called with (genes, width, upper), looks for an order of `genes` with a value below `upper`.

    It yields the evaluations that each slice of work took, and returns its best chromosome, or None. The best guess
    is first.
    """

    guides: Sequence[Beam]
    widest: int


class Beams(ABC):
    @abstractmethod
    def beam(self, weights: Weights) -> BeamSearch | None:
        """A beam search for the order, if there is one for these objectives."""


def beam_of(problem: Problem, weights: Weights) -> BeamSearch | None:
    return problem.beam(weights) if isinstance(problem, Beams) else None


class Finding(NamedTuple):
    """After a slice of the work on a relaxation."""

    steps: float  # that it took, as in Problem.effort
    bound: float  # that no plan can beat
    order: Array | None = None  # for the chromosome's Permutation, if it has found a better one


class Relaxation(ABC):
    """An easier problem, whose optimum is a lower bound."""

    steps: float  # about how many it takes to get anywhere

    @abstractmethod
    def search(self, bound: float, upper: Callable[[], float], affordable: float) -> Iterator[Finding]:
        """Raise a known bound until the relaxation is solved, or the bound meets `upper()`, a plan's value.

        The budget leaves about `affordable` steps.
        """


class Relaxable(ABC):
    @abstractmethod
    def relaxation(self, weights: Weights) -> Relaxation | None:
        """If there is one for these objectives."""


def relaxation_of(problem: Problem, weights: Weights) -> Relaxation | None:
    return problem.relaxation(weights) if isinstance(problem, Relaxable) else None


class OrderAsTour(ABC):
    """For given sizes, the value of an order may be the length of a tour through its items."""

    @abstractmethod
    def is_tour(self, weights: Weights) -> bool: ...

    @abstractmethod
    def distances(self, genes: Array) -> Array:
        """[from, to], with the sizes in `genes`. The tour starts from one more city, the last."""


class Restriction(NamedTuple):
    """A smaller problem that is quicker to search, and the way from its chromosomes to ours."""

    problem: Problem
    lift: Callable[[Array], Array]


class Restrictable(ABC):
    @abstractmethod
    def restriction(self) -> Restriction | None:
        """A smaller problem whose good plans are good starts for this one."""


def restriction_of(problem: Problem) -> Restriction | None:
    return problem.restriction() if isinstance(problem, Restrictable) else None


class Enumerable(ABC):
    @abstractmethod
    def every_plan(self, limit: float) -> Iterator[Array] | None:
        """Batches of chromosomes that leave out no plan; None if that may take more than `limit` of them."""


class ExactSizes(ABC):
    @abstractmethod
    def sizing_seconds(self, objective: str) -> float:
        """How long `best_sizes` takes; infinity if it is not on offer. A guess, lest the clock decide a result."""

    @abstractmethod
    def best_sizes(self, genes: Array, objective: str, seconds: float) -> Array | None:
        """The chromosome with its sizes solved exactly, if that can be done in time."""


class Modelled(ABC):
    """It can be written as a mixed-integer programme."""

    formulations: tuple[str, ...] = ()  # if there are several; the default first

    @abstractmethod
    def model(self, objective: str, formulation: str | None = None) -> ExactModel: ...

    def lacks_model(self, objective: str) -> str | None:
        """Why `model` is not on offer, if it is not."""
        return None


def lacks_model(problem: Problem, objective: str) -> str | None:
    return problem.lacks_model(objective) if isinstance(problem, Modelled) else "the problem offers no exact model"


def model_of(problem: Problem, objective: str, formulation: str | None = None) -> ExactModel:
    """Return the problem's exact model. The caller has checked that it has one."""
    assert isinstance(problem, Modelled)
    check_formulation(problem, formulation)
    return problem.model(objective, formulation)


def check_formulation(problem: Problem, name: str | None) -> None:
    known = problem.formulations if isinstance(problem, Modelled) else ()
    if name is not None and name not in known:
        raise InputError(f"{problem.name}: {unknown('formulation', name, known)}")


class Constrained(ABC):
    @abstractmethod
    def infeasibility(self) -> str | None:
        """Why there can be no plan, where a simple check shows it."""


class Estimate(NamedTuple):
    """Random objectives: their means, and the half-widths of the 95% confidence intervals."""

    means: dict[str, float]
    margins: dict[str, float]


class Stochastic(ABC):
    @abstractmethod
    def estimate(self, plan: Plan) -> Estimate | None:
        """If objectives are random: a plan's, on draws that no search has seen."""


def estimate_of(problem: Problem, plan: Plan) -> Estimate | None:
    return problem.estimate(plan) if isinstance(problem, Stochastic) else None


class Scheduled(ABC):
    """A shop: its plans decode to the table of operations."""

    @abstractmethod
    def schedule(self, plan: Plan) -> "Schedule":
        """InputError if the plan breaks a rule."""

    @abstractmethod
    def unsplit(self, plan: Plan) -> tuple[Problem, Plan] | None:
        """The same problem and plan without lot streaming; None if nothing can be split anyway."""


def schedule_of(problem: Problem, plan: Plan) -> "Schedule":
    if not isinstance(problem, Scheduled):
        raise InputError(f"{problem.name} has no schedule to show: it is not a shop")
    return problem.schedule(plan)


class Tabulated(ABC):
    @abstractmethod
    def tables(self, plan: Plan) -> Tables:
        """A plan for people to read."""

    def sheets(self, plan: Plan) -> Tables:
        """A plan for a workbook. A CSV file gets the first sheet."""
        return self.tables(plan)


def tables_of(problem: Problem, plan: Plan) -> Tables:
    if isinstance(problem, Tabulated):
        return problem.tables(plan)
    return {"plan": [("field", "value"), *((key, json.dumps(value)) for key, value in plan.items())]}


def sheets_of(problem: Problem, plan: Plan) -> Tables:
    return problem.sheets(plan) if isinstance(problem, Tabulated) else tables_of(problem, plan)


class Charted(ABC):
    @abstractmethod
    def bar_chart(self, plan: Plan) -> BarChart:
        """A picture of a plan that has no schedule."""
