"""How runs and fronts measure up. A run's score is in per cent, is comparable across instances, and lower is better."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import moocore
import numpy as np
import pandas as pd

from metals.problems.chromosome import Array
from metals.studies.comparison.stored import StoredStudy, runs_by_instance

REFERENCE_POINT = 1.1
# Exact hypervolume takes time exponential in the objectives. With six, it is quick for small fronts only.
MOST_EXACT_OBJECTIVES = 6
MOST_EXACT_POINTS = 500
DIRECTIONS = 2**15  # of the approximation: the same for every front, so a better front never scores worse
ROUNDING = 1e-9


class Scale(NamedTuple):
    """Turns values of one objective on one instance into per cent above a reference."""

    reference: float
    unit: float

    def __call__(self, values: Any) -> Any:
        return 100 * (values - self.reference) / self.unit


def scale_of(values: Array, reference: float) -> Scale:
    """Nothing is relative to 0 (no tardiness, say), so then the worst value counts as 100%."""
    return Scale(reference, abs(reference) or float(np.abs(values).max()) or 1.0)


class FrontScale:
    """Maps each objective to 0 at its best and 1 at its worst over the given fronts of one instance."""

    def __init__(self, fronts: Sequence[Array]) -> None:
        if not fronts or not all(len(front) and np.isfinite(front).all() for front in fronts):
            raise ValueError("a front is empty or not finite")  # moocore would give it a perfect score
        points = np.concatenate(fronts)
        self._low = points.min(axis=0)
        span = np.ptp(points, axis=0)
        self._span = np.where(span > 0, span, np.maximum(np.abs(self._low), 1))
        self.joint = points[moocore.is_nondominated(points)]  # the front of all the runs together
        most = MOST_EXACT_OBJECTIVES - (len(self.joint) > MOST_EXACT_POINTS)
        self.approximate = points.shape[1] > most

    def __call__(self, front: Array) -> Array:
        return np.asarray((front - self._low) / self._span)

    def hypervolume(self, front: Array) -> float:
        if self.approximate:
            return float(moocore.hv_approx(self(front), ref=REFERENCE_POINT, nsamples=DIRECTIONS, method="Rphi-FWE+"))
        return float(moocore.hypervolume(self(front), ref=REFERENCE_POINT))

    def indicators(self, front: Array, whole: float) -> dict[str, float]:
        volume = self.hypervolume(front)
        return {
            "score": 100 * (1 - volume / whole),
            "hypervolume": volume,
            "igd_plus": float(moocore.igd_plus(self(front), self(self.joint))),
            "epsilon": float(moocore.epsilon_additive(self(front), self(self.joint))),
        }


class Scored(NamedTuple):
    runs: pd.DataFrame  # a row per run that did not fail, and per published result
    scales: dict[str, Scale]  # of the first objective, by instance
    front_scales: dict[str, FrontScale]


def score_runs(study: StoredStudy) -> Scored:
    """With one objective the score is the deviation from the best-known value, or else from the best in the study.

    With several it is the share of the hypervolume of all the fronts together that this one lacks.
    """
    instances = {case.instance: case for case in study.instances.itertuples()}
    rows = []
    scales = {}
    front_scales = {}
    for label, runs in runs_by_instance(study):
        case = instances[label]
        fronts = [run.pop("front") for run in runs]
        values = np.array([front[:, 0].min() for front in fronts])
        known = case.best_known.get(study.objectives[0])
        scales[label] = scale_of(values, values.min() if known is None else known)
        if len(study.objectives) == 1:
            scores = [{"score": score} for score in scales[label](values)]
        else:
            shared = front_scales[label] = FrontScale(fronts)
            whole = shared.hypervolume(shared.joint)
            scores = [shared.indicators(front, whole) | {"approximate": shared.approximate} for front in fronts]
        facts = {"name": case.name, "lots": case.lots, "machines": case.machines, "best_known": known is not None}
        for run, value, score in zip(runs, values, scores, strict=True):
            rows.append(run | facts | score | {"value": value})
    if not rows:
        columns = "instance engine seed seconds published name lots machines best_known score value"
        return Scored(pd.DataFrame(columns=columns.split()).astype({"published": bool}), {}, {})
    return Scored(pd.DataFrame(rows), scales, front_scales)


def coverage_table(study: StoredStudy, engines: Sequence[str], instances: Collection[str]) -> pd.DataFrame:
    """[A, B]: the per cent of the points of a front of B that a front of A dominates or equals.

    It is the mean over every pair of a run of A and a run of B, and then over the instances. It needs no scaling
    and no reference point.
    """
    total = np.zeros((len(engines), len(engines)))
    for instance, runs in runs_by_instance(study):
        if instance in instances:
            fronts = [[run["front"] for run in runs if run["engine"] == engine] for engine in engines]
            total += [[np.nan if one is other else _coverage(one, other) for other in fronts] for one in fronts]
    return pd.DataFrame(100 * total / len(instances), pd.Index(engines, name="engine"), engines)


def _coverage(covering: Sequence[Array], covered: Sequence[Array]) -> float:
    points = np.concatenate(covered)
    limits = (points + ROUNDING * np.abs(points)).T
    weights = np.concatenate([np.full(len(front), 1 / len(front)) for front in covered])
    shares = []
    for front in covering:
        no_worse = np.ones((len(front), len(points)), bool)
        for values, limit in zip(front.T, limits, strict=True):
            no_worse &= values[:, None] <= limit
        shares.append(np.average(no_worse.any(axis=0), weights=weights))
    return float(np.mean(shares))
