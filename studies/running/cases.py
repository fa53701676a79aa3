"""The instances of a study: read, generated and varied by its sweeps."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from inspect import signature
from itertools import product
from pathlib import Path
from typing import Any

from metals.operators.variation import plain_chromosome
from metals.problems.benchmarks import catalogue
from metals.problems.benchmarks.families import generate_family
from metals.problems.benchmarks.generators import generate
from metals.problems.errors import InputError, located, unknown
from metals.problems.formats.reading import Reading, as_problem, read, read_all
from metals.problems.kinds import SWITCHES, build
from metals.problems.problem import Problem
from metals.problems.records.documents import Document
from metals.problems.records.fields import validated
from metals.problems.shops.job.instance import JobRules
from metals.studies.running.study_file import StudyFile, combinations, labelled
from metals.studies.running.variants import DYNAMIC, varied

SWEEPS = ("max_sublots", "setup_scale", "machine_counts", *DYNAMIC, *JobRules.model_fields, *SWITCHES)


@dataclass(frozen=True)
class Case:
    """An instance under one combination of the swept settings."""

    problem: Problem
    settings: dict[str, Any] = field(default_factory=dict)
    best_known: dict[str, float] = field(default_factory=dict)  # by objective
    sources: dict[str, str] = field(default_factory=dict)  # of those values
    known_as: str | None = None  # its name in the catalogue, if it is a benchmark instance

    @property
    def label(self) -> str:
        return labelled(self.problem.name, self.settings)

    @cached_property
    def fingerprint(self) -> str:
        """Return a digest of the content. A problem that shows none is known by its values at one chromosome."""
        if content := self.problem.to_dict():
            return digest(_without_descriptions(content))
        return digest(self.problem.evaluate(plain_chromosome(self.problem.chromosome)[None]).round(6).tolist())


def _without_descriptions(content: dict[str, Any]) -> dict[str, Any]:
    """Drop what changes no plan: a shop's lot labels and, unless it has dates, the name of its unit of time."""
    if content.get("shop") not in ("flow", "hybrid", "assembly", "job") or "lots" not in content:
        return content
    lots = [{key: value for key, value in lot.items() if key != "labels"} for lot in content["lots"]]
    return {key: value for key, value in content.items() if key != "time_unit" or "begin" in content} | {"lots": lots}


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def cases_of(entries: Sequence[Any], file: StudyFile, folder: Path) -> list[Case]:
    for key in file.sweep:
        if key not in SWEEPS:
            raise InputError(f"sweep: {unknown('setting', key, SWEEPS)}")
    sweeps = combinations(file.sweep)
    # A table holds no rules, and may be valid only under the study's.
    reading = validated(Reading, file.reading, "reading")
    rules = {**(reading.rules or {}), **file.rules}
    reading = reading.model_copy(update={"rules": rules, "max_sublots": file.max_sublots or reading.max_sublots})
    cases: dict[str, Case] = {}
    for index, entry in enumerate(entries):
        with located(f"instances[{index}]"):
            for found, settings in product(_instances(entry, folder, reading), sweeps):
                case = _case(found, settings, file)
                if cases.setdefault(case.label, case).fingerprint != case.fingerprint:
                    raise InputError(f"two different instances are named {case.label!r}; rename one")
    return list(cases.values())


def _instances(entry: Any, folder: Path, reading: Reading) -> Sequence[Document | Problem]:
    if isinstance(entry, Document | Problem):
        return [entry]
    if isinstance(entry, str | Path):
        return read_all(str(entry), folder=folder, reading=reading)
    if hasattr(entry, "itertuples"):
        return [read(entry, **dict(reading))]
    if not isinstance(entry, Mapping):
        raise InputError(f"must be a name, a path, a pattern or {{generate = ...}}, got {entry!r}")
    if list(entry) != ["generate"]:
        return [read(entry)]
    return _generated(entry["generate"])


def _generated(table: Any) -> list[Document]:
    if not isinstance(table, Mapping):
        raise InputError("generate: must be a table, as in {lots = [20, 50], machines = 10, count = 5}")
    options = dict(table)
    count = options.pop("count", 1)
    seed = options.pop("seed", 0)
    if type(count) is not int or type(seed) is not int or not 1 <= count <= 10_000:
        raise InputError("generate: seed must be a whole number, and count one from 1 to 10000")
    draw: Callable[..., Document] = generate_family
    if "family" not in options:
        draw = generate
        options = {"lots": 10, "machines": 5, **options}
        for key in options:
            if key not in (known := [*signature(generate).parameters, "count", "family"]):
                raise InputError(f"generate: {unknown('key', key, known)}")
    # A list is a range to `generate`, except for the sizes of the shop.
    several = [key for key in options if "family" in options or key in ("lots", "machines", "max_sublots")]
    grid = {key: options[key] for key in several if isinstance(options[key], list) and options[key]}
    return [draw(**options | sizes, seed=seed + number) for sizes in combinations(grid) for number in range(count)]


def _case(found: Document | Problem, settings: dict[str, Any], file: StudyFile) -> Case:
    changes = file.rules | ({"max_sublots": file.max_sublots} if file.max_sublots else {}) | settings
    if isinstance(found, Problem):
        if changes or file.random_times:
            raise InputError(f"{found.name} is a Problem, not an instance, so rules and sweeps cannot change it")
        return Case(found)
    if changes or file.random_times:
        data = varied(found.to_dict(), changes)
        limit = changes.pop("max_sublots", None)
        data |= {"random_times": file.random_times} if file.random_times else {}
        found = build(data, found.name, rules=changes, max_sublots=limit)
    if known := catalogue.recognise(found):
        return Case(as_problem(found), settings, known.values, known.sources, known.name)
    return Case(as_problem(found), settings)
