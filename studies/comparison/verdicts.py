"""A comparison in sentences: who leads, whether that could be chance, and what a reader should know."""

from collections import Counter
from functools import partial

import pandas as pd

from metals.problems.records.display import counted, some
from metals.studies.comparison.statistics import ALPHA, fewest_instances
from metals.studies.comparison.stored import StoredStudy
from metals.studies.store import select, select_runs

ROUNDING = 1e-9
MOST_RECORDS = 3  # in one sentence; the table of pairs has all
_some = partial(some, most=5)


def ranking(
    table: pd.DataFrame, pairs: pd.DataFrame, friedman: tuple[float, float] | None, measure: str, control: str | None
) -> list[str]:
    if table.empty:
        return ["No instance has a result from every engine yet, so there is nothing to compare."]
    best = table.columns[0]
    over = f"{table[best].mean():z.2f}% {measure}, on average over {counted(len(table), 'instance')}"
    if pairs.empty:
        return [f"{best} is {over}."]
    if not (pairs["wins"] + pairs["losses"]).any():
        return [f"The engines tie on every instance: each is {over}."]
    lines = [f"{best} has the best mean: {over}."]
    if len(table) < (needed := fewest_instances(len(pairs))):
        tested = f"testing {len(pairs)} against a control" if control else f"comparing {table.shape[1]}"
        why = f"{tested} takes at least {needed} instances, and more seeds do not help"
        return [*lines, f"The data are too few to tell whether the engines differ: {why}."]
    if friedman and friedman[1] >= ALPHA:
        return [*lines, f"The differences could be chance (Friedman's test, p = {friedman[1]:.2g})."]
    tested_pairs = pairs[pairs["engine"] == (control or best)]
    better = _rivals(tested_pairs[tested_pairs["significant"] & (tested_pairs["effect"] > 0)])
    worse = _rivals(tested_pairs[tested_pairs["significant"] & (tested_pairs["effect"] < 0)])
    alike = _rivals(tested_pairs[~tested_pairs["significant"]])
    subject = f"The control, {control}," if control else "It"
    if better:
        lines.append(f"{subject} is significantly better than {better}.")
    if worse:
        lines.append(f"{subject if control else 'Yet on most instances it'} is significantly worse than {worse}.")
    if alike:
        lines.append(f"These data cannot tell {f'the control, {control},' if control else 'it'} from {alike}.")
    return lines


def _rivals(pairs: pd.DataFrame) -> str:
    if len(pairs) > MOST_RECORDS:
        return _some(list(pairs["against"]))
    record = "{against} (wins {wins}, ties {ties}, loses {losses}; p = {Holm p:.2g})"
    return " and ".join(record.format(**row) for row in pairs.to_dict("records"))


def records_broken(values: pd.DataFrame) -> list[str]:
    known = values["best known"]
    beaten = values.loc[values["best"] < known - ROUNDING * known.abs(), "instance"].unique()
    return [f"Runs beat the best-known value of {_some(list(beaten))}."] if len(beaten) else []


def instability(study: StoredStudy, unranked: list[str]) -> list[str]:
    unstable = Counter(run["engine"] for run in select_runs(study.folder, "status", "status = 'unstable'"))
    if not unstable:
        return []
    counts = _some([f"{count} of {engine}" for engine, count in unstable.items()])
    why = "Their measures would keep growing with the horizon, so no score or mean counts that policy on that shop."
    lines = [f"Some runs were unstable ({counts}). {why}"]
    if unranked:
        lines.append(f"Not ranked, for falling behind where another policy kept up: {_some(unranked)}.")
    return lines


def gaps(study: StoredStudy, every: pd.DataFrame, used: pd.DataFrame, failures: pd.DataFrame) -> list[str]:
    """Return what is missing from the comparison."""
    lines = []
    if len(failures):
        counts = ", ".join(f"{count} of {engine}" for engine, count in failures["engine"].value_counts().items())
        lines.append(f"{counted(len(failures), 'run')} failed ({counts}); the scores leave them out.")
    planned = len(study.instances) * len(study.engines) * len(study.seeds)
    if (lacking := planned - sum(1 for _ in select_runs(study.folder, "status"))) > 0:
        lines.append(f"{lacking} combinations of instance, engine and seed have not been run.")
    if dropped := every["instance"].nunique() - used["instance"].nunique():
        lines.append(f"{counted(dropped, 'instance')} left out, for want of a result from every engine.")
    return lines


def doubts(study: StoredStudy, scores: pd.DataFrame) -> list[str]:
    """Return what may make the comparison unfair or inexact."""
    lines = _about_published(study)
    if "approximate" in scores and scores["approximate"].any():
        lines.append("Hypervolume is approximated: in so many objectives the exact one takes too long.")
    budgets = study.engines["budget"].tolist()
    if any(budget != budgets[0] for budget in budgets):
        lines.append("The engines do not all have the same budget.")
    query = """SELECT count(DISTINCT host) AS hosts, count(DISTINCT processor) AS processors,
        count(DISTINCT versions) AS versions FROM runs"""
    (mixed,) = select(study.folder, query)
    timed = any(set(budget) - {"evaluations"} for budget in budgets)
    if timed and mixed["processors"] > 1:
        lines.append(f"The runs come from {mixed['processors']} models of processor, so a time budget is not fair.")
    elif timed and mixed["hosts"] > 1:
        lines.append(f"The runs come from {mixed['hosts']} hosts; a time budget is fair only if they are equally fast.")
    if mixed["versions"] > 1:
        lines.append("The runs were made with different versions of metals or its libraries.")
    return lines


def _about_published(study: StoredStudy) -> list[str]:
    published = study.published
    if published.empty:
        return []
    query = "SELECT instance, max(lower_bound) AS bound FROM runs GROUP BY instance"
    bounds = {row["instance"]: row["bound"] for row in select(study.folder, query)}
    bound = published["instance"].map(bounds).astype(float)
    impossible = published[published[study.objectives[0]] < bound - 1e-6 * bound.abs()]
    labels = " and ".join(published["engine"].unique())
    lines = [f"The results of {labels} are published ones, not run here: they come from other hardware and budgets."]
    for label, rows in impossible.groupby("engine", sort=False):
        where = _some(list(rows["instance"].unique()))
        lines.append(f"{label} is below the lower bound on {where}: are its instances and rules the same?")
    return lines
