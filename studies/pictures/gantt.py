"""The Gantt chart of a shop, and its like for a plan that is no shop's schedule.

A shop's chart has a row per machine and, below them, a row per lot as its legend.
"""

import math
import textwrap
from datetime import datetime, time, timedelta
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from metals.problems.records.display import BarChart, counted, printable
from metals.problems.shops.calendars import UNIT_SECONDS
from metals.problems.shops.outcome import LotEnd, Outcome
from metals.studies.pictures.style import COLOURS, INK, SETUP_COLOUR, bars, colour, ink_on, new_axes

LATE_COLOUR, CLOSED_COLOUR = "#c1121f", "#e3e6ea"
BLOCKED_COLOUR = "#c1121f"
MACHINE_HEIGHT = 0.36  # inches
LOT_HEIGHT = 0.15
MOST_LOT_ROWS = 150
LONGEST_NAME = 48
FONT_SIZE = 7.5
CHARACTER = 5.0  # its width in points
# The seconds between the ticks of an axis of dates.
STEPS = [60 * minutes for minutes in (1, 2, 5, 15, 30)] + [3600 * hours for hours in (1, 2, 3, 6, 12, 24, 48, 168, 336)]

Stretch = tuple[int, str, float, float]  # its machine, lot and middle, and how many characters it has room for
MOST_NAMES = 60


def plot_schedule(outcome: Outcome, title: str, ax: Axes | None) -> Axes:
    """On axes that are given there may be no room to list the lots. Our own grow with their number."""
    schedule, lots = outcome.schedule, outcome.lots
    machines = len(schedule.machines)
    # A due time far beyond the plan would squeeze it.
    dues = [lot.due for lot in lots if lot.due is not None]
    end = 1.005 * max([schedule.makespan, *(due for due in dues if due < 1.25 * schedule.makespan)]) or 1
    grows = ax is None
    ax = ax or new_axes(min(max(11, 0.16 * len(lots)), 18), 1.5 + min(MACHINE_HEIGHT * machines, 12.5))
    colours = {lot.name: np.array(to_rgb(colour(index))) for index, lot in enumerate(lots)}
    keys = _draw_operations(ax, outcome, colours) + _draw_blocking(ax, outcome) + _draw_closures(ax, outcome, end)
    if outcome.now:
        keys.append(ax.axvline(outcome.now, color=INK, linewidth=1, linestyle="--", label="now"))

    margin = 3 * min(max(len(lot.name) for lot in lots), LONGEST_NAME)  # what listing the lots would take
    per_character = CHARACTER * end / max(ax.bbox.width * 72 / ax.figure.dpi - margin, 50)
    stretches = _stretches(outcome, per_character)
    all_named = len({name for _, name, _, room in stretches if room > len(printable(name))}) == len(lots)
    plain = all_named and len(lots) <= len(COLOURS)  # each lot is known by its colour, and has its name somewhere
    listed = _listed_lots(outcome, ax, grows) if dues or not plain else []
    marks = {} if plain else {lot.name: f"#{number}" for number, lot in enumerate(listed, 1)}
    _label_bars(ax, stretches, colours, marks)
    rows = machines + 0.1 + LOT_HEIGHT / MACHINE_HEIGHT * np.arange(len(listed) + 1)
    if listed:
        keys += _draw_lots(ax, listed, rows[:-1], colours, marks, end)
    if listed and grows:
        figure: Any = ax.figure
        figure.set_figheight(figure.get_figheight() + LOT_HEIGHT * len(rows))

    ax.set(xlim=(0, end), ylim=(rows[-1] if listed else machines - 0.4, -0.6), title=_title(outcome, title))
    ax.set_yticks(range(machines), [_row_title(name, 1 + (machines <= 30)) for name in schedule.machines])
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x")
    time_axis(ax, outcome)
    if not all_named and len(listed) < len(lots):
        shown = f"the {len(listed)} latest are listed" if listed else "none is listed"
        ax.set_xlabel(f"{ax.get_xlabel()}\nOf so many lots, {shown}. A chart in .html finds any of them.".strip())
    tall = len(listed) > 30  # then the times stand above the machines too
    ax.tick_params(axis="x", labeltop=tall)
    if keys:
        pad = (1.4 + bool(outcome.clock)) * tall
        ax.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), borderpad=pad, ncols=5, columnspacing=1)
    return ax


