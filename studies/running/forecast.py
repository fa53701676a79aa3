"""What a study would take: the dry run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from metals.studies.running.definition import Definition
from metals.studies.running.enrolment import check_unchanged, resumed
from metals.studies.running.pool import local_jobs, open_pool
from metals.studies.running.runner import PlannedRun, missing, tasks
from metals.studies.store import FILE, open_store

PROBE_SECONDS = 0.25  # the length of a run that measures an engine's pace


class Forecast(NamedTuple):
    runs: int
    missing: int
    jobs: int
    seconds: float


def forecast(definition: Definition, folder: Path, jobs: int | None, retry_failed: bool = False) -> Forecast:
    """Return what running the study would take. It writes nothing."""
    if (folder / FILE).exists():
        with open_store(folder) as store:
            definition = resumed(definition, store)
            check_unchanged(definition, store)
            todo = missing(definition, store, retry_failed)
    else:
        todo = missing(definition, None)
    seconds = np.array([definition.budget_of(job.entrant).seconds_for(job.case.problem) or np.inf for job in todo])
    evaluations = np.array([definition.budget_of(job.entrant).evaluations or np.inf for job in todo])
    if (counted := np.isfinite(evaluations)).any():
        pace = _seconds_per_evaluation(definition, todo, jobs)
        seconds[counted] = np.minimum(seconds[counted], evaluations[counted] * pace[counted])
    size = local_jobs(jobs)
    total = len(definition.cases) * len(definition.entrants) * len(definition.seeds)
    return Forecast(total, len(todo), size, max(seconds.sum() / size, seconds.max(initial=0)))


def _seconds_per_evaluation(definition: Definition, todo: Sequence[PlannedRun], jobs: int | None) -> Any:
    """Estimate each run's pace from brief runs of its engine on the smallest and the largest instance."""
    ends = [pick(definition.cases, key=lambda case: case.problem.effort) for pick in (min, max)]
    probes = [PlannedRun(case, entrant, 0) for entrant in definition.entrants for case in ends]
    with open_pool(jobs) as pool:
        answers = pool.run((job.key, task._replace(seconds=PROBE_SECONDS)) for job, task in tasks(definition, probes))
        rates = {key: record.get("seconds", 0) / record.get("evaluations", 1) for key, record in answers}
    efforts = [case.problem.effort for case in ends]
    by_engine = {one.label: [rates[case.label, one.label, 0] for case in ends] for one in definition.entrants}
    return np.array([np.interp(job.case.problem.effort, efforts, by_engine[job.entrant.label]) for job in todo])
