"""How the first objective improved during the runs: the numbers behind the convergence and time-to-target plots."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from metals.studies.comparison.analysis import Comparison

POINTS = 80


class Curves(NamedTuple):
    convergence: pd.DataFrame  # [effort, engine]: the mean deviation of the best so far, in per cent
    reached: pd.DataFrame  # [effort, engine]: the share of runs at the target by then
    target: float  # a deviation that half of all runs end at or below


def curves(comparison: Comparison) -> Curves:
    """Effort is in seconds under a time budget, else in evaluations. Instances weigh equally, as everywhere."""
    study, scores = comparison.study, comparison.scores
    timed = set(study.budget) != {"evaluations"}
    longest = max(scores["seconds"].max(), 1e-3) if timed else study.budget["evaluations"]
    grid = np.geomspace(longest / 1000 if timed else max(1, longest / 1000), longest, POINTS)
    target = float(np.median([comparison._scales[run.instance](run.value) for run in scores.itertuples()]))
    seeds = scores.groupby(["instance", "engine"]).size().to_dict()
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((2, POINTS)))
    for run in study._runs("trace", "WHERE status != 'failed'"):
        if count := seeds.get((run["instance"], run["engine"])):
            trace = np.array(run["trace"])
            latest = np.searchsorted(trace[:, 0 if timed else 1], grid, side="right") - 1
            deviation = comparison._scales[run["instance"]](trace[np.maximum(latest, 0), 2])
            sums[run["engine"]] += np.array([deviation, (deviation <= target + 1e-9) & (latest >= 0)]) / count
    index = pd.Index(grid, name="seconds" if timed else "evaluations")
    convergence, reached = (
        pd.DataFrame({engine: sums[engine][row] for engine in comparison.by_instance}, index)
        / scores["instance"].nunique()
        for row in range(2)
    )
    return Curves(convergence, reached, target)
