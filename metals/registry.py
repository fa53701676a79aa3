"""Engines by name: the built-in ones, those of installed plug-ins, and those registered at run time."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module, metadata
from typing import Any, Literal, TypeVar

from metals.problems.capabilities import FastMoves, OnGraph, including
from metals.problems.errors import InputError, unknown
from metals.problems.objectives.sums import Wanted, names_of, summands_of
from metals.problems.problem import Problem
from metals.problems.records.fields import Record, validated

Method = TypeVar("Method", bound=Callable[..., Any])

AUTO = "auto"
# Each module is imported when its engine is first asked for, so `tabu` does not wait for pymoo.
_BUILT_IN = {
    "ig": "ig",
    "tabu": "tabu",
    "ga": "ga",
    "sa": "sa",
    "abc": "bees",
    "mbo": "birds",
    "eda": "eda",
    "pareto-ls": "pareto_ls",
    **dict.fromkeys(["nsga2", "nsga3", "moead", "sms-emoa", "spea2"], "pymoo_algorithms"),
    "rule": "rule",
    "random": "sampling",
    "bb": "bb",
    "milp": "milp",
    "cp": "cp",
    "fix-optimise": "fix_optimise",
    "edis-sizes": "published.edis",
    "edis-tabu": "published.edis",
    "fihls": "published.kalir",
    "bmi": "published.kalir",
    "fsls": "published.kalir",
    "chen": "published.chen",
    "rotation": "published.hybrid",
    "lot-by-lot": "published.hybrid",
    "assembly-bb": "published.assembly",
    "assembly-dp": "published.assembly",
    "column-generation": "published.pharma",
    "shipping-bb": "published.shipping",
}
_PARTS = {"rule": ("published.rules", "construct"), "milp": ("published.sizing", "size_kept_order")}
_POLICIES = {
    **dict.fromkeys(
        ["fifo", "lifo", "esd", "spt", "x-theoretical", "lptr", "lba", "lla", "dynamic-bmi"], "dispatching"
    ),
    **dict.fromkeys(["uniform", "conwip2", "eu-conload", "su-conload", "euf-conload", "suf-conload"], "release"),
    **dict.fromkeys(["lrq", "dynalrp"], "closed_loop"),
}
_HOMES = {name: f"metals.engines.{module}" for name, module in _BUILT_IN.items()}
_HOMES |= {name: f"metals.policies.{module}" for name, module in _POLICIES.items()}
_WITHOUT_LIMITS = tuple(f"metals.engines.{name}" for name in ("bb", "cp", "milp", "fix_optimise", "published"))
# What `auto` tries where it has no search for a shop and one objective, best first.
_PREFERRED = ("fix-optimise", "tabu", "pareto-ls", "nsga2")
# On a graph of operations these engines have other moves, and `auto` is a mix of methods.
_ON_GRAPH = {"ig": "ig", "tabu": "tabu", "sa": "sa", "pareto-ls": "pareto_ls", AUTO: "auto"}
_on_graph: dict[str, tuple[Callable[..., Any], type["Parameters"]]] = {}
_engines: dict[str, "Engine"] = {}


class Parameters(Record):
    """The base of an engine's parameter class. Its fields are checked, and those marked with `Tune` can be tuned.

    >>> class Steps(metals.Parameters):
    ...     moves: Annotated[int, metals.Tune(1, 8)] = 2
    """


@dataclass(frozen=True)
class Tune:
    """The range from `low` to `high` over which to tune a number; `log` samples it on a logarithmic scale.

    A Literal or bool field takes `Tune()` and tries every value.

    >>> class Cooling(metals.Parameters):
    ...     temperature: Annotated[float, metals.Tune(0.01, 10, log=True)] = 0.4
    """

    low: float | None = None
    high: float | None = None
    log: bool = False


@dataclass(frozen=True)
class Engine:
    """A search function with what it takes and what it can do. It pickles, so it can be sent to a worker."""

    name: str
    search: Callable[..., Any]  # or, if it simulates, its class of Policy
    parameters: type[Parameters]
    objectives: Literal["one", "many", "any"]
    needs: Callable[[Problem, Sequence[str]], str | None] | None
    simulates: bool = False

    @property
    def summary(self) -> str:
        return (self.search.__doc__ or "").strip().partition("\n")[0]

    @property
    def has_threads(self) -> bool:
        """Whether it shares one search among `run.threads` cores, so that `jobs` starts no further searches."""
        return self.name == "cp"

    @property
    def takes_limits(self) -> bool:
        """Whether limits can steer it. An exact or published method knows only its own objective."""
        return not _HOMES.get(self.name, "").startswith(_WITHOUT_LIMITS)

    @property
    def ranges(self) -> dict[str, Tune]:
        fields = self.parameters.model_fields.items()
        return {name: mark for name, field in fields for mark in field.metadata if isinstance(mark, Tune)}

    def settings(self, given: Mapping[str, Any] | None) -> Parameters:
        """The given parameters checked, and the rest at their defaults."""
        for name in given or ():
            if name not in self.parameters.model_fields:
                raise InputError(f"engine {self.name}: {unknown('parameter', name, self.parameters.model_fields)}")
        return validated(self.parameters, dict(given or {}), f"engine {self.name}")

    def objection(self, problem: Problem, objectives: Sequence[str]) -> str | None:
        """Why the engine cannot minimise these objectives of this problem, if it cannot."""
        if self.simulates != problem.simulated:
            return (
                "it is a policy for dynamic shops"
                if self.simulates
                else "it searches for plans, and this shop is simulated"
            )
        if self.objectives == "one" and len(objectives) > 1:
            return "it minimises one objective"
        if self.objectives == "many" and len(objectives) < 2:
            return "it needs two or more objectives"
        return self.needs(problem, objectives) if self.needs else None


def register_engine(
    name: str,
    *,
    parameters: type[Parameters] = Parameters,
    objectives: Literal["one", "many", "any"] = "one",
    needs: Callable[[Problem, Sequence[str]], str | None] | None = None,
) -> Callable[[Method], Method]:
    """Register the decorated `search(run, parameters)` as an engine.

    `name` is what `engine=` calls it. `parameters` is its class of Parameters. `objectives` says whether it minimises
    "one", searches a front of "many", or does "any" of the two. `needs(problem, objectives)` returns the reason why
    it cannot run, or None if it can.

    >>> @metals.register_engine("restarts")
    ... def restarts(run, parameters):
    ...     while True:
    ...         run.moves.descend(run.variation.sample(1)[0])
    """
    if objectives not in ("one", "many", "any"):
        raise InputError(f"engine {name}: objectives: {unknown('kind', objectives, ['one', 'many', 'any'])}")
    return lambda search: _register(Engine(name, search, parameters, objectives, needs), search)


def register_policy(
    name: str,
    *,
    parameters: type[Parameters] = Parameters,
    needs: Callable[[Problem, Sequence[str]], str | None] | None = None,
) -> Callable[[Method], Method]:
    """Register the decorated subclass of Policy. In studies it stands where an engine does.

    `name`, `parameters` and `needs` are as in `register_engine`.

    >>> @metals.register_policy("largest-first")
    ... class LargestFirst(metals.Policy):
    ...     def priority(self, job):
    ...         return -job.size
    """
    return lambda policy: _register(Engine(name, policy, parameters, "any", needs, simulates=True), policy)


def on_graph(name: str, parameters: type[Parameters]) -> Callable[[Method], Method]:
    """Register the decorated search as the form that a built-in engine takes on a graph of operations."""

    def register(search: Method) -> Method:
        _on_graph[name] = search, parameters
        return search

    return register


def _suited(engine: Engine, problem: Problem) -> Engine:
    """Return the form of an engine for this problem. In tuning, it may come in the form for another."""
    if engine.name not in _ON_GRAPH:
        return engine
    if not isinstance(problem, OnGraph):
        is_for_graphs = engine.search.__module__.startswith("metals.engines.graph.")
        return get_engine("tabu" if engine.name == AUTO else engine.name) if is_for_graphs else engine
    import_module(f"metals.engines.graph.{_ON_GRAPH[engine.name]}")
    search, parameters = _on_graph[engine.name]
    return replace(engine, search=search, parameters=parameters)


def searcher_for(problem: Problem) -> Engine:
    """Return the best search for one objective that needs no exact model. It may mix methods."""
    if isinstance(problem, FastMoves):
        return replace(get_engine("ig"), parameters=import_module(_HOMES["ig"]).MixedIgParameters)
    engine = get_engine("tabu")
    return _suited(replace(engine, name=AUTO), problem) if isinstance(problem, OnGraph) else engine


def _register(engine: Engine, search: Method) -> Method:
    if engine.name == AUTO or _HOMES.get(engine.name, search.__module__) != search.__module__:
        raise InputError(f"engine {engine.name!r} is built in; choose another name")
    _engines[engine.name] = engine
    return search


@cache
def _plug_ins() -> dict[str, metadata.EntryPoint]:
    return {point.name: point for point in metadata.entry_points(group="metals.engines")}


def engine_names() -> list[str]:
    """Every engine but `auto`."""
    return list(dict.fromkeys([*_HOMES, *_plug_ins(), *_engines]))


def get_engine(name: str) -> Engine:
    if name in _HOMES:
        import_module(_HOMES[name])
    elif name not in _engines and name in _plug_ins():
        try:
            _plug_ins()[name].load()
        except Exception as error:
            raise InputError(f"engine {name}: {_plug_ins()[name].value} failed to load: {error!r}") from error
        if name not in _engines:
            raise InputError(f"engine {name}: {_plug_ins()[name].value} does not register an engine of that name")
    if name not in _engines:
        raise InputError(unknown("engine", name, [AUTO, *engine_names()]))
    return _engines[name]


def choose(
    engine: str | Engine, problem: Problem, objectives: Wanted | None, *, limited: bool = False
) -> tuple[Engine, tuple[str, ...]]:
    """Resolve `auto` and the default objectives, and check that they suit each other and the problem."""
    if not isinstance(engine, str | Engine):
        raise InputError(f"engine: takes a name, not {engine!r}; give a function one with metals.register_engine")
    if isinstance(engine, str) and engine != AUTO:
        engine = get_engine(engine)
    names = objective_names(problem, objectives, many=isinstance(engine, Engine) and engine.objectives == "many")
    problem = prepared(problem, names)
    if isinstance(engine, str):
        if len(names) == 1 and isinstance(problem, FastMoves | OnGraph):
            return searcher_for(problem), names
        preferred: Iterable[Engine] = map(get_engine, _POLICIES if problem.simulated else _PREFERRED)
        preferred = filter(lambda option: option.takes_limits or not limited, preferred)
        engine = next(option for option in preferred if not option.objection(problem, names))
    if objection := engine.objection(problem, names):
        able = [
            name
            for name in (_POLICIES if problem.simulated else _BUILT_IN)
            if not get_engine(name).objection(problem, names)
        ]
        raise InputError(
            f"engine {engine.name} cannot minimise {', '.join(names)} on {problem.name}: {objection}. "
            f"These can: {', '.join(able)}"
        )
    return _suited(engine, problem), names


def objective_names(problem: Problem, given: Wanted | None, *, many: bool = False) -> tuple[str, ...]:
    if isinstance(given, str) and given in problem.objectives:
        return (given,)
    if names := () if given is None or (isinstance(given, Sized) and not len(given)) else names_of(given):
        return names
    return problem.front_objectives if many else problem.objectives[:1]


def prepared(problem: Problem, names: Sequence[str]) -> Problem:
    """The problem, able to evaluate these objectives and sums. InputError for one that it cannot have."""
    summands = summands_of(names, problem.objectives)
    if problem.simulated and summands != tuple(names):
        raise InputError(f"{problem.name}: a simulation minimises nothing, so it takes no weighted sum")
    return including(problem, summands)


def run_part(name: str, run: Any, parameters: Parameters) -> None:
    """Hand a run to the part of a general engine that is for one kind of shop."""
    module, function = _PARTS[name]
    getattr(import_module(f"metals.engines.{module}"), function)(run, parameters)
