"""The search over parameters.

Optuna's study lives in memory and is seeded; the runs live in our store, under a label made from their
parameters. Tuning again therefore replays the same trials from stored runs, and goes on where it stopped.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution

from metals.problems.chromosome import Array
from metals.problems.errors import MetalsError
from metals.studies.comparison.scores import FrontScale, scale_of
from metals.studies.running.cases import digest
from metals.studies.running.definition import Definition
from metals.studies.running.enrolment import enrol, enrol_entrant
from metals.studies.running.entrants import Entrant
from metals.studies.running.pool import Pool
from metals.studies.running.runner import PlannedRun, perform
from metals.studies.store import Store
from metals.studies.tuning.space import nearest

PRUNE_BELOW = 0.1  # the p-value at which a trial counts as worse than the best


class Trials:
    """This scores parameters on the training instances, as per cent worse than the definition's one entrant."""

    def __init__(self, definition: Definition, store: Store, pool: Pool) -> None:
        self.definition = definition
        self.store = store
        self.pool = pool
        self.base = definition.entrants[0]
        self.steps = list(product(definition.cases, definition.seeds))
        enrol(definition, store)
        fronts: dict[str, list[Array]] = {case.label: [] for case in definition.cases}
        self._stable: set[int] = set()  # the steps at which a simulation under the base kept up
        for step, record in self._records(self.base, range(len(self.steps)), len(self.steps)):
            label = self.steps[step][0].label
            if record["error"]:
                raise MetalsError(f"{self.base.name} fails at its defaults on {label}: {record['error']}")
            if record["status"] == "stable":
                self._stable.add(step)
            fronts[label].append(np.array(record["front"], float))
        self._gaps = {label: _gap_from(runs) for label, runs in fronts.items()}
        self.approximate = any(FrontScale(runs).approximate for runs in fronts.values())

    def variant(self, values: dict[str, Any]) -> Entrant:
        """Return the entrant with these values, labelled by its parameters; the base itself if they change nothing."""
        parameters = self.base.parameters | values
        if parameters == self.base.parameters:
            return self.base
        entrant = replace(self.base, given=self.base.given | values)
        # Its runs may be stored under a label from before the engine gained a parameter.
        stored = self.store.rows("SELECT label, engine, parameters, budget FROM engines")
        labels = [row["label"] for row in stored if not entrant.change_since(row)]
        return replace(entrant, label=labels[0] if labels else f"tuned-{digest([entrant.name, parameters])[:8]}")

    def _records(self, entrant: Entrant, steps: Sequence[int], at_once: int) -> Iterator[tuple[int, dict[str, Any]]]:
        """Yield records in the order of `steps`, so that pruning does not depend on how many run at once."""
        enrol_entrant(entrant, self.store)
        jobs = {step: PlannedRun(self.steps[step][0], entrant, self.steps[step][1]) for step in steps}
        query = "SELECT instance, engine, seed, status, front, error FROM runs WHERE engine = ?"
        rows = self.store.rows(query, entrant.label)
        known = {(row["instance"], row["engine"], row["seed"]): row for row in rows}
        for step, job in jobs.items():
            if job.key not in known:
                due = [job for job in jobs.values() if job.key not in known][:at_once]
                for done, record in perform(self.definition, due, self.store, self.pool):
                    known[done.key] = {"error": None} | record
            yield step, known[job.key]

    def search(
        self, space: dict[str, BaseDistribution], trials: int, report: Callable[[optuna.Study], object]
    ) -> optuna.Study:
        seed = self.definition.file.tuning.seed
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            pruner = optuna.pruners.WilcoxonPruner(p_threshold=PRUNE_BELOW)
            study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed), pruner=pruner)
            study.enqueue_trial({name: nearest(space[name], self.base.parameters[name]) for name in space})
            for number in range(trials):
                order = np.random.default_rng([seed, number]).permutation(len(self.steps)).tolist()
                self._try(study, study.ask(space), order)
                report(study)
        return study

    def _try(self, study: optuna.Study, trial: optuna.Trial, order: list[int]) -> None:
        gaps = []
        for step, record in self._records(self.variant(rounded(trial.params)), order, self.pool.size):
            # A release rule can always shorten the cycle time by letting the start queue grow without end.
            if record["error"] or (record["status"] == "unstable" and step in self._stable):
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
                return
            gaps.append(self._gaps[self.steps[step][0].label](np.array(record["front"], float)))
            trial.report(gaps[-1], step)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # SciPy's, when every pair so far is tied
                if len(gaps) < len(order) and trial.should_prune():
                    break
        # The sampler learns more from a partial mean than from a pruned state, so the trial is only marked.
        trial.set_user_attr("runs", len(gaps))
        trial.set_user_attr("pruned", len(gaps) < len(order))
        study.tell(trial, float(np.mean(gaps)))


def rounded(values: dict[str, Any]) -> dict[str, Any]:
    """Round to three digits: no more can be told apart, and people read these."""
    return {name: float(f"{value:.3g}") if isinstance(value, float) else value for name, value in values.items()}


def _gap_from(defaults: list[Array]) -> Callable[[Array], float]:
    """Return a function for the per cent by which a front is worse than the defaults' mean value or hypervolume."""
    if defaults[0].shape[1] == 1:
        values = np.concatenate(defaults)
        scale = scale_of(values, float(values.mean()))
        return lambda front: float(scale(front[0, 0]))
    shared = FrontScale(defaults)
    volume = np.mean([shared.hypervolume(front) for front in defaults])
    return lambda front: float(100 * (1 - shared.hypervolume(front) / volume))