def _label_bars(ax: Axes, stretches: list[Stretch], colours: dict[str, np.ndarray], marks: dict[str, str]) -> None:
    """Label each bar with the lot's name where it fits, and else with its mark, upright if need be."""
    for row, name, middle, room in stretches:
        full, mark = printable(name), marks.get(name, "")
        if room > len(full) or (mark and room > 1.1):
            upright = room <= min(len(full), len(mark))
            look: Any = {"fontsize": FONT_SIZE - 1.5 * upright, "rotation": 90 * upright, "in_layout": False}
            text = full if room > len(full) else mark
            ax.text(middle, row, text, ha="center", va="center", color=ink_on(colours[name]), **look)


def _title(outcome: Outcome, name: str) -> str:
    makespan = outcome.schedule.makespan
    length = f"makespan {makespan:.8g} {outcome.unit or ''}".strip()
    done = f"done {outcome.moment(makespan, end=True)}" if outcome.clock else length
    late = f", {len(outcome.late)} of {counted(len(outcome.lots), 'lot')} late" if outcome.late else ""
    return f"{shortened(name, 30)}: {done}{late}"


def _row_title(name: str, lines: int) -> str:
    wrapped = textwrap.wrap(printable(name), 30, break_on_hyphens=False)
    return "\n".join(wrapped) if 1 < len(wrapped) <= lines else shortened(name, 30)


