"""The tables of a report: which there are, what is bold in them, and how published results are marked."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from metals.problems.chromosome import Array
from metals.studies.comparison import simulations
from metals.studies.comparison.analysis import Comparison
from metals.studies.comparison.statistics import DIGITS
from metals.studies.comparison.stored import StoredStudy
from metals.studies.comparison.tables import Table
from metals.studies.store import select

LOWER_IS_BETTER = ["mean %", "median %", "mean rank", "igd_plus", "epsilon"]
HIGHER_IS_BETTER = ["best on", "hypervolume"]


def report_tables(comparison: Comparison) -> dict[str, Table]:
    """Return the tables that are not empty, by the name of their files."""
    study = comparison.study
    scores = comparison.by_instance
    tables = {
        "summary": Table(comparison.summary, _best(comparison.summary, LOWER_IS_BETTER, HIGHER_IS_BETTER)),
        "friedman": Table(_friedman(comparison)),
        "pairs": Table(comparison.pairs),
        "by-size": Table(comparison.by_size, _best(comparison.by_size, ["mean %"], within="lots × machines")),
        "by-instance": _across_engines(pd.DataFrame({"instance": scores.index}), scores),
        "sweep": Table(comparison.sweep),
        "effects": Table(comparison.effects, _best(comparison.effects, ["mean %"], within=["engine", "parameter"])),
        "coverage": Table(comparison.coverage.reset_index(allow_duplicates=True), decimals=1),
        "failures": Table(comparison.failures),
        "engines": Table(_engines(study)),
        "hardware": Table(_hardware(study)),
    }
    if study.simulated:
        tables |= _simulated(study)
    elif len(comparison.scores):
        tables |= _values(comparison)
    return {name: table for name, table in tables.items() if len(table.frame)}


def _best(frame: pd.DataFrame, lower: Sequence[str], higher: Sequence[str] = (), within: Any = None) -> Array:
    """[row, column]: the best cells of these columns, among all rows or among those that agree in `within`."""
    best = np.zeros(frame.shape, bool)
    groups = frame.groupby(within or np.zeros(len(frame)), sort=False).ngroup()
    for index, name in enumerate(frame):
        if name in (*lower, *higher):
            cost = frame[name].astype(float).round(DIGITS) * (-1 if name in higher else 1)
            rivals = cost.groupby(groups)
            best[:, index] = (cost == rivals.transform("min")) & (rivals.transform("size") > 1)
    return best


def _across_engines(head: pd.DataFrame, values: pd.DataFrame, higher_is_better: bool = False) -> Table:
    """Return the columns of `head`, then one for each engine, with the best of each row in bold."""
    cost = values.astype(float).round(DIGITS) * (-1 if higher_is_better else 1)
    best = cost.eq(cost.min(axis=1), axis=0).to_numpy(bool) & (values.shape[1] > 1)
    frame = pd.concat([head.reset_index(drop=True), values.reset_index(drop=True)], axis=1)
    return Table(frame, np.hstack([np.zeros(head.shape, bool), best]))


def _values(comparison: Comparison) -> dict[str, Table]:
    """All the raw values, and the best and the mean once more with a column for each engine, as papers print them."""
    fronts = len(comparison.study.objectives) > 1
    values = comparison.values.copy()
    if values["best known"].isna().all():
        values = values.drop(columns=["best known", "source"])
    for name in values.columns.intersection(["best known", "best", "worst"]):
        values[name] = _tidy(values[name])
    decimals = 2 if values["mean"].abs().max() >= 10 else 4
    compared = ["best", "mean", "worst"]
    best = _best(values, [], compared, "instance") if fronts else _best(values, compared, within="instance")
    tables = {"values": Table(values, best)}
    head = values.drop_duplicates("instance").filter(["instance", "best known", "source"])
    for name in ("best", "mean"):
        wide = values.pivot(index="instance", columns="engine", values=name)
        wide = wide.apply(_tidy) if name == "best" else wide
        tables[f"{name}-values"] = _across_engines(
            head, wide.loc[head["instance"], list(comparison.by_instance)], fronts
        )
    return {name: replace(table, decimals=decimals) for name, table in tables.items()}


def _tidy(column: pd.Series) -> pd.Series:
    """Whole numbers as such, if all are."""
    numbers = column.dropna()
    return column.astype("Int64") if ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all() else column


def _friedman(comparison: Comparison) -> pd.DataFrame:
    if not comparison.friedman:
        return pd.DataFrame()
    instances, engines = comparison.by_instance.shape
    statistic, p = comparison.friedman
    row = {
        "instances": instances,
        "engines": engines,
        "statistic": statistic,
        "degrees of freedom": engines - 1,
        "p": p,
    }
    return pd.DataFrame([row])


def _engines(study: StoredStudy) -> pd.DataFrame:
    engines = study.engines[["label", "engine", "parameters", "budget"]]
    engines = engines.assign(parameters=engines["parameters"].map(_listed), budget=engines["budget"].map(_listed))
    return engines.drop(columns="budget") if study.simulated else engines


def _listed(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in settings.items())


def _hardware(study: StoredStudy) -> pd.DataFrame:
    query = """SELECT coalesce(processor, 'not recorded') AS processor, count(DISTINCT host) AS hosts, count(*) AS runs
        FROM runs WHERE host IS NOT NULL GROUP BY processor"""
    return pd.DataFrame(select(study.folder, query))


def _simulated(study: StoredStudy) -> dict[str, Table]:
    runs = study.runs
    if "cycle_time" not in runs:  # none has finished
        return {}
    curves = simulations.operating_curves(runs)
    return {
        "measures": Table(simulations.policy_means(runs)),
        "by-period": Table(simulations.policy_means(runs, simulations.BY_PERIOD)),
        "limits": Table(simulations.limit_table(runs, study.engines)),
        "unstable": Table(simulations.unstable_table(runs)),
        "replications": Table(simulations.replication_intervals(runs)),
        "operating-curves": Table(curves.rename(columns="lot size {:g}".format).reset_index()),
        "lot-sizes": Table(simulations.lot_size_table(curves)),
    }


def annotated(table: Table, published: Mapping[str, str]) -> Table:
    """Return the table as people read it: published labels get a dagger, and sources move to notes.

    `published` has the source of each such label.
    """
    columns = []
    marked = set()
    notes = []
    for title, column in table.frame.items():
        if title == "source" and column.dtype.kind not in "iuf":
            keys = {source: f"({number})" for number, source in enumerate(filter(None, column.unique()), 1)}
            notes += [f"{key} {source}" for source, key in keys.items()]
            column = column.replace(keys)
        elif title in ("engine", "against") and column.dtype.kind not in "iuf":
            marked |= set(column)
            column = column.replace({label: f"{label}†" for label in published})
        elif title in published:
            marked.add(title)
            column = column.rename(f"{title}†")
        columns.append(column)
    if cited := [f"{label}: {source}" for label, source in published.items() if label in marked]:
        notes += ["† Published, not run here; from other hardware.", *cited]
    return replace(table, frame=pd.concat(columns, axis=1), notes=notes)
