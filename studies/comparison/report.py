"""Write a study's report: one page that needs nothing else, and its tables and figures as files."""

import base64
import re
from collections.abc import Mapping
from math import ceil
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.axes import Axes

from metals.problems.records.display import printable
from metals.problems.records.files import write_atomically
from metals.studies.comparison import figures, simulations, tables
from metals.studies.comparison.analysis import Comparison
from metals.studies.comparison.curves import curves, hypervolume_curves
from metals.studies.comparison.report_tables import annotated, report_tables
from metals.studies.comparison.stored import runs_by_instance
from metals.studies.pictures.style import rendered, save_figure, styled
from metals.studies.spreadsheets import write_csv
from metals.studies.store import select

MOST_ROWS = 200  # in the page; the files hold all
MOST_ATTAINMENT_PLOTS = 6


def write_report(comparison: Comparison) -> Path:
    study = comparison.study
    (facts,) = select(study.folder, "SELECT count(*) AS runs, group_concat(DISTINCT host) AS hosts FROM runs")
    versions = select(study.folder, "SELECT DISTINCT versions FROM runs WHERE status != 'failed'")
    sources = study.published.groupby("engine", sort=False)["source"].first().to_dict()
    budgets = study.engines["budget"].tolist()
    plots = _plots(comparison)
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        # What a macro returns is a subclass of str, and has been through this already.
        finalize=lambda value: printable(value.replace("\n", " ")) if type(value) is str else value,
    )
    page = environment.get_template("report.html").render(
        study=study,
        comparison=comparison,
        facts=facts,
        budget=budgets[0] if all(budget == budgets[0] for budget in budgets) else None,
        versions=[row["versions"] for row in versions],
        tables={
            name: _table(table, study.folder / "tables", name, sources)
            for name, table in report_tables(comparison).items()
        },
        figures={name: _figure(ax, study.folder / "figures", name) for name, ax in plots.items()},
        attainment=[name for name in plots if name.startswith("attainment-")],
    )
    write_atomically(study.folder / "report.html", page)
    return study.folder / "report.html"


@styled()
def _plots(comparison: Comparison) -> dict[str, Axes]:
    study = comparison.study
    if comparison.by_instance.empty:
        return {}
    plots = {"boxes": figures.plot_boxes(comparison)}
    if not study.simulated:
        progress = curves(comparison)
        plots["convergence"] = figures.plot_convergence(comparison, progress)
        plots["time-to-target"] = figures.plot_time_to_target(comparison, progress)
    elif len(operating := simulations.operating_curves(study.runs)):
        plots["operating-curves"] = figures.plot_operating_curves(operating)
    if comparison.by_instance.shape[1] > 1:
        plots["critical-difference"] = figures.plot_ranks(comparison)
    for setting, rows in comparison.sweep.groupby("setting", sort=False):
        plots[f"sweep-{setting}"] = figures.plot_sweep(rows, study.objectives[0])
    for parameter in comparison.effects["parameter"].unique():
        plots["effect-" + re.sub(r"\W", "_", parameter)] = figures.plot_effect(comparison, parameter)
    return plots | (_front_plots(comparison) if len(study.objectives) > 1 else {})


def _front_plots(comparison: Comparison) -> dict[str, Axes]:
    plots = {}
    if not comparison.study.simulated and (volumes := hypervolume_curves(comparison)) is not None:
        plots["hypervolume"] = figures.plot_hypervolume(comparison, volumes)
    labels = list(comparison.scores["instance"].unique())
    drawn = labels[:: ceil(len(labels) / MOST_ATTAINMENT_PLOTS)]
    for label, runs in runs_by_instance(comparison.study):
        if label in drawn:
            plots[f"attainment-{drawn.index(label) + 1}"] = figures.plot_attainment(comparison, runs)
    return plots


def _table(table: tables.Table, folder: Path, name: str, published: Mapping[str, str]) -> dict[str, Any]:
    """Write its files, and return what the page shows of it."""
    rows = ([None if pd.isna(cell) else cell for cell in row] for row in table.frame.itertuples(index=False))
    write_csv(folder / f"{name}.csv", list(table.frame), rows)
    table = annotated(table, published)
    write_atomically(folder / f"{name}.tex", tables.latex(table))
    return {
        "header": list(table.frame),
        "right": tables.numeric(table.frame),
        "rows": table.rows()[:MOST_ROWS],
        "more": max(len(table.frame) - MOST_ROWS, 0),
        "notes": table.notes,
    }


def _figure(ax: Axes, folder: Path, name: str) -> str:
    save_figure(ax.figure, folder / f"{name}.pdf")
    return "data:image/svg+xml;base64," + base64.b64encode(rendered(ax.figure, "svg")).decode()
