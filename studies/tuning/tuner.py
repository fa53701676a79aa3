"""Tune on some instances, and judge the outcome on others."""

import json
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import pandas as pd

from metals.problems.errors import InputError, MetalsError, located
from metals.problems.records.display import counted
from metals.problems.records.files import as_path, write_atomically
from metals.registry import choose
from metals.studies.comparison.statistics import ALPHA, fewest_instances, half_width, paired
from metals.studies.results import Study
from metals.studies.running.cases import Case, cases_of, digest
from metals.studies.running.definition import Definition, check, define
from metals.studies.running.enrolment import resumed
from metals.studies.running.entrants import Entrant
from metals.studies.running.pool import Pool, open_pool
from metals.studies.running.runner import StudyProgress, complete, default_folder
from metals.studies.running.study_file import StudySource
from metals.studies.spreadsheets import write_csv
from metals.studies.store import open_store
from metals.studies.tuning.space import search_space
from metals.studies.tuning.trials import Trials, rounded


@dataclass(frozen=True, repr=False)
class Tuning:
    """The outcome of `tune`. Gains are in per cent of the objective, or of hypervolume."""

    engine: str
    parameters: dict[str, Any]  # the best found
    defaults: dict[str, Any]
    improved: bool  # significantly, on the test instances
    training_gain: float
    test_gain: float
    verdict: str
    importance: dict[str, float]
    trials: pd.DataFrame
    test: Study | None  # tuned against default; None if no trial beat the defaults
    configuration: Path

    def __repr__(self) -> str:
        return self.verdict


def tune(
    study: StudySource,
    *,
    engine: str | None = None,
    trials: int | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    callback: Callable[[StudyProgress], object] | None = None,
) -> Tuning:
    """Tune one engine on some of a study's instances, and test the best trial against the defaults on the others.

    Calling it again with the same `out` resumes.

    Args:
        study: A TOML file, the name of a ready-made study, or a dict like such a file. Its table `tuning` may
            give ranges and test instances.
        engine: The label of one of the study's engines, or the name of any other. A study with one needs none.
        trials: How many in all, those of earlier calls included; by default the file's, or 50.
        out: The folder for the runs, tuned.toml and the tables; by default results/NAME-ENGINE.
        jobs: How many runs go at once on this machine; by default one for each physical core.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        callback: Called after each trial with its `done`, `total` and `failed`.

    Returns:
        The best `parameters`, whether they `improved` on the defaults, the `verdict` and the `trials`.

    Example:
        >>> file = {"instances": [{"generate": {"lots": 20, "count": 9}}], "budget": {"evaluations": 2000}}
        >>> tuning = metals.tune(file, engine="tabu", trials=5, out="tuned")
        >>> result = metals.solve("taillard/ta001", engine="tabu", parameters=tuning.parameters, evaluations=2000)
    """
    definition = replace(define(study, engine=engine), published=[], control=None)
    count = definition.file.tuning.trials if trials is None else trials
    with located(definition.source):
        if len({entrant.swept_from or entrant.label for entrant in definition.entrants}) > 1:
            raise InputError(f"choose the engine to tune with --engine: {', '.join(definition.file.engines)}")
        if count < 1:
            raise InputError(f"trials: must be at least 1, got {count}")
        entrant = definition.entrants[0]
        if entrant.swept:
            cause = f"{', '.join(entrant.swept)} cannot be swept while tuning; give one value, or [tuning.ranges]"
            raise InputError(f"engines.{entrant.swept_from}: {cause}")
        chosen, _ = choose(entrant.engine, definition.cases[0].problem, definition.objectives)
        base = replace(entrant, label="default", engine=chosen)
        space = search_space(chosen, base.given, definition.file.tuning.ranges)
        training, held_out = _split(definition)
        check(training + held_out, [base], definition.objectives)
    folder = as_path(f"{default_folder(definition)}-{chosen.name}" if out is None else out, "out")

    def report(search: optuna.Study) -> None:
        if callback:
            done = search.get_trials(deepcopy=False)
            callback(StudyProgress(len(done), count, sum(trial.value is None for trial in done), None))

    with _quiet_optuna(), open_store(folder / "training", write=True) as store, open_pool(jobs, scheduler) as pool:
        scored = Trials(resumed(replace(definition, cases=training, entrants=[base]), store), store, pool)
        base = scored.base
        search = scored.search(space, count, report)
        finished = [(t.value, t.number) for t in search.trials if t.value is not None and not t.user_attrs["pruned"]]
        gap, number = min(finished, default=(0.0, 0))
        best = scored.variant(rounded(search.trials[number].params)) if gap < -1e-9 else base
        test = None if best is base else _test(replace(definition, cases=held_out), base, best, folder, pool)

    improved, test_gain, verdict = _judge(test, -gap, count)
    if scored.approximate:
        verdict += " Hypervolume is approximated: in so many objectives the exact one takes too long."
    outcome = Tuning(
        engine=chosen.name,
        parameters=best.parameters,
        defaults=base.parameters,
        improved=improved,
        training_gain=max(-gap, 0.0),
        test_gain=test_gain,
        verdict=verdict,
        importance=_importance(search),
        trials=_trial_table(search),
        test=test,
        configuration=folder / "tuned.toml",
    )
    _write(outcome, folder)
    return outcome


