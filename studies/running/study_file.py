"""The study file: what it may say, and where the ready-made ones are."""

import json
import os
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from metals.problems.errors import InputError, unknown
from metals.problems.formats.text import read_toml
from metals.problems.objectives.sums import names_of
from metals.problems.problem import Problem
from metals.problems.records.fields import FormatOne, Number, Record, validated
from metals.problems.records.files import as_path

READY_MADE = Path(__file__).parent.parent / "ready"
MOST_SEEDS = 100_000
SECONDS_PER_OPERATION = 1e-5  # a guess at a simulation's pace
StudySource = str | os.PathLike[str] | Mapping[str, Any]
Positive = Annotated[Number, Field(gt=0)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


def is_sweep(value: Any) -> bool:
    return isinstance(value, Mapping) and "sweep" in value


def combinations(values: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Return every way to take one value for each key."""
    return [dict(zip(values, taken, strict=True)) for taken in product(*values.values())]


def labelled(name: str, settings: Mapping[str, Any]) -> str:
    """Return a name with its swept settings, as in `tabu [tenure=3, kick=2]`."""
    swept = ", ".join(key + "=" + json.dumps(value, default=str).strip('"') for key, value in settings.items())
    return f"{name} [{swept}]" if swept else name


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _seeds(value: Any) -> Any:
    if type(value) is int and not 1 <= value <= MOST_SEEDS:
        raise ValueError(f"must be a count from 1 to {MOST_SEEDS}, or a list of seeds, got {value}")
    return list(range(1, value + 1)) if type(value) is int else value


def _objectives(value: Any) -> tuple[str, ...]:
    """Read names for a front, or a table of weights for one sum."""
    try:
        return tuple(name for entry in _listed(value) for name in names_of(entry))
    except InputError as error:
        raise ValueError(str(error).removeprefix("objectives: ")) from None


def _named(value: Any) -> Any:
    is_names = isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)
    return {name: {} for name in value} if is_names else value


Several = Annotated[tuple[Any, ...], Field(min_length=1), BeforeValidator(_listed)]


class StudyBudget(Record):
    """These are the limits of each run. It ends at whichever limit comes first."""

    seconds: Positive | None = None
    evaluations: Annotated[int, Field(ge=1)] | None = None
    ms_per_operation: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _not_swept(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and any(map(is_sweep, [data, *data.values()])):
            raise ValueError("a budget is swept in an engine's table, as in budget = {seconds = {sweep = [1, 10]}}")
        return data

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.seconds and self.ms_per_operation:
            raise ValueError("give seconds or ms_per_operation, not both")
        if not (self.seconds or self.evaluations or self.ms_per_operation):
            raise ValueError("give seconds, evaluations or ms_per_operation")
        return self

    @property
    def limits(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True)

    def seconds_for(self, problem: Problem) -> float | None:
        if problem.simulated:  # no limit, but what to expect
            return SECONDS_PER_OPERATION * problem.effort
        lots, machines = problem.shape
        return self.ms_per_operation * lots * machines / 1000 if self.ms_per_operation else self.seconds


class Range(Record):
    low: float
    high: float
    log: bool = False


class TuningTable(Record):
    trials: Annotated[int, Field(ge=1)] = 50
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    test_instances: Several | None = None
    test_share: Annotated[float, Field(gt=0, lt=1)] = 1 / 3
    ranges: dict[str, Any] = Field(default_factory=dict)


class PublishedTable(Record):
    file: Path
    source: str | None = None  # how the report cites it


class StudyFile(Record):
    format: FormatOne = 1
    name: str = "study"
    instances: Several
    objectives: Annotated[tuple[str, ...], BeforeValidator(_objectives)] = ()
    seeds: Annotated[tuple[Seed, ...], Field(min_length=1), BeforeValidator(_seeds)] = (1,)
    budget: StudyBudget = Field(default_factory=lambda: StudyBudget(seconds=3))
    timeout: Annotated[float, Field(gt=0, le=1e6)] = 120
    rules: dict[str, Any] = Field(default_factory=dict)
    max_sublots: Annotated[int, Field(ge=1)] | None = None
    random_times: dict[str, Any] | None = None
    reading: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Several] = Field(default_factory=dict)
    engines: Annotated[dict[str, dict[str, Any]], Field(min_length=1), BeforeValidator(_named)] = Field({"auto": {}})
    best_known: Path | None = None
    published: dict[str, PublishedTable] = Field(default_factory=dict)
    control: str | None = None
    tuning: TuningTable = Field(default_factory=TuningTable)


def ready_made() -> dict[str, Path]:
    return {file.stem: file for file in sorted(READY_MADE.glob("*.toml"))}


def read_study_file(source: StudySource) -> tuple[StudyFile, str, Path]:
    """Return the file, the place to name in errors, and the folder that its paths are relative to."""
    if isinstance(source, Mapping):
        return validated(StudyFile, source, "study"), "study", Path()
    path = as_path(source, "study")
    if not path.is_file() and not path.suffix:
        if str(source) not in ready_made():
            raise InputError(f"{source}: is not a file, and {unknown('ready-made study', str(source), ready_made())}")
        path = ready_made()[str(source)]
    return validated(StudyFile, {"name": path.stem, **read_toml(path)}, str(source)), str(source), path.parent


def read_configuration(path: Path) -> dict[str, Any]:
    """Return an engine's name and parameters, as `metals tune` writes them."""

    class Configuration(Record):
        format: FormatOne = 1
        engine: str
        parameters: dict[str, Any] = Field(default_factory=dict)

    configuration = validated(Configuration, read_toml(path), str(path))
    return {"engine": configuration.engine, **configuration.parameters}
