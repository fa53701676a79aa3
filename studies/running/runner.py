"""Run what a study still lacks, and store each run as it ends."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from metals.problems.records.files import as_path
from metals.registry import prepared
from metals.studies.results import Study
from metals.studies.running.cases import Case
from metals.studies.running.definition import Definition, define
from metals.studies.running.enrolment import enrol, resumed
from metals.studies.running.entrants import Entrant
from metals.studies.running.pool import Pool, open_pool, pickled
from metals.studies.running.study_file import StudySource
from metals.studies.running.worker import Task
from metals.studies.store import Store, open_store

SECONDS_PER_EVALUATION = 1e-5  # a first guess, for the time left


class PlannedRun(NamedTuple):
    case: Case
    entrant: Entrant
    seed: int

    @property
    def key(self) -> tuple[str, str, int]:
        return self.case.label, self.entrant.label, self.seed


@dataclass(frozen=True)
class StudyProgress:
    """What the callback of `run_study` is told after each run."""

    done: int  # of the runs that were missing
    total: int
    failed: int
    seconds_left: float | None


def default_folder(definition: Definition) -> Path:
    return Path("results") / (Path(definition.file.name).name or "study")


def run_study(
    study: StudySource,
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    callback: Callable[[StudyProgress], object] | None = None,
) -> Study:
    """Run, or resume, instances x engines x seeds.

    Each run is stored as it ends, so Ctrl-C loses none. The same call then does what is missing.

    Args:
        study: A TOML file, the name of a ready-made study, or a dict like such a file. A dict's `instances`
            may also hold Instance and Problem objects.
        out: The folder that keeps the runs; by default results/NAME.
        jobs: How many runs go at once on this machine; by default one for each physical core.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        retry_failed: Whether to repeat the runs that are stored as failed.
        callback: Called after each run with its `done`, `total`, `failed` and `seconds_left`.

    Returns:
        The stored study, as `open_study` gives it.

    Example:
        >>> file = {"instances": ["taillard/ta00[1-6]"], "engines": ["ig", "tabu"], "budget": {"evaluations": 5000}}
        >>> study = metals.run_study(file, out="first")
        >>> len(study.runs)
        12
    """
    definition = define(study)
    folder = default_folder(definition) if out is None else as_path(out, "out")
    with open_store(folder, write=True) as store, open_pool(jobs, scheduler) as pool:
        complete(resumed(definition, store), store, pool, retry_failed=retry_failed, callback=callback)
    return Study(folder)


def complete(
    definition: Definition,
    store: Store,
    pool: Pool,
    *,
    retry_failed: bool = False,
    callback: Callable[[StudyProgress], object] | None = None,
) -> None:
    enrol(definition, store)
    jobs = missing(definition, store, retry_failed)
    left = sum(_weight(definition, job) for job in jobs)
    failed = 0
    for done, (job, record) in enumerate(perform(definition, jobs, store, pool), 1):
        left = max(left - _weight(definition, job), 0)
        failed += record["status"] == "failed"
        # The pace is measured from the end of the first round of runs, which may have had to compile.
        if done <= pool.size:
            since = time.monotonic()
            left_then = left
        pace = (time.monotonic() - since) / (left_then - left) if left_then > left else 1 / pool.size
        if callback:
            callback(StudyProgress(done, len(jobs), failed, left * pace))


def _weight(definition: Definition, job: PlannedRun) -> float:
    """Return the run's seconds, or a guess at them that the measured pace corrects."""
    budget = definition.budget_of(job.entrant)
    return budget.seconds_for(job.case.problem) or (budget.evaluations or 0) * SECONDS_PER_EVALUATION


def missing(definition: Definition, store: Store | None, retry_failed: bool = False) -> list[PlannedRun]:
    """List the runs still to do, seed by seed, so that a study cut short has every engine on every instance."""
    rows = store.rows("SELECT instance, engine, seed, status FROM runs") if store else ()
    kept = (row for row in rows if not retry_failed or row["status"] != "failed")
    done = {(row["instance"], row["engine"], row["seed"]) for row in kept}
    every = product(definition.seeds, definition.cases, definition.entrants)
    return [job for seed, case, entrant in every if (job := PlannedRun(case, entrant, seed)).key not in done]


def perform(
    definition: Definition, jobs: Iterable[PlannedRun], store: Store, pool: Pool
) -> Iterator[tuple[PlannedRun, dict[str, Any]]]:
    for job, record in pool.run(tasks(definition, jobs)):
        store.execute("DELETE FROM runs WHERE instance = ? AND engine = ? AND seed = ?", *job.key)
        store.put("runs", dict(zip(("instance", "engine", "seed"), job.key, strict=True)) | record)
        store.commit()
        yield job, record


def tasks(definition: Definition, jobs: Iterable[PlannedRun]) -> Iterator[tuple[PlannedRun, Task]]:
    problems: dict[str, bytes] = {}
    for job in jobs:
        if job.case.label not in problems:
            # The prepared problem takes the user's objectives along.
            problems[job.case.label] = pickled(prepared(job.case.problem, definition.objectives))
        budget = definition.budget_of(job.entrant)
        task = Task(
            problem=problems[job.case.label],
            engine=job.entrant.engine,
            parameters=job.entrant.given,
            objectives=definition.objectives,
            seed=job.seed,
            seconds=budget.seconds_for(job.case.problem),
            evaluations=budget.evaluations,
            timeout=definition.file.timeout,
        )
        yield job, task
