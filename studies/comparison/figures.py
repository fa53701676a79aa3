"""The figures of a report. Each returns new axes, and is called within `styled`."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import moocore
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter, NullLocator, PercentFormatter

from metals.problems.chromosome import Array
from metals.problems.records.display import printable
from metals.studies.comparison.analysis import Comparison
from metals.studies.comparison.curves import Curves
from metals.studies.comparison.statistics import half_width
from metals.studies.comparison.stored import Row
from metals.studies.comparison.sweeps import are_numbers, in_order, swept_labels
from metals.studies.pictures.style import INK, colour, new_axes

_DASHES = ("-", "--", "-.", ":")
_PLAIN = FuncFormatter(lambda value, _: f"{value:,.10g}")
MOST_EFFECT_LINES = 8
MOST_OBJECTIVES = 3  # whose pairs are drawn


def title(comparison: Comparison, engine: str) -> str:
    return printable(f"{engine}†" if engine in comparison.published else engine)


def axes_beside(labels: Iterable[str], sides: int = 1, height: float = 3.6) -> Axes:
    """New axes that keep their width however long the labels at one side, or at both."""
    longest = max((len(line) for label in labels for line in label.splitlines()), default=0)
    return new_axes(max(6.4, 4.6 + 0.075 * sides * min(longest, 80)), height)


def look(comparison: Comparison, engine: str) -> dict[str, Any]:
    """An engine has the same colour and dashes in every figure."""
    index = comparison.by_instance.columns.get_loc(engine)
    return {"color": colour(index), "linestyle": _DASHES[index % len(_DASHES)]}


def plot_ranks(comparison: Comparison) -> Axes:
    """Draw the critical-difference diagram: mean ranks, with a bar over engines that the tests cannot tell apart.

    With a control the other pairs are not tested, so there are no bars. A star marks what differs from the control.
    """
    ranks = comparison.summary.set_index("engine")["mean rank"].sort_values(kind="stable")
    pairs = comparison.pairs
    count = len(ranks)
    groups = [] if comparison.control else cliques(list(ranks.index), pairs)
    marks = {}
    if comparison.control:
        marks = dict.fromkeys(pairs.loc[pairs["significant"], "against"], " *") | {comparison.control: ", control"}
    first_label = 0.6 + 0.3 * len(groups)
    texts = {
        engine: f" {title(comparison, engine)} ({rank:.2f}){marks.get(engine, '')} ".replace(" [", " \n [")
        for engine, rank in ranks.items()
    }
    lines = 1 + any("\n" in text for text in texts.values())
    ax = axes_beside(texts.values(), 2, 1.3 + 0.12 * len(groups) + 0.13 * count * lines)
    for index, (engine, rank) in enumerate(ranks.items()):
        left = index < (count + 1) // 2
        edge = 0.9 if left else count + 0.1
        level = first_label + 0.7 * (index if left else count - 1 - index)
        ax.plot([rank, rank, edge], [0, level, level], color=look(comparison, engine)["color"], linewidth=1.4)
        ax.text(edge, level, texts[engine], ha="right" if left else "left", va="center")
    for index, (first, last) in enumerate(groups):
        ax.plot([ranks.iloc[first] - 0.03, ranks.iloc[last] + 0.03], [0.35 + 0.3 * index] * 2, color=INK, linewidth=3.5)
    ax.set(xlim=(0.85, count + 0.15), ylim=(first_label + 0.35 * count, 0), yticks=[])
    ax.set_xticks(range(1, count + 1, 1 + count // 12))
    ax.xaxis.tick_top()
    ax.set_xlabel("mean rank (1 is best)")
    ax.xaxis.set_label_position("top")
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.spines["top"].set(visible=True, bounds=(1, count))
    return ax


def cliques(ranked: Sequence[str], pairs: pd.DataFrame) -> list[tuple[int, int]]:
    """Return the longest stretches of `ranked`, first to last index, within which no pair differs significantly."""
    differing = {frozenset(pair) for pair in pairs.loc[pairs["significant"], ["engine", "against"]].to_numpy()}
    found: list[tuple[int, int]] = []
    for first in range(len(ranked)):
        last = first
        while last + 1 < len(ranked) and not differing & set(map(frozenset, combinations(ranked[first : last + 2], 2))):
            last += 1
        if last > first and (not found or last > found[-1][1]):
            found.append((first, last))
    return found


def plot_boxes(comparison: Comparison) -> Axes:
    table = comparison.by_instance
    ax = axes_beside(table, height=1.0 + 0.42 * table.shape[1])
    ax.boxplot(
        table,
        orientation="horizontal",
        tick_labels=[title(comparison, engine) for engine in table],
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


def _over_effort(comparison: Comparison, frame: pd.DataFrame) -> Axes:
    """Draw a line for each column of [effort, engine]."""
    ax = axes_beside(comparison.by_instance)
    lines = [ax.plot(frame.index, frame[engine], linewidth=1.7, **look(comparison, engine))[0] for engine in frame]
    ax.legend(lines, [title(comparison, engine) for engine in frame], loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set(xscale="log", xlabel=frame.index.name)
    ax.xaxis.set(major_formatter=_PLAIN, minor_formatter=NullFormatter())
    ax.grid()
    return ax


def plot_convergence(comparison: Comparison, curves: Curves) -> Axes:
    ax = _over_effort(comparison, curves.convergence)
    if curves.convergence.max().max() > 3:
        ax.set_yscale("symlog", linthresh=1, linscale=1)
        ax.set_yticks([tick for tick in (0, 0.5, 1, 2, 5, 10, 20, 50, 100, 1000) if tick <= ax.get_ylim()[1]])
        ax.yaxis.set_major_formatter(_PLAIN)
    ax.set_ylim(bottom=min(0, 1.2 * curves.convergence.min().min()))
    ax.set_ylabel("best so far, % above the reference")
    return ax


def plot_time_to_target(comparison: Comparison, curves: Curves) -> Axes:
    ax = _over_effort(comparison, curves.reached)
    ax.set(ylim=(-0.02, 1.02), ylabel=f"runs within {curves.target:.2f}% of the reference")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


def plot_sweep(rows: pd.DataFrame, objective: str) -> Axes:
    """Draw the gains in one setting's rows of `Comparison.sweep`."""
    ax = new_axes()
    setting = rows["setting"].iloc[0]
    ax.bar(rows["value"], rows["gain %"], yerr=rows["± 95%"].fillna(0), color=colour(0), width=0.6, capsize=3)
    ax.set(xlabel=setting, ylabel=f"% of {objective} saved over {rows['value'].iloc[0]}")
    ax.grid(axis="y")
    return ax