def shortened(name: str, most: int) -> str:
    """Return a name as a label of at most so many characters. It keeps the end, where long names often differ."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def _draw_operations(ax: Axes, outcome: Outcome, colours: dict[str, np.ndarray]) -> list[Any]:
    """Returns the keys for the legend, as do those below."""
    table = outcome.schedule.table
    fills = np.array([colours[name] for name in outcome.schedule.lots])[table.lot]
    # Every other sublot is a little lighter, which shows the split even where a bar is too thin for an edge.
    fills += (1 - fills) * np.where(table.sublot % 2, 0, 0.28)[:, None]
    ax.add_collection(bars(table.machine, table.start, table.end, facecolors=fills, linewidths=0))
    set_up = table.setup_end.round(9) > table.setup_start.round(9)
    if not set_up.any():
        return []
    spans = (column[set_up] for column in (table.machine, table.setup_start, table.setup_end))
    ax.add_collection(bars(*spans, facecolors=SETUP_COLOUR, linewidths=0))
    return [Patch(color=SETUP_COLOUR, label="setup")]


def _draw_blocking(ax: Axes, outcome: Outcome) -> list[Any]:
    """Draw blocking as a thin bar, which cannot be taken for a lot of the same colour."""
    table = outcome.schedule.table
    held = (table.left.round(9) > table.end.round(9)) & outcome.blocks
    if not held.any():
        return []
    spans = (column[held] for column in (table.machine, table.end, table.left))
    ax.add_collection(bars(*spans, height=0.18, facecolors=BLOCKED_COLOUR, linewidths=0))
    return [Line2D([], [], color=BLOCKED_COLOUR, linewidth=3, solid_capstyle="butt", label="blocked")]


def _draw_closures(ax: Axes, outcome: Outcome, end: float) -> list[Any]:
    """Draw the closed times over the bars, since work pauses then."""
    spans = [(row, *span) for row, closed in enumerate(outcome.closures(end)) for span in closed]
    if not spans:
        return []
    rows, starts, ends = zip(*spans, strict=True)
    ax.add_collection(bars(rows, starts, ends, height=1, facecolors=CLOSED_COLOUR, linewidths=0))
    return [Patch(color=CLOSED_COLOUR, label="closed")]


def _draw_lots(
    ax: Axes, lots: list[LotEnd], rows: np.ndarray, colours: dict[str, np.ndarray], marks: dict[str, str], end: float
) -> list[Any]:
    """Draw each lot from its start to its end, with a mark where it is due."""
    look: Any = {"transform": ax.get_yaxis_transform(), "ha": "right", "va": "center", "fontsize": FONT_SIZE}
    thin = 0.55 * LOT_HEIGHT / MACHINE_HEIGHT
    for lot, row in zip(lots, rows, strict=True):
        text = f"{shortened(lot.name, LONGEST_NAME)}  {marks.get(lot.name, '')}".strip()
        ax.text(-0.005, row, text, color=LATE_COLOUR if lot.late else INK, **look)
    starts, ends = [lot.start for lot in lots], [lot.end for lot in lots]
    ax.barh(rows, np.subtract(ends, starts), thin, starts, color=[colours[lot.name] for lot in lots])
    ax.axhline(rows[0] - 0.4, color="#66707c", linewidth=0.6)
    keys = []
    for late, label, ink in ((False, "due", INK), (True, "due, and missed", LATE_COLOUR)):
        marked = [
            (lot, row) for lot, row in zip(lots, rows, strict=True) if lot.due is not None and bool(lot.late) == late
        ]
        for lot, row in marked:
            due = min(max(lot.due or 0, 0), end)
            mark = "D" if due == lot.due else ">" if due else "<"  # an arrow points to a due time off the chart
            ax.plot([due, lot.end], [row, row], color=ink, linewidth=1 if late else 0.4, linestyle="-" if late else ":")
            ax.plot(due, row, mark, color=ink, markersize=4.5, mec="white", mew=0.5, clip_on=False)
        keys += [Line2D([], [], marker="D", markersize=4, color=ink, linestyle="", label=label)] if marked else []
    return keys


def _listed_lots(outcome: Outcome, ax: Axes, grows: bool) -> list[LotEnd]:
    """All of them if there is room, and otherwise the latest."""
    height = ax.bbox.height / ax.figure.dpi
    spare = height / (0.75 * LOT_HEIGHT) - len(outcome.schedule.machines) * MACHINE_HEIGHT / LOT_HEIGHT
    room = MOST_LOT_ROWS if grows else max(int(spare), 0)
    return outcome.lots if len(outcome.lots) <= room else sorted(outcome.late[:room], key=lambda lot: lot.start)


def _stretches(outcome: Outcome, per_character: float) -> list[Stretch]:
    """Return the longest unbroken stretch of work in each lot's turn at a machine."""
    closures = [np.reshape(closed, (-1, 2)) for closed in outcome.closures(outcome.schedule.makespan)]
    ordered = sorted(outcome.schedule.operations, key=lambda operation: operation.machine)
    found = []
    for (machine, lot), turn in groupby(ordered, key=lambda operation: (operation.machine, operation.lot)):
        stretches: list[list[float]] = []
        closed = closures[machine]
        for operation in turn:
            pauses = closed[(closed[:, 0] > operation.start) & (closed[:, 1] < operation.end)] if len(closed) else ()
            edges = [operation.start, *np.ravel(pauses).tolist(), operation.end]
            for start, stop in zip(edges[::2], edges[1::2], strict=True):
                if not stretches or start - stretches[-1][1] > 0.12 * per_character:
                    stretches.append([start, stop])
                stretches[-1][1] = stop
        start, stop = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
        found.append((machine, lot, (start + stop) / 2, (stop - start) / per_character))
    return found


def time_axis(ax: Axes, outcome: Outcome) -> None:
    """Label the axis of time with dates, or else with the unit. The data stay numbers."""
    clock = outcome.clock
    if clock is None:
        ax.set_xlabel(outcome.unit or "time")
        return
    end = ax.get_xlim()[1]
    rough = end * UNIT_SECONDS[clock.unit] / 11
    step = next((step for step in STEPS if step >= rough), STEPS[-1] * math.ceil(rough / STEPS[-1]))
    monday = datetime.combine(clock.begin.date() - timedelta(days=clock.begin.weekday()), time())
    times = np.arange(clock.time(monday), end, step / UNIT_SECONDS[clock.unit])
    times = times[times > -1e-9]
    dates = list(map(clock.date, times))
    labels = []
    for before, when in zip([None, *dates], dates, strict=False):
        day = f"{when:%a} {when.day} {when:%b}" if before is None or before.date() != when.date() else ""
        labels.append(day if step >= UNIT_SECONDS["days"] else f"{when:%H:%M}\n{day}")
    ax.set_xticks(times, labels)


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
