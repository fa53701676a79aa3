"""The figures of a report. Each draws on the axes given, or on new ones, and returns them."""

from collections.abc import Sequence
from itertools import combinations

import moocore
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from metals.studies.comparison.analysis import Comparison
from metals.studies.comparison.curves import Curves
from metals.studies.pictures.style import INK, colour, new_axes, styled

_DASHES = ("-", "--", "-.", ":")
_PLAIN = FuncFormatter(lambda value, _: f"{value:,.10g}")


@styled()
def plot_ranks(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """The critical-difference diagram: mean ranks, with a bar over engines that the tests cannot tell apart."""
    ranks = comparison.summary.set_index("engine")["mean rank"].sort_values(kind="stable")
    count, colours = len(ranks), {engine: colour(index) for index, engine in enumerate(comparison.by_instance)}
    groups = cliques(list(ranks.index), comparison.pairs)
    first_label = 0.6 + 0.3 * len(groups)
    ax = ax or new_axes(6.4, 1.3 + 0.12 * len(groups) + 0.17 * count)
    margin = 0.45 * (count - 1) + 0.2
    for index, (engine, rank) in enumerate(ranks.items()):
        left = index < (count + 1) // 2
        edge, level = (
            (0.9, first_label + 0.7 * index) if left else (count + 0.1, first_label + 0.7 * (count - 1 - index))
        )
        ax.plot([rank, rank, edge], [0, level, level], color=colours[engine], linewidth=1.4)
        ax.text(edge, level, f" {engine} ({rank:.2f}) ", ha="right" if left else "left", va="center")
    for index, (first, last) in enumerate(groups):
        ax.plot([ranks.iloc[first] - 0.03, ranks.iloc[last] + 0.03], [0.35 + 0.3 * index] * 2, color=INK, linewidth=3.5)
    ax.set(
        xlim=(1 - margin, count + margin), ylim=(first_label + 0.35 * count, 0), yticks=[], xticks=range(1, count + 1)
    )
    ax.xaxis.tick_top()
    ax.set_xlabel("mean rank (1 is best)")
    ax.xaxis.set_label_position("top")
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.spines["top"].set(visible=True, bounds=(1, count))
    return ax


def cliques(ranked: Sequence[str], pairs: pd.DataFrame) -> list[tuple[int, int]]:
    """The longest stretches of `ranked`, first to last index, within which no pair differs significantly."""
    differing = {frozenset(pair) for pair in pairs.loc[pairs["significant"], ["engine", "against"]].to_numpy()}
    found: list[tuple[int, int]] = []
    for first in range(len(ranked)):
        last = first
        while last + 1 < len(ranked) and not differing & set(map(frozenset, combinations(ranked[first : last + 2], 2))):
            last += 1
        if last > first and (not found or last > found[-1][1]):
            found.append((first, last))
    return found


@styled()
def plot_boxes(comparison: Comparison, ax: Axes | None = None) -> Axes:
    table = comparison.by_instance
    ax = ax or new_axes(6.4, 1.0 + 0.42 * table.shape[1])
    ax.boxplot(
        table,
        orientation="horizontal",
        tick_labels=table.columns,
        showfliers=False,
        widths=0.6,
        medianprops={"color": INK},
    )
    for index, engine in enumerate(table):
        spread = np.random.default_rng(0).uniform(-0.2, 0.2, len(table))
        ax.scatter(table[engine], index + 1 + spread, s=14, color=colour(index), alpha=0.7, linewidths=0, zorder=3)
    ax.invert_yaxis()
    ax.set_xlabel(f"% {comparison.measure}")
    ax.grid(axis="x")
    return ax


def _lines(frame: pd.DataFrame, ax: Axes) -> None:
    lines = [
        ax.plot(frame.index, frame[engine], color=colour(index), linestyle=_DASHES[index % 4], linewidth=1.7)[0]
        for index, engine in enumerate(frame)
    ]
    ax.legend(lines, list(frame), loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set(xscale="log", xlabel=frame.index.name)
    ax.xaxis.set(major_formatter=_PLAIN, minor_formatter=NullFormatter())
    ax.grid()


@styled()
def plot_convergence(curves: Curves, ax: Axes | None = None) -> Axes:
    ax = ax or new_axes()
    _lines(curves.convergence, ax)
    if curves.convergence.max().max() > 3:
        ax.set_yscale("symlog", linthresh=1, linscale=1)
        ax.set_yticks([tick for tick in (0, 0.5, 1, 2, 5, 10, 20, 50, 100, 1000) if tick <= ax.get_ylim()[1]])
        ax.yaxis.set_major_formatter(_PLAIN)
    ax.set_ylim(bottom=min(0, 1.2 * curves.convergence.min().min()))
    ax.set_ylabel("best so far, % above the reference")
    return ax


@styled()
def plot_time_to_target(curves: Curves, ax: Axes | None = None) -> Axes:
    ax = ax or new_axes()
    _lines(curves.reached, ax)
    ax.set(ylim=(-0.02, 1.02), ylabel=f"runs within {curves.target:.2f}% of the reference")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


@styled()
def plot_attainment(fronts: pd.DataFrame, engines: Sequence[str], ax: Axes | None = None) -> Axes:
    """For one instance's rows of `Study.fronts`, in its first two objectives: the median, best and worst surface."""
    ax = ax or new_axes()
    across, up = fronts.columns[3:5]
    low, high = fronts[[across, up]].min().to_numpy(), fronts[[across, up]].max().to_numpy()
    margin = np.where(high > low, 0.05 * (high - low), 1)
    far = high + margin
    lines = []
    for index, engine in enumerate(engines):
        own = fronts[fronts["engine"] == engine]
        surfaces = moocore.eaf(
            own[[across, up]].to_numpy(float), own["seed"].factorize()[0] + 1, percentiles=[0, 50, 100]
        )
        xs = np.append(np.unique(surfaces[:, 0]), far[0])
        best, median, worst = (_heights(surfaces[surfaces[:, 2] == level], xs, far[1]) for level in (0, 50, 100))
        ax.fill_between(xs, best, worst, step="post", color=colour(index), alpha=0.18, linewidth=0)
        steps = np.append(xs[0], xs), np.append(far[1], median)
        lines += ax.step(*steps, where="post", color=colour(index), linestyle=_DASHES[index % 4], linewidth=1.6)
    ax.legend(lines, list(engines), loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set(xlabel=across, ylabel=up, title=fronts["instance"].iloc[0])
    ax.set(xlim=(low[0] - margin[0], far[0] - 0.1 * margin[0]), ylim=(low[1] - margin[1], far[1] - 0.1 * margin[1]))
    ax.grid()
    return ax


def _heights(surface: np.ndarray, xs: np.ndarray, top: float) -> np.ndarray:
    ordered = surface[np.argsort(surface[:, 0])]
    return np.append(top, ordered[:, 1])[np.searchsorted(ordered[:, 0], xs, side="right")]


@styled()
def plot_sweep(rows: pd.DataFrame, objective: str, ax: Axes | None = None) -> Axes:
    """For one setting's rows of `Comparison.sweep`."""
    ax = ax or new_axes()
    setting = rows["setting"].iloc[0]
    ax.bar(rows["value"], rows["gain %"], yerr=rows["± 95%"].fillna(0), color=colour(0), width=0.6, capsize=3)
    ax.set(xlabel=setting, ylabel=f"% of {objective} saved over {rows['value'].iloc[0]}")
    ax.grid(axis="y")
    return ax
