"""Metaheuristics for lot streaming."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metals.engines.pymoo_adapter import to_pymoo as to_pymoo
    from metals.ledger import Progress as Progress
    from metals.problems.benchmarks.families import generate_family as generate_family
    from metals.problems.benchmarks.generators import generate as generate
    from metals.problems.chromosome import Choices as Choices
    from metals.problems.chromosome import Chromosome as Chromosome
    from metals.problems.chromosome import Permutation as Permutation
    from metals.problems.chromosome import Sizes as Sizes
    from metals.problems.chromosome import Split as Split
    from metals.problems.dynamic.policy import Policy as Policy
    from metals.problems.errors import InfeasibleError as InfeasibleError
    from metals.problems.errors import InputError as InputError
    from metals.problems.errors import InputWarning as InputWarning
    from metals.problems.errors import MetalsError as MetalsError
    from metals.problems.formats.reading import read as read
    from metals.problems.objectives.registry import register_objective as register_objective
    from metals.problems.problem import Problem as Problem
    from metals.problems.shops.instance import Instance as Instance
    from metals.registry import Parameters as Parameters
    from metals.registry import Tune as Tune
    from metals.registry import register_engine as register_engine
    from metals.registry import register_policy as register_policy
    from metals.result import Result as Result
    from metals.result import Solution as Solution
    from metals.result import read_result as read_result
    from metals.run import Run as Run
    from metals.simulation import plan_releases as plan_releases
    from metals.simulation import simulate as simulate
    from metals.solving import evaluate as evaluate
    from metals.solving import export_model as export_model
    from metals.solving import solve as solve
    from metals.studies.explorer.page import explore as explore
    from metals.studies.pictures.courses import plot_simulation as plot_simulation
    from metals.studies.pictures.plots import plot_front as plot_front
    from metals.studies.pictures.plots import plot_gantt as plot_gantt
    from metals.studies.pictures.plots import plot_wip as plot_wip
    from metals.studies.pictures.plots import write_gantt as write_gantt
    from metals.studies.results import open_study as open_study
    from metals.studies.running.runner import run_study as run_study
    from metals.studies.schedules import write_schedule as write_schedule
    from metals.studies.tuning.tuner import tune as tune

# Each name is imported on first use, so that `metals --help` loads no Numba, pymoo or Optuna.
_HOMES = {
    "engines.pymoo_adapter": ["to_pymoo"],
    "problems.chromosome": ["Choices", "Chromosome", "Permutation", "Sizes", "Split"],
    "problems.dynamic.policy": ["Policy"],
    "problems.errors": ["InfeasibleError", "InputError", "InputWarning", "MetalsError"],
    "problems.benchmarks.families": ["generate_family"],
    "problems.benchmarks.generators": ["generate"],
    "problems.shops.instance": ["Instance"],
    "problems.objectives.registry": ["register_objective"],
    "problems.problem": ["Problem"],
    "problems.formats.reading": ["read"],
    "registry": ["Parameters", "Tune", "register_engine", "register_policy"],
    "result": ["Result", "Solution", "read_result"],
    "ledger": ["Progress"],
    "run": ["Run"],
    "simulation": ["plan_releases", "simulate"],
    "solving": ["evaluate", "export_model", "solve"],
    "studies.explorer.page": ["explore"],
    "studies.pictures.courses": ["plot_simulation"],
    "studies.pictures.plots": ["plot_front", "plot_gantt", "plot_wip", "write_gantt"],
    "studies.schedules": ["write_schedule"],
    "studies.results": ["open_study"],
    "studies.running.runner": ["run_study"],
    "studies.tuning.tuner": ["tune"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'metals' has no attribute {name!r}")
    return getattr(import_module(f"metals.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
