"""What each swept setting of the instances gains, and what the swept parameters and budgets of engines do."""

import json
from typing import Any

import numpy as np
import pandas as pd

from metals.problems.records.display import counted
from metals.studies.comparison.statistics import half_width

NEGLIGIBLE = 0.5  # per cent
EFFECT_COLUMNS = ["engine", "parameter", "value", "mean %", "± 95%", "instances"]


def sweep_table(scores: pd.DataFrame, instances: pd.DataFrame) -> pd.DataFrame:
    """For each value of each swept setting, the gain in the first objective over its first value and the one before.

    An instance counts with the mean over seeds of its best engine, and is averaged over the other settings.
    There is no share of 0, so the cases that have 0 at the first value are left out, and counted.
    """
    best = scores.groupby(["instance", "engine"])["value"].mean().groupby("instance").min()
    cases = [case for case in instances.itertuples() if case.settings and case.instance in best]
    rows = []
    for key in dict.fromkeys(key for case in cases for key in case.settings):
        swept = pd.DataFrame(
            {
                "name": case.name,
                "others": json.dumps({k: v for k, v in case.settings.items() if k != key}, sort_keys=True),
                "setting": shown(case.settings[key]),
                "value": best[case.instance],
            }
            for case in cases
            if key in case.settings
        )
        levels = list(swept["setting"].unique())
        ordered = all(type(case.settings.get(key, 0)) in (int, float) for case in cases)
        levels = sorted(levels, key=float) if ordered else levels
        grid = swept.pivot_table(index=["name", "others"], columns="setting", values="value")[levels].dropna()
        first = grid[levels[0]]
        gains = (100 * grid.rsub(first, axis=0).div(first.abs(), axis=0))[first != 0].groupby("name").mean()
        if gains.empty:
            continue
        steps = gains.mean().diff() * (1 if ordered else np.nan)
        counts = [len(gains), int((first == 0).sum())]
        rows += [[key, level, gains[level].mean(), half_width(gains[level]), steps[level], *counts] for level in levels]
    columns = ["setting", "value", "gain %", "± 95%", "over the previous", "instances", "left out"]
    return pd.DataFrame(rows, columns=columns)


def sweep_findings(table: pd.DataFrame, objective: str) -> list[str]:
    findings = []
    for key, rows in table.groupby("setting", sort=False):
        values = rows["value"].tolist()
        gains = rows["gain %"].to_numpy()
        if len(values) < 2:
            continue
        changes = (
            f"{value} {'saves' if gain >= 0 else 'adds'} {abs(gain):.1f}%"
            for value, gain in zip(values[1:], gains[1:], strict=True)
        )
        finding = f"Against {key} = {values[0]}, in {objective}: {', '.join(changes)}."
        if left_out := int(rows["left out"].iloc[0]):
            finding += f" That leaves out {counted(left_out, 'case')} with 0 at {values[0]}."
        if key == "max_sublots":
            enough = int(np.argmax(gains.max() - gains < NEGLIGIBLE))
            if enough < len(values) - 1:
                finding += f" More than {values[enough]} sublots stop paying: they save under {NEGLIGIBLE}% more."
            else:
                finding += f" More sublots still pay at {values[-1]}, the most that was tried."
        if key == "machine_counts" and gains.max() > 0:
            finding += f" The machines pay most at {values[int(gains.argmax())]}."
        findings.append(finding)
    return findings


def shown(value: Any) -> str:
    """Return a swept value as a label writes it."""
    return json.dumps(value).strip('"')


def swept_labels(engines: pd.DataFrame, compared: pd.Index) -> pd.DataFrame:
    """Return a row for each label and each of its swept parameters, with the values of its `others`."""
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
    for (engine, parameter), swept in swept_labels(engines, by_instance.columns).groupby(
        EFFECT_COLUMNS[:2], sort=False
    ):
        labels = swept.pivot_table("label", "others", "value", aggfunc="first").dropna()
        for value in in_order(swept["value"]) if len(labels) else []:
            scores = by_instance[labels[value]].mean(axis=1)
            rows.append([engine, parameter, value, scores.mean(), half_width(scores), len(scores)])
    return pd.DataFrame(rows, columns=EFFECT_COLUMNS)


def effect_findings(effects: pd.DataFrame) -> list[str]:
    findings = []
    for (engine, parameter), rows in effects.groupby(EFFECT_COLUMNS[:2], sort=False):
        if len(rows) > 1:
            means = ", ".join(f"{row['mean %']:z.2f}% at {row['value']}" for row in rows.to_dict("records"))
            findings.append(f"By {parameter}, {engine} has a mean of {means}.")
    return findings
