"""The result format: what every engine returns."""

import json
import os
from collections.abc import Mapping
from functools import cache
from html import escape
from importlib import metadata
from platform import python_version
from textwrap import shorten
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, model_validator

from metals.choice import Ends, pick
from metals.problems.capabilities import sheets_of
from metals.problems.errors import InputError
from metals.problems.formats.reading import as_problem
from metals.problems.formats.text import read_json
from metals.problems.problem import Problem
from metals.problems.records.display import printable
from metals.problems.records.fields import FormatOne, Number, Record, validated
from metals.problems.records.files import as_path, check_not_misleading, write_atomically

if TYPE_CHECKING:
    import pandas as pd

Stopped = Literal["seconds", "evaluations", "bound", "finished", "callback", "interrupt"]


class Solution(Record):
    """A plan, with every objective that applies to its instance."""

    objectives: dict[str, Number]
    plan: dict[str, Any]
    # With random times the objectives are means on fresh draws, each within its margin at 95% confidence.
    margins: dict[str, Number] | None = Field(None, exclude_if=lambda margins: margins is None)


class TracePoint(Record):
    """A moment at which the search improved, and the best value of each of its objectives by then."""

    seconds: float
    evaluations: int
    best: tuple[Number, ...]


@cache
def _versions() -> dict[str, str]:
    """Of all that can change a result."""
    libraries = ("numpy", "numba", "scipy", "deap", "pymoo", "moocore", "highspy", "simpy")
    ours = {"python": python_version(), "metals": metadata.version("metals-opt")}
    return ours | {name: metadata.version(name) for name in libraries}


class Result(Record):
    """The best plan that a search found, or its front in rising order of the first objective."""

    format: FormatOne = 1
    instance: str
    engine: str
    seed: int | None = None
    status: Literal["feasible", "optimal", "stable", "unstable"] = "feasible"  # the last two are a simulation's
    lower_bound: Number | None = None  # on the first objective
    evaluations: int = 0
    seconds: float = 0
    stopped: Stopped = "finished"
    objectives: tuple[str, ...] = ("makespan",)  # those that were minimised
    then: tuple[str, ...] = Field((), exclude_if=lambda then: not then)  # those that broke ties, in turn
    # The least and the most that were allowed for some objectives.
    limits: dict[str, tuple[Number | None, Number | None]] = Field(
        default_factory=dict, exclude_if=lambda given: not given
    )
    parameters: dict[str, Any] = Field(default_factory=dict)
    # What ran, in the order of first use, each with the parameters that it really had. `auto` may mix several.
    methods: dict[str, dict[str, Any]] = Field(default_factory=dict, exclude_if=lambda methods: not methods)
    solutions: Annotated[tuple[Solution, ...], Field(min_length=1)]
    trace: tuple[TracePoint, ...] = ()
    versions: dict[str, str] = Field(default_factory=lambda: dict(_versions()))
    instance_data: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _complete(self) -> "Result":
        names = list(self.best.objectives)
        for index, solution in enumerate(self.solutions):
            if list(solution.objectives) != names or not self.objectives or not set(self.objectives) <= set(names):
                raise ValueError(f"solutions[{index}].objectives: must be the same in all, and include those minimised")
        return self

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
        """The Problem that was solved, rebuilt from the instance that the result carries.

        >>> result.problem().check(result.best.plan)
        """
        if self.instance_data is None:
            raise InputError(f"the result for {self.instance!r} does not hold its instance")
        return as_problem(self.instance_data)

    def choose(
        self, *, weights: Mapping[str, float] | None = None, limits: Mapping[str, Ends] | None = None
    ) -> "Result":
        """This result with one plan: the knee of the front, or the best by `weights`, among those within `limits`.

        Weights apply to objectives scaled from 0 to 1 over the front. A limit is a maximum, or a pair of
        minimum and maximum of which either may be None.

        >>> result.choose(weights={"makespan": 2, "sublots": 1}, limits={"sublots": 12}).best.plan
        """
        index = pick([solution.objectives for solution in self.solutions], self.objectives, weights, limits)
        return self.model_copy(update={"solutions": self.solutions[index : index + 1]})

    def to_frame(self) -> "pd.DataFrame":
        """A row of objectives for each plan, numbered from 1.

        >>> result.to_frame().sort_values("makespan")
        """
        import pandas as pd

        numbers = pd.RangeIndex(1, len(self.solutions) + 1, name="plan")
        return pd.DataFrame([solution.objectives for solution in self.solutions], numbers)

    def schedule(self) -> "pd.DataFrame":
        """The dispatch lists of the plan, or their like; of a front, its knee.

        >>> result.schedule().to_csv("dispatch.csv")
        """
        import pandas as pd

        (header, *rows), *_ = sheets_of(self.problem(), self.choose().best.plan).values()
        return pd.DataFrame(rows, columns=header)

    def to_json(self) -> str:
        """JSON with one line per field.

        >>> json.loads(result.to_json())["engine"]
        """
        fields = self.model_dump(mode="json").items()
        return "{" + ",\n ".join(f'"{key}": {json.dumps(value)}' for key, value in fields) + "}\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to `path` as JSON, which `read_result` opens.

        >>> result.save("result.json")
        """
        check_not_misleading(path, "JSON", [".json"], "write_schedule writes tables, and write_gantt charts")
        write_atomically(path, self.to_json())

    def __repr__(self) -> str:
        best = ", ".join(f"{name}={self.best.objectives[name]:g}" for name in self.objectives)
        found = best if len(self.objectives) == 1 else f"front of {len(self.solutions)}"
        return printable(f"<Result of {self.engine} on {self.instance}: {found}, {self.status}>")

    __str__ = __repr__

    def _repr_html_(self) -> str:
        gap = "" if not self.gap else f", at most {self.gap:.2%} above the optimum"
        parts = [f"<p><b>{escape(repr(self)[1:-1])}</b>{gap}</p>"]
        parts.append(self.to_frame().to_html(max_rows=12, float_format="{:.8g}".format))
        if len(self.solutions) == 1:
            lines = (
                f"<b>{escape(key)}</b>: {escape(shorten(str(value), 600))}" for key, value in self.best.plan.items()
            )
            parts.append(f"<p>{'<br>'.join(lines)}</p>")
        # Notebooks typeset what stands between dollar signs, unless it has this class.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def check_result(result: object) -> None:
    """Refuse anything but a Result, and say how to get one from what users pass by mistake."""
    if not isinstance(result, Result):
        advice = "; pass the result itself, not its `best`" if isinstance(result, Solution) else ""
        advice = "; `read_result` opens the file of one" if isinstance(result, str | os.PathLike) else advice
        raise InputError(f"result: must be a Result, got {type(result).__name__}{advice}")


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open the result that `Result.save` wrote to `path`.

    >>> metals.read_result("result.json").best.objectives
    """
    return validated(Result, read_json(as_path(path)), os.fspath(path))
