"""The result format: what every engine returns."""

import json
import os
from functools import cache
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import Annotated, Any, Literal

from pydantic import Field

from metals.problems.errors import InputError
from metals.problems.files import write_atomically
from metals.problems.problem import Problem
from metals.problems.readers.text import read_json
from metals.problems.records import FormatOne, Number, Record, validated
from metals.problems.shops import as_problem

Stopped = Literal["seconds", "evaluations", "bound", "finished", "callback", "interrupt"]


class Solution(Record):
    """A plan, with every objective that applies to its instance."""

    objectives: dict[str, Number]
    plan: dict[str, Any]


class TracePoint(Record):
    """A moment at which the search improved, and the best value of each of its objectives by then."""

    seconds: float
    evaluations: int
    best: tuple[Number, ...]


@cache
def _versions() -> dict[str, str]:
    packages = {"metals": "metals-opt", "numpy": "numpy", "numba": "numba", "deap": "deap", "pymoo": "pymoo"}
    return {"python": python_version()} | {name: metadata.version(package) for name, package in packages.items()}


class Result(Record):
    """The best plan that a search found, or its front in rising order of the first objective."""

    format: FormatOne = 1
    instance: str
    engine: str
    seed: int | None = None
    status: Literal["feasible", "optimal"] = "feasible"
    lower_bound: Number | None = None  # on the first objective
    evaluations: int = 0
    seconds: float = 0
    stopped: Stopped = "finished"
    objectives: tuple[str, ...] = ("makespan",)  # those that were minimised
    parameters: dict[str, Any] = Field(default_factory=dict)
    solutions: Annotated[tuple[Solution, ...], Field(min_length=1)]
    trace: tuple[TracePoint, ...] = ()
    versions: dict[str, str] = Field(default_factory=lambda: dict(_versions()))
    instance_data: dict[str, Any] | None = None

    @property
    def best(self) -> Solution:
        """The solution that is best in the first objective."""
        return self.solutions[0]

    @property
    def gap(self) -> float | None:
        """How far the first objective lies above its lower bound, as a share of the bound."""
        if self.status == "optimal":
            return 0.0
        if not self.lower_bound:
            return None
        return max(self.best.objectives[self.objectives[0]] - self.lower_bound, 0) / abs(self.lower_bound)

    def problem(self) -> Problem:
        """The Problem that was solved, rebuilt from the instance that the result carries."""
        if self.instance_data is None:
            raise InputError(f"the result for {self.instance!r} does not hold its instance")
        return as_problem(self.instance_data)

    def to_json(self) -> str:
        """JSON with one line per field."""
        fields = self.model_dump(mode="json").items()
        return "{" + ",\n ".join(f'"{key}": {json.dumps(value)}' for key, value in fields) + "}\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(path, self.to_json())

    def __repr__(self) -> str:
        best = ", ".join(f"{name}={self.best.objectives[name]:g}" for name in self.objectives)
        found = best if len(self.objectives) == 1 else f"front of {len(self.solutions)}"
        return f"<Result of {self.engine} on {self.instance}: {found}, {self.status}>"

    __str__ = __repr__


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a saved result."""
    return validated(Result, read_json(Path(path)), os.fspath(path))
