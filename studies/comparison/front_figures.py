"""The figures of a report on fronts."""

from collections.abc import Sequence
from itertools import combinations

import moocore
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metals.problems.chromosome import Array
from metals.problems.records.display import printable
from metals.studies.comparison.analysis import Comparison
from metals.studies.comparison.figures import axes_beside, look, plot_over_effort, title
from metals.studies.comparison.stored import Row
from metals.studies.pictures.style import styled

MOST_OBJECTIVES = 3  # whose pairs are drawn


@styled()
def plot_hypervolume(comparison: Comparison, volumes: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax = ax or axes_beside(volumes)
    plot_over_effort(comparison, volumes, ax)
    ax.set_ylabel("mean hypervolume of the front so far")
    return ax


@styled()
def plot_attainment(comparison: Comparison, runs: Sequence[Row]) -> Axes:
    """The best, median and worst attainment surface on one instance, in a panel for each pair of objectives."""
    objectives = comparison.study.objectives
    engines = list(comparison.by_instance)
    pairs = list(combinations(range(min(len(objectives), MOST_OBJECTIVES)), 2))
    figure = Figure(figsize=(2.4 + 0.075 * min(max(map(len, engines)), 80) + 3 * len(pairs), 3.6), layout="constrained")
    panels = figure.subplots(1, len(pairs), squeeze=False)[0]
    for ax, pair in zip(panels, pairs, strict=True):
        points = np.concatenate([run["front"][:, pair] for run in runs])
        span = np.ptp(points, axis=0)
        margin = np.where(span > 0, 0.05 * span, 1)
        near = points.min(axis=0) - margin
        far = points.max(axis=0) + margin
        for engine in engines:
            xs, surfaces = attainment([run["front"][:, pair] for run in runs if run["engine"] == engine], far + margin)
            best, median, worst = surfaces
            style = look(comparison, engine)
            ax.fill_between(xs, best, worst, step="post", color=style["color"], alpha=0.18, linewidth=0)
            ax.step(np.append(xs[0], xs), np.append(far[1] + margin[1], median), where="post", linewidth=1.6, **style)
        ax.set(xlabel=objectives[pair[0]], ylabel=objectives[pair[1]], xlim=(near[0], far[0]), ylim=(near[1], far[1]))
        ax.locator_params(axis="x", nbins=5)
        ax.grid()
    panels[0].set_title(printable(runs[0]["instance"]))
    titles = [title(comparison, engine) for engine in engines]
    panels[-1].legend(panels[-1].lines, titles, loc="center left", bbox_to_anchor=(1, 0.5))
    return panels[0]


def attainment(fronts: Sequence[Array], far: Array) -> tuple[Array, list[Array]]:
    """Steps in the first of two objectives, and the second's value from there on in some run, in half, and in all.

    Where nothing is attained, the value is that of the corner `far`.
    """
    sets = np.repeat(np.arange(1, len(fronts) + 1), [len(front) for front in fronts])
    corners = moocore.eaf(np.concatenate(fronts), sets, percentiles=[0, 50, 100])
    xs = np.append(np.unique(corners[:, 0]), far[0])
    surfaces = []
    for level in (0, 50, 100):
        steps = corners[corners[:, 2] == level]
        steps = steps[np.argsort(steps[:, 0])]
        surfaces.append(np.append(far[1], steps[:, 1])[np.searchsorted(steps[:, 0], xs, side="right")])
    return xs, surfaces
