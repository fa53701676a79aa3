"""A study with every instance read and every engine checked, so that no run can fail on bad input."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

from metals.problems.errors import InputError, located, unknown
from metals.registry import Engine, choose, objective_names
from metals.studies.running.cases import Case, cases_of
from metals.studies.running.entrants import Entrant, entrants_of
from metals.studies.running.own_objectives import try_objectives
from metals.studies.running.references import PublishedRun, published_runs, with_best_known
from metals.studies.running.study_file import StudyBudget, StudyFile, StudySource, read_study_file


@dataclass(frozen=True)
class Definition:
    file: StudyFile
    source: str
    folder: Path
    cases: list[Case]
    entrants: list[Entrant]
    objectives: tuple[str, ...]
    published: list[PublishedRun] = field(default_factory=list)
    control: str | None = None

    @property
    def seeds(self) -> list[int]:
        return list(dict.fromkeys(self.file.seeds))

    def budget_of(self, entrant: Entrant) -> StudyBudget:
        return entrant.budget or self.file.budget


def define(source: StudySource, *, engine: str | None = None) -> Definition:
    """Read and check a study. `engine` keeps the one of that label, or else takes that engine at its defaults."""
    file, place, folder = read_study_file(source)
    tables = {engine: file.engines.get(engine, {})} if engine else file.engines
    with located(place):
        entrants = entrants_of(tables, folder)
        cases = cases_of(file.instances, file, folder)
        fronts = all(isinstance(one.engine, Engine) and one.engine.objectives == "many" for one in entrants)
        objectives = objective_names(cases[0].problem, file.objectives, many=fronts)
        check(cases, entrants, objectives)
        has_budget = "budget" in file.model_fields_set or any(entrant.budget for entrant in entrants)
        if cases[0].problem.simulated and has_budget:
            raise InputError("budget: a simulation has none, and runs to its shop's horizon")
        if file.best_known:
            with located("best_known"):
                cases = with_best_known(cases, folder / file.best_known, objectives[0])
        published = []
        for label, table in file.published.items():
            with located(f"published.{label}"):
                if label in [*file.engines, *(entrant.label for entrant in entrants)]:
                    raise InputError("an engine has this label too; give the published results another")
                published += published_runs(label, folder / table.file, table.source, cases, objectives)
        control = None if engine else _control(file, entrants)
    return Definition(file, place, folder, cases, entrants, objectives, published, control)


def _control(file: StudyFile, entrants: Sequence[Entrant]) -> str | None:
    labels = [*(entrant.label for entrant in entrants), *file.published]
    if file.control is None or file.control in labels:
        return file.control
    if variants := [entrant.label for entrant in entrants if entrant.swept_from == file.control]:
        raise InputError(f"control: {file.control} is swept, so name one of its settings, such as {variants[0]!r}")
    raise InputError(f"control: {unknown('engine', file.control, labels)}")


def check(cases: Sequence[Case], entrants: Sequence[Entrant], objectives: Sequence[str]) -> None:
    with located("objectives"):
        for case in cases:
            try_objectives(case.problem, objectives)
    for case, entrant in product(cases, entrants):
        with located(f"engines.{entrant.label}"):
            choose(entrant.engine, case.problem, objectives)[0].settings(entrant.given)
