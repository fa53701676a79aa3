"""How the runs improved: the numbers behind the plots of convergence, time to target and hypervolume.

Effort is in seconds if some engine has a time budget, else in evaluations. Instances weigh equally, as everywhere.
A published result has no course, and is the same at every effort.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from metals.problems.chromosome import Array
from metals.studies.comparison.analysis import Comparison
from metals.studies.store import select_runs

POINTS = 80


class Curves(NamedTuple):
    convergence: pd.DataFrame  # [effort, engine]: the first objective's mean deviation so far, in per cent
    reached: pd.DataFrame  # [effort, engine]: the share of runs at the target by then
    target: float  # a deviation that half of all runs end at or below


def curves(comparison: Comparison) -> Curves:
    scales = comparison._scored.scales
    final = comparison.scores.assign(level=[scales[run.instance](run.value) for run in comparison.scores.itertuples()])
    target = float(final.loc[~final["published"], "level"].median())
    convergence = _empty(comparison)
    reached = convergence.copy()
    for run, weight in _weighted_runs(comparison, "trace"):
        latest = _latest(run["trace"], convergence.index)
        deviation = scales[run["instance"]](np.array(run["trace"])[np.maximum(latest, 0), 2])
        convergence[run["engine"]] += weight * deviation
        reached[run["engine"]] += weight * ((deviation <= target + 1e-9) & (latest >= 0))
    ours = [engine for engine in reached if engine not in comparison.published]
    return Curves(_with_published(convergence, final, "level"), reached[ours], target)


def hypervolume_curves(comparison: Comparison) -> pd.DataFrame | None:
    """[effort, engine]: the mean hypervolume of the front so far. None if some run has not kept its fronts."""
    volumes = _empty(comparison)
    for run, weight in _weighted_runs(comparison, "front_trace"):
        if not (trace := run["front_trace"]):
            return None
        scale = comparison._scored.front_scales[run["instance"]]
        reached = np.array([0, *(scale.hypervolume(np.array(front, float)) for _, _, front in trace)])
        volumes[run["engine"]] += weight * reached[_latest(trace, volumes.index) + 1]
    return _with_published(volumes, comparison.scores, "hypervolume")


def _empty(comparison: Comparison) -> pd.DataFrame:
    budgets = comparison.study.engines["budget"]
    if all(set(budget) == {"evaluations"} for budget in budgets):
        longest = max(budget["evaluations"] for budget in budgets)
        efforts = pd.Index(np.geomspace(max(1, longest / 1000), longest, POINTS), name="evaluations")
    else:
        longest = max(comparison.scores["seconds"].max(), 1e-3)
        efforts = pd.Index(np.geomspace(longest / 1000, longest, POINTS), name="seconds")
    return pd.DataFrame(0.0, efforts, list(comparison.by_instance))


def _weighted_runs(comparison: Comparison, column: str) -> Iterator[tuple[dict[str, Any], float]]:
    """Return the runs that are compared, each with its share of its engine's mean."""
    scores = comparison.scores
    seeds = scores.groupby(["instance", "engine"]).size().to_dict()
    instances = scores["instance"].nunique()
    for run in select_runs(comparison.study.folder, column, "status != 'failed'"):
        if count := seeds.get((run["instance"], run["engine"])):
            yield run, 1 / (count * instances)


def _latest(trace: list[list[Any]], efforts: pd.Index) -> Array:
    """Return for each effort the index of the trace's last point by then, or -1."""
    spent = [point[0 if efforts.name == "seconds" else 1] for point in trace]
    return np.searchsorted(spent, efforts.to_numpy(), side="right") - 1


def _with_published(frame: pd.DataFrame, scores: pd.DataFrame, column: str) -> pd.DataFrame:
    by_instance = scores[scores["published"]].groupby(["engine", "instance"])[column].mean()
    for label, level in by_instance.groupby("engine").mean().items():
        frame[label] = level
    return frame