@contextmanager
def _quiet_optuna() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)


def _test(definition: Definition, base: Entrant, best: Entrant, folder: Path, pool: Pool) -> Study:
    """Run a study of the best trial against the defaults. Another best trial gets another folder."""
    place = folder / f"test-{digest([best.label, [case.label for case in definition.cases]])[:8]}"
    with open_store(place, write=True) as store:
        complete(replace(definition, entrants=[base, replace(best, label="tuned")]), store, pool)
    return Study(place)


def _split(definition: Definition) -> tuple[list[Case], list[Case]]:
    """Return the training and the test cases. All the swept variants of an instance go to the same side."""
    table = definition.file.tuning
    cases = definition.cases
    if table.test_instances:
        with located("tuning.test_instances"):
            held_out = cases_of(table.test_instances, definition.file, definition.folder)
        names = {case.problem.name for case in held_out}
    else:
        every = sorted({case.problem.name for case in cases})
        count = min(max(1, round(table.test_share * len(every))), len(every) - 1)
        names = {every[index] for index in np.random.default_rng(table.seed).permutation(len(every))[:count]}
        held_out = [case for case in cases if case.problem.name in names]
    training = [case for case in cases if case.problem.name not in names]
    if not training or not held_out:
        raise InputError("tuning needs at least two instances: one to tune on, and another to test on")
    return training, held_out


def _judge(test: Study | None, training_gain: float, trials: int) -> tuple[bool, float, str]:
    if test is None:
        cause = f"none of {trials} trials beat the defaults on the training instances"
        return False, 0.0, f"No gain: {cause}. Keep the defaults."
    comparison = test.compare()
    table = comparison.by_instance
    runs = test.runs
    if len(table.columns) < 2 and (unstable := set(runs.loc[runs["status"] == "unstable", "engine"])):
        if list(table) == ["tuned"]:
            return True, 0.0, "Tuning gains. The defaults are unstable on test instances where the tuned ones are not."
        whose = "tuned parameters" if "tuned" in unstable else "defaults"
        return False, 0.0, f"No gain shown: the {whose} are unstable on test instances (see metals runs {test.folder})."
    if "default" not in table:
        raise MetalsError(f"the defaults failed on the test instances; see metals runs {test.folder}")
    if "tuned" not in table or (comparison.failures["engine"] == "tuned").any():
        cause = f"the tuned parameters fail on test instances (see metals runs {test.folder})"
        return False, 0.0, f"No gain: {cause}. Keep the defaults."
    pair = paired(table["tuned"].to_numpy(), table["default"].to_numpy())
    margin = f" ± {half_width(table['default'] - table['tuned']):.2f}" if len(table) > 1 else ""
    facts = (
        f"On {counted(len(table), 'test instance')} the tuned parameters gain {pair.difference:z.2f}{margin}% "
        f"(wins {pair.wins}, ties {pair.ties}, loses {pair.losses}; p = {pair.p:.2g}), after "
        f"{training_gain:.2f}% in training."
    )
    if pair.p < ALPHA and pair.effect > 0 and pair.difference > 0:
        return True, pair.difference, f"Tuning gains. {facts}"
    if len(table) < fewest_instances(1):
        return False, pair.difference, f"Too few test instances to tell: it takes {fewest_instances(1)}. {facts}"
    return False, pair.difference, f"No gain shown: keep the defaults. {facts}"


def _importance(search: optuna.Study) -> dict[str, float]:
    """Return each parameter's share by PED-ANOVA, or nothing if the trials are too few or too alike to tell."""
    if len({trial.value for trial in search.trials} - {None}) < 5:
        return {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.25)
        shares = optuna.importance.get_param_importances(search, evaluator=evaluator)
    return {name: float(share) for name, share in shares.items()}


def _trial_table(search: optuna.Study) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "trial": trial.number,
            "state": "failed" if trial.value is None else "pruned" if trial.user_attrs["pruned"] else "complete",
            "gap %": trial.value,
            "runs": trial.user_attrs.get("runs"),
            **rounded(trial.params),
        }
        for trial in search.trials
    )


def _write(outcome: Tuning, folder: Path) -> None:
    lines = [
        f"# {outcome.verdict.splitlines()[0]}",
        f"format = 1\nengine = {json.dumps(outcome.engine)}\n\n[parameters]",
    ]
    lines += [f"{name} = {json.dumps(value)}" for name, value in outcome.parameters.items() if value is not None]
    write_atomically(outcome.configuration, "\n".join(lines) + "\n")
    write_csv(folder / "trials.csv", list(outcome.trials), outcome.trials.itertuples(index=False))
    write_csv(folder / "importance.csv", ["parameter", "importance"], outcome.importance.items())
