"""The picture of a plan that is no shop's schedule."""

import math

from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from metals.problems.records.display import BarChart, printable
from metals.studies.pictures.style import SETUP_COLOUR, bars, colour, ink_on, new_axes

MOST_NAMES = 60


def plot_bar_chart(chart: BarChart, title: str, ax: Axes | None = None) -> Axes:
    ax = ax or new_axes(11, min(1.4 + 0.3 * len(chart.rows), 14))
    rows, starts, ends, labels, colours = zip(*chart.bars, strict=True)
    fills = [to_rgb(SETUP_COLOUR if index is None else colour(index)) for index in colours]
    ax.add_collection(
        bars(rows, starts, ends, facecolors=fills, edgecolors="white", linewidths=0.5 * (len(rows) < 300))
    )
    ax.set(
        xlim=(0.5, math.ceil(max(ends) - 0.501) + 0.5),
        ylim=(len(chart.rows) - 0.4, -0.6),
        xlabel=chart.axis,
        title=printable(title),
    )
    step = -(-len(chart.rows) // MOST_NAMES)
    ax.set_yticks(range(0, len(chart.rows), step), [printable(name)[:30] for name in chart.rows[::step]])
    ax.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    ax.tick_params(length=0)
    if (last := int(ax.get_xlim()[1])) <= 30:
        ax.set_xticks([edge + 0.5 for edge in range(1, last)], minor=True)
        ax.grid(axis="x", which="minor")
    if chart.grey:
        ax.legend(
            handles=[Patch(color=SETUP_COLOUR, label=chart.grey)], loc="lower right", bbox_to_anchor=(1, 1), borderpad=0
        )
    per_character = (ax.get_xlim()[1] - 0.5) * 5.0 / (ax.bbox.width * 72 / ax.figure.dpi)
    for row, start, end, label, fill in zip(rows, starts, ends, map(printable, labels), fills, strict=True):
        if label and step == 1 and end - start > per_character * len(label):
            ax.text(
                (start + end) / 2,
                row,
                label,
                ha="center",
                va="center",
                fontsize=7.5,
                color=ink_on(fill),
                in_layout=False,
            )
    return ax
