"""Charts of a result. Each draws on the axes given, or on new ones, and returns them."""

import base64
import os
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from metals.choice import pick
from metals.problems.capabilities import Charted, Scheduled, schedule_of
from metals.problems.errors import InputError, unknown
from metals.problems.records.display import counted, printable
from metals.problems.records.files import check_suffix, write_atomically
from metals.problems.shops.outcome import Outcome
from metals.result import Result, check_result
from metals.studies.pictures import GANTT_SUFFIXES
from metals.studies.pictures.gantt import plot_bar_chart, plot_schedule, time_axis
from metals.studies.pictures.style import INK, check_axes, colour, new_axes, rendered, save_figure, styled


def _outcome(result: Result) -> Outcome:
    problem: Any = result.problem()
    plan = result.choose().best.plan
    return Outcome(problem.instance, schedule_of(problem, plan), plan.get("now"))


@styled()
def plot_gantt(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the Gantt chart of the plan in `result`, or its like; of a front, its knee.

    It draws on `ax`, or on new axes, and returns them.

    >>> metals.plot_gantt(result).set_title("Week 12")
    """
    check_result(result)
    check_axes(ax)
    if isinstance(problem := result.problem(), Charted):
        chart = problem.bar_chart(result.best.plan)
        return plot_bar_chart(chart, f"{result.instance}: cost {result.best.objectives['cost']:.8g}", ax)
    return plot_schedule(_outcome(result), result.instance, ax)


@styled()
def plot_wip(result: Result, *, ax: Axes | None = None) -> Axes:
    """Items on the shop floor over time, for the plan in `result`; of a front, its knee.

    It draws on `ax`, or on new axes, and returns them.

    >>> metals.plot_wip(result).figure.savefig("wip.png")
    """
    check_result(result)
    check_axes(ax)
    outcome = _outcome(result)
    times, items = outcome.schedule.floor_wip()
    ax = ax or new_axes(11, 2.4)
    ax.fill_between(times, items, step="post", color=colour(0), alpha=0.25, linewidth=0)
    ax.step(times, items, where="post", color=colour(0), linewidth=1)
    ax.set(xlim=(0, 1.005 * times[-1] or 1), ylim=(0, None), ylabel="items on the floor")
    time_axis(ax, outcome)
    ax.grid()
    return ax


@styled()
def plot_front(result: Result, *, objectives: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
    """Draw the front of `result` in two objectives, with a third as colour, and its knee ringed.

    `objectives` names those to show, by default the result's. It draws on `ax`, or on new axes, and returns them.

    >>> metals.plot_front(result, objectives=["makespan", "sublots"]).figure.savefig("front.png")
    """
    check_result(result)
    check_axes(ax)
    if isinstance(objectives, str) or not isinstance(objectives, Iterable | None):
        raise InputError(f"objectives: must be a list of names, got {type(objectives).__name__}")
    names = list(map(str, objectives or result.objectives))[:3]
    plans = [solution.objectives for solution in result.solutions]
    for name in names:
        if name not in plans[0]:
            raise InputError(unknown("objective", name, plans[0]))
    if len(names) < 2:
        raise InputError("a front needs two or more objectives")
    ax = ax or new_axes(6.4, 4.2)
    values = np.array([[plan[name] for plan in plans] for name in names])
    dots = ax.scatter(values[0], values[1], c=values[2] if len(names) > 2 else colour(0), s=24, linewidths=0)
    if len(names) > 2:
        ax.figure.colorbar(dots, ax=ax, label=names[2])
    knee = values[:2, pick(plans, result.objectives)]
    ax.scatter(
        knee[0], knee[1], s=130, facecolors="none", edgecolors=INK, linewidths=1.5, label="best compromise (knee)"
    )
    title = f"{result.instance}: {counted(len(plans), 'plan')} from {result.engine}"
    ax.set(xlabel=names[0], ylabel=names[1], title=printable(title))
    ax.xaxis.set_major_locator(MaxNLocator(7))
    ax.legend()
    ax.grid()
    return ax


def write_gantt(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the Gantt chart of the plan in `result` (of a front, its knee).

    The suffix of `path` chooses HTML, PNG, SVG or PDF.

    >>> metals.write_gantt(result, "plan.html")
    """
    check_result(result)
    if check_suffix(path, GANTT_SUFFIXES) != ".html":
        save_figure(plot_gantt(result).figure, path)
    elif isinstance(result.problem(), Scheduled):
        from metals.studies.explorer.page import explore

        explore(result.choose(), out=path)
    else:
        picture = base64.b64encode(rendered(plot_gantt(result).figure, "svg")).decode()
        image = f'<img alt="the plan" style="width: 100%" src="data:image/svg+xml;base64,{picture}">'
        title = escape(printable(result.instance))
        write_atomically(path, f'<!doctype html><meta charset="utf-8"><title>{title}</title>{image}')
