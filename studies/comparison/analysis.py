"""Compare the engines of a study. The instance is the unit: seeds, and swept settings, are averaged first."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from metals.problems.errors import InputError, unknown
from metals.problems.records.display import printable
from metals.studies.comparison import simulations, statistics, verdicts
from metals.studies.comparison.scores import Scored, coverage_table, score_runs
from metals.studies.comparison.statistics import ALPHA, half_width
from metals.studies.comparison.stored import StoredStudy
from metals.studies.comparison.sweeps import effect_findings, effect_table, sweep_findings, sweep_table
from metals.studies.store import select_runs

INDICATORS = ["hypervolume", "igd_plus", "epsilon"]
VALUE_COLUMNS = ["instance", "best known", "source", "engine", "runs", "best", "mean", "worst", "deviation"]


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `Study.compare` returns. Published results stand among the engines, under their labels."""

    study: StoredStudy
    measure: str  # what a score is, in words
    verdict: list[str]
    scores: pd.DataFrame  # a row per run
    values: pd.DataFrame  # a row per instance and engine: best, mean, worst and deviation, beside the best known
    by_instance: pd.DataFrame  # mean scores, [instance, engine], where every engine has a result; best engine first
    summary: pd.DataFrame  # a row per engine
    by_size: pd.DataFrame  # a row per size and engine
    pairs: pd.DataFrame
    control: str | None  # the engine that every pair includes, if any
    friedman: tuple[float, float] | None  # statistic and p-value
    sweep: pd.DataFrame  # of the instances' settings
    effects: pd.DataFrame  # of the engines' swept parameters and budgets
    coverage: pd.DataFrame  # of fronts, [covering engine, covered engine], in per cent
    published: list[str]  # the labels that were not run here
    failures: pd.DataFrame
    _scored: Scored

    def __repr__(self) -> str:
        return "\n".join(map(printable, self.verdict))


def compare(study: StoredStudy, control: str | None = None) -> Comparison:
    scored = score_runs(study)
    unranked = simulations.unranked(study.runs) if study.simulated else []
    every = scored.runs[~scored.runs["engine"].isin(unranked)]
    engines = study.engines
    published = list(study.published["engine"].unique())
    control = study.control if control is None else control
    if control and control not in (labels := [*engines["label"], *published]):
        raise InputError(f"control: {unknown('engine', control, labels)}")
    failed = select_runs(study.folder, "error", "status = 'failed'")
    failures = pd.DataFrame(failed, columns=["instance", "engine", "seed", "error"])

    # Averages over different instances would not be comparable, so only those that every engine finished count.
    finished = every.groupby("instance")["engine"].transform("nunique") == every["engine"].nunique()
    scores = every[finished]
    numbers = ["score", "seconds", "lots", "machines", *(name for name in INDICATORS if name in scores)]
    cells = scores.groupby(["name", "instance", "engine"], sort=False)[numbers].mean()
    units = cells.groupby(["name", "engine"], sort=False).mean()
    table = units["score"].unstack(sort=False) if len(units) else pd.DataFrame()
    table = table[table.mean().sort_values(kind="stable").index]

    control = control if control in table.columns else None  # one that has no result cannot be tested against
    friedman = statistics.friedman(table.to_numpy()) if table.shape[1] > 2 and len(table) > 1 else None
    pairs = _pairs(table, friedman, control)
    measure = _measure(study, scores)
    values = _value_table(study, every)
    sweep = sweep_table(scores[~scores["published"]], study.instances)
    effects = effect_table(table, engines)
    has_coverage = len(study.objectives) > 1 and table.shape[1] > 1 and not study.simulated
    return Comparison(
        study=study,
        measure=measure,
        verdict=[
            *verdicts.ranking(table, pairs, friedman, measure, control),
            *sweep_findings(sweep, study.objectives[0]),
            *effect_findings(effects),
            *verdicts.records_broken(values[~values["engine"].isin(published)]),
            *verdicts.instability(study, unranked),
            *verdicts.gaps(study, every, scores, failures),
            *verdicts.doubts(study, scores),
        ],
        scores=scores,
        values=values,
        by_instance=table,
        summary=_summary(table, units, published),
        by_size=_by_size(table, units),
        pairs=pairs,
        control=control,
        friedman=friedman,
        sweep=sweep,
        effects=effects,
        coverage=coverage_table(study, list(table), set(scores["instance"])) if has_coverage else pd.DataFrame(),
        published=published,
        failures=failures,
        _scored=scored,
    )


