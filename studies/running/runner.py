"""Run what a study still lacks, and store each run as it ends."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from metals.studies.results import Study
from metals.studies.running.definition import Case, Definition, Entrant, define
from metals.studies.running.enrolment import enrol
from metals.studies.running.pool import Pool, open_pool, pickled
from metals.studies.running.study_file import StudySource
from metals.studies.running.worker import Task
from metals.studies.store import Store, open_store


class Job(NamedTuple):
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

    `study` is a TOML file, the name of a ready-made study, or a dict like such a file, whose `instances` may
    also hold Instance and Problem objects. Runs go to the folder `out` (by default results/NAME), on `jobs`
    cores (by default all) or on the Dask cluster at `scheduler`. Ctrl-C keeps every run that has ended.
    """
    definition = define(study)
    folder = default_folder(definition) if out is None else Path(out)
    with open_store(folder, write=True) as store, open_pool(jobs, scheduler) as pool:
        complete(definition, store, pool, retry_failed=retry_failed, callback=callback)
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
    first, failed = (0.0, 0.0), 0
    for done, (job, record) in enumerate(perform(definition, jobs, store, pool), 1):
        left, failed = max(left - _weight(definition, job), 0), failed + (record["status"] == "failed")
        # The pace is taken from the end of the first round of runs, which may have had to compile.
        first = first if done > pool.size else (time.monotonic(), left)
        pace = (time.monotonic() - first[0]) / (first[1] - left) if first[1] > left else 1 / pool.size
        if callback:
            callback(StudyProgress(done, len(jobs), failed, left * pace))


def _weight(definition: Definition, job: Job) -> float:
    return definition.file.budget.seconds_for(job.case.problem) or 1.0


def missing(definition: Definition, store: Store | None, retry_failed: bool = False) -> list[Job]:
    """Seed by seed, so that a study cut short has compared every engine on every instance."""
    rows = store.rows("SELECT instance, engine, seed, status FROM runs") if store else ()
    done = {
        (row["instance"], row["engine"], row["seed"]) for row in rows if not retry_failed or row["status"] != "failed"
    }
    every = product(definition.seeds, definition.cases, definition.entrants)
    return [job for seed, case, entrant in every if (job := Job(case, entrant, seed)).key not in done]


def perform(
    definition: Definition, jobs: Iterable[Job], store: Store, pool: Pool
) -> Iterator[tuple[Job, dict[str, Any]]]:
    for job, record in pool.run(tasks(definition, jobs)):
        store.execute("DELETE FROM runs WHERE instance = ? AND engine = ? AND seed = ?", *job.key)
        store.put("runs", dict(zip(("instance", "engine", "seed"), job.key, strict=True)) | record)
        store.commit()
        yield job, record


def tasks(definition: Definition, jobs: Iterable[Job]) -> Iterator[tuple[Job, Task]]:
    budget, timeout = definition.file.budget, definition.file.timeout
    problems: dict[int, bytes] = {}
    for job in jobs:
        problem, entrant = job.case.problem, job.entrant
        if id(problem) not in problems:
            problems[id(problem)] = pickled(problem)
        limits = budget.seconds_for(problem), budget.evaluations, timeout
        yield job, Task(problems[id(problem)], entrant.engine, entrant.given, definition.objectives, job.seed, *limits)