def plot_effect(comparison: Comparison, parameter: str) -> Axes:
    """Draw the mean score against a swept parameter: a line per engine and, if they are few, per other setting."""
    table = comparison.by_instance
    swept = swept_labels(comparison.study.engines, table.columns)
    swept = swept[swept["parameter"] == parameter]
    if swept.groupby(["engine", "others"]).ngroups > MOST_EFFECT_LINES:
        points = comparison.effects[comparison.effects["parameter"] == parameter].assign(others="")
    else:
        scores = [table[label] for label in swept["label"]]
        points = swept.assign(**{"mean %": [score.mean() for score in scores], "± 95%": list(map(half_width, scores))})
    levels = in_order(points["value"])
    numbers = are_numbers(levels)
    places = {level: float(level) if numbers else index for index, level in enumerate(levels)}
    ax = axes_beside(points["engine"] + points["others"])
    lines = {}
    for index, ((engine, others), line) in enumerate(points.groupby(["engine", "others"], sort=False)):
        line = line.assign(place=line["value"].map(places)).sort_values("place")
        lines[printable(f"{engine} [{others}]" if others else engine)] = ax.errorbar(
            line["place"],
            line["mean %"],
            line["± 95%"].fillna(0),
            color=colour(index),
            linestyle=_DASHES[index % len(_DASHES)],
            marker="o",
            elinewidth=0.8,
            capsize=3,
        )
    if numbers and 0 < 10 * places[levels[0]] <= places[levels[-1]]:
        ax.set_xscale("log")
    ax.set_xticks(list(places.values()), list(map(printable, levels)))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set(xlabel=parameter, ylabel="mean score, %")
    ax.legend(lines.values(), lines.keys(), loc="center left", bbox_to_anchor=(1, 0.5))
    ax.grid(axis="y")
    return ax


def plot_hypervolume(comparison: Comparison, volumes: pd.DataFrame) -> Axes:
    ax = _over_effort(comparison, volumes)
    ax.set_ylabel("mean hypervolume of the front so far")
    return ax


def plot_attainment(comparison: Comparison, runs: Sequence[Row]) -> Axes:
    """Draw the best, median and worst attainment surface on one instance, in a panel for each pair of objectives."""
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


def plot_operating_curves(curves: pd.DataFrame) -> Axes:
    """Draw a line for each lot size of the table [start rate, lot size]."""
    ax = new_axes()
    for index, size in enumerate(curves):
        ax.plot(
            curves.index, curves[size], marker="osD^v"[index % 5], markersize=4, color=colour(index), label=f"{size:g}"
        )
    ax.set(xlabel="items started per period", ylabel="cycle time", ylim=(0, None))
    ax.legend(title="lot size", ncols=2)
    ax.grid()
    return ax