def _measure(study: StoredStudy, scores: pd.DataFrame) -> str:
    if len(study.objectives) > 1:
        return "short of the hypervolume of all fronts together"
    known = scores["best_known"]
    reference = "best-known" if known.all() else "best-known (or else the best found)" if known.any() else "best-found"
    return f"above the {reference} {study.objectives[0]}"


def _summary(table: pd.DataFrame, units: pd.DataFrame, published: list[str]) -> pd.DataFrame:
    ranks = statistics.ranks(table.to_numpy()) if len(table) else np.empty((0, 0))
    rows = []
    for column, engine in enumerate(table):
        results = units.xs(engine, level="engine")
        row = {"engine": engine, "mean %": table[engine].mean(), "± 95%": half_width(table[engine])}
        row |= {"median %": table[engine].median(), "mean rank": ranks[:, column].mean()}
        row |= {"best on": int((ranks[:, column] == ranks.min(axis=1)).sum())}
        row |= {name: results[name].mean() for name in [*INDICATORS, "seconds"] if name in results}
        rows.append(row | ({"published": engine in published} if published else {}))
    return pd.DataFrame(rows)


def _by_size(table: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (lots, machines), group in units.groupby(["lots", "machines"]):
        for engine in table:
            scores = group.xs(engine, level="engine")["score"]
            rows.append([f"{lots:g} × {machines:g}", len(scores), engine, scores.mean(), half_width(scores)])
    return pd.DataFrame(rows, columns=["lots × machines", "instances", "engine", "mean %", "± 95%"])


def _pairs(table: pd.DataFrame, friedman: tuple[float, float] | None, control: str | None) -> pd.DataFrame:
    tested = [(control, other) for other in table if other != control] if control else list(combinations(table, 2))
    rows = [(a, b, *statistics.paired(table[a].to_numpy(), table[b].to_numpy())) for a, b in tested]
    pairs = pd.DataFrame(rows, columns=["engine", "against", "wins", "ties", "losses", "lead %", "p", "effect"])
    pairs.insert(7, "Holm p", statistics.holm(pairs["p"].to_numpy(float)))
    pairs["significant"] = (pairs["Holm p"] < ALPHA) & (friedman is None or friedman[1] < ALPHA)
    return pairs


def _value_table(study: StoredStudy, scores: pd.DataFrame) -> pd.DataFrame:
    """Return the values behind the scores, as a paper prints them: by instance and engine, over the seeds.

    They are the objective's, or the hypervolumes of fronts. The deviation is the sample's standard deviation.
    """
    if scores.empty:
        return pd.DataFrame(columns=VALUE_COLUMNS)
    fronts = len(study.objectives) > 1
    values = scores.groupby(["instance", "engine"], sort=False)["hypervolume" if fronts else "value"]
    best, worst = ("max", "min") if fronts else ("min", "max")
    table = values.agg(runs="size", best=best, mean="mean", worst=worst, deviation="std").reset_index()
    objective = None if fronts else study.objectives[0]
    cases = study.instances.set_index("instance").loc[table["instance"]]
    table["best known"] = [known.get(objective, np.nan) for known in cases["best_known"]]
    table["source"] = [
        sources.get(objective, "the catalogue" if objective in known else "")  # format 1 did not store sources
        for known, sources in zip(cases["best_known"], cases["sources"], strict=True)
    ]
    return table[VALUE_COLUMNS]
