"""Paired statistics over instances (Demšar, 2006; Benavoli, Corani and Mangili, 2016). Lower scores are better."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from metals.problems.chromosome import Array

ALPHA = 0.05
DIGITS = 9  # scores that agree this far are tied


def half_width(values: Array) -> float:
    """Return half the width of Student's 95% confidence interval for the mean, or NaN for a single value."""
    if len(values) < 2:
        return math.nan
    return float(stats.t.ppf(1 - ALPHA / 2, len(values) - 1) * np.std(values, ddof=1) / math.sqrt(len(values)))


def ranks(scores: Array) -> Array:
    """Return the ranks within each row of [instance, engine], with ties sharing their mean."""
    return np.asarray(stats.rankdata(scores.round(DIGITS), axis=1))


def friedman(scores: Array) -> tuple[float, float]:
    """Return the statistic, corrected for ties, and its p-value. It needs three engines."""
    rounded = scores.round(DIGITS)
    if (rounded == rounded[:, :1]).all():
        return 0.0, 1.0
    statistic, p = stats.friedmanchisquare(*rounded.T)
    return float(statistic), float(p)


class Paired(NamedTuple):
    wins: int
    ties: int
    losses: int
    difference: float  # the mean of the other's score less one's own
    p: float  # Wilcoxon's signed-rank test, two-sided, without the ties
    effect: float  # the matched-pairs rank-biserial correlation: 1 if one always wins, -1 if the other does


def paired(one: Array, other: Array) -> Paired:
    leads = (other - one).round(DIGITS)
    decided = leads[leads != 0]
    if not len(decided):
        return Paired(0, len(leads), 0, 0.0, 1.0, 0.0)
    order = stats.rankdata(np.abs(decided))
    wins = int((decided > 0).sum())
    p = float(stats.wilcoxon(decided).pvalue) if len(decided) > 1 else 1.0
    effect = float(order @ np.sign(decided) / order.sum())
    return Paired(wins, len(leads) - len(decided), len(decided) - wins, float(leads.mean()), p, effect)


def holm(p_values: Array) -> Array:
    """Adjusted so that the chance of any false claim among them stays below the level at which they are read."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(1, np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)))
    return adjusted


def fewest_instances(comparisons: int) -> int:
    """Below this, not even winning every instance is significant: its p-value is 2 / 2^n."""
    return math.floor(math.log2(2 * max(comparisons, 1) / ALPHA)) + 1
