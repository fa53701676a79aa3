"""What the swept parameters and budgets of engines do to their scores."""

import json
from typing import Any

import pandas as pd

from metals.studies.comparison.statistics import half_width

COLUMNS = ["engine", "parameter", "value", "mean %", "± 95%", "instances"]


def shown(value: Any) -> str:
    """A swept value as a label writes it."""
    return json.dumps(value).strip('"')


def swept_labels(engines: pd.DataFrame, compared: pd.Index) -> pd.DataFrame:
    """A row for each label and each of its swept parameters, with the values of its `others`."""
    rows = []
    for engine in engines[engines["label"].isin(compared)].itertuples():
        for parameter, value in engine.swept.items():
            others = ", ".join(f"{key}={shown(other)}" for key, other in engine.swept.items() if key != parameter)
            rows.append([engine.swept_from, parameter, shown(value), others, engine.label])
    return pd.DataFrame(rows, columns=["engine", "parameter", "value", "others", "label"])


def in_order(values: pd.Series) -> list[str]:
    """Numbers rising, and anything else as the file lists it."""
    levels = list(values.unique())
    return sorted(levels, key=float) if are_numbers(levels) else levels


def are_numbers(levels: list[str]) -> bool:
    return bool(pd.to_numeric(pd.Series(levels), errors="coerce").notna().all())


def effect_table(by_instance: pd.DataFrame, engines: pd.DataFrame) -> pd.DataFrame:
    """The mean score at each value of a parameter, over the settings of the others that were run at all its values."""
    rows = []
    for (engine, parameter), swept in swept_labels(engines, by_instance.columns).groupby(COLUMNS[:2], sort=False):
        labels = swept.pivot_table("label", "others", "value", aggfunc="first").dropna()
        for value in in_order(swept["value"]) if len(labels) else []:
            scores = by_instance[labels[value]].mean(axis=1)
            rows.append([engine, parameter, value, scores.mean(), half_width(scores), len(scores)])
    return pd.DataFrame(rows, columns=COLUMNS)


def effect_findings(effects: pd.DataFrame) -> list[str]:
    findings = []
    for (engine, parameter), rows in effects.groupby(COLUMNS[:2], sort=False):
        if len(rows) > 1:
            means = ", ".join(f"{row['mean %']:z.2f}% at {row['value']}" for row in rows.to_dict("records"))
            findings.append(f"By {parameter}, {engine} has a mean of {means}.")
    return findings
