"""What a study of dynamic shops shows beyond the comparison of its policies."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from metals.studies.comparison.statistics import half_width

SHOWN = (
    "cycle_time",
    "cycle_time_deviation",
    "cycle_time_95",
    "lead_time",
    "output_variability",
    "wip",
    "wip_turns",
    "throughput",
    "stock",
    "backlog",
)
BY_PERIOD = (
    "period_cycle_time",
    "period_cycle_time_deviation",
    "period_cycle_time_95",
    "starts_deviation",
    "throughput_deviation",
    "wip_deviation",
    "stock_deviation",
    "backlog_deviation",
)
LIMITS = ("workload", "front_limit", "line_limit")  # the parameters by which release rules hold lots back
THROUGHPUT_KEPT = 0.98  # of the best, by a limit that is not too tight
SAME_CYCLE_TIME = 1.01
_RATE = "sweep.start_rate"
_SIZE = "sweep.lot_size"


def stable_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a policy's runs on the shops where none of them was unstable. Its lucky ones alone would flatter it."""
    unstable = (runs["status"] == "unstable").groupby([runs["instance"], runs["engine"]]).transform("any")
    return runs[~unstable.astype(bool) & (runs["status"] != "failed")]


def unranked(runs: pd.DataFrame) -> list[str]:
    """Return the policies that fell behind on a shop where another kept up; none, if all of them did.

    To leave out those shops instead would hide the failure, and one bad policy would leave nothing to compare.
    """
    manageable = runs["instance"].isin(stable_runs(runs)["instance"])
    behind = list(runs.loc[manageable & (runs["status"] == "unstable"), "engine"].unique())
    return behind if len(behind) < runs["engine"].nunique() else []


def _measured(runs: pd.DataFrame, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if name in runs and runs[name].any()]


def policy_means(runs: pd.DataFrame, measures: tuple[str, ...] = SHOWN) -> pd.DataFrame:
    """Return each ranked policy's measures, over the shops on which all of these are stable."""
    kept = stable_runs(runs)
    kept = kept[~kept["engine"].isin(unranked(runs))]
    kept = kept[kept.groupby("instance")["engine"].transform("nunique") == kept["engine"].nunique()]
    if not (shown := _measured(kept, measures)):
        return pd.DataFrame()
    by_shop = kept.groupby(["engine", "instance"], sort=False)[shown].mean()
    return by_shop.groupby("engine", sort=False).mean().reset_index()


def replication_intervals(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row per shop, policy that is stable there, and measure, with the interval over the replications."""
    runs = stable_runs(runs)
    long = runs.melt(["instance", "engine"], _measured(runs, SHOWN + BY_PERIOD), "measure").dropna()
    values = long.groupby(["instance", "measure", "engine"], sort=False)["value"]
    return values.agg(**{"mean": "mean", "± 95%": half_width, "replications": "size"}).reset_index()


def unstable_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row per shop and policy with an unstable run."""
    unstable = (runs["status"] == "unstable").groupby([runs["instance"], runs["engine"]], sort=False)
    counts = unstable.agg(**{"unstable runs": "sum", "of": "size"}).reset_index()
    return counts[counts["unstable runs"] > 0]


def limit_table(runs: pd.DataFrame, engines: pd.DataFrame) -> pd.DataFrame:
    """Return the best limits for each shop and each release rule that ran at several.

    A tighter limit always shortens the cycle time, at first for nothing and then at the cost of throughput. So the
    best has the least cycle time of those that are stable and keep THROUGHPUT_KEPT of the rule's best throughput.
    Limits that hold nothing back differ by chance alone, so of those with about that cycle time it is the tightest.
    """
    rules = {engine.label: (engine.engine, repr(_without_limits(engine.parameters))) for engine in engines.itertuples()}
    limits = {
        engine.label: {name: engine.parameters[name] for name in LIMITS if name in engine.parameters}
        for engine in engines.itertuples()
    }
    limited = runs[runs["engine"].isin([label for label in limits if limits[label]])]
    measures = ["cycle_time", "cycle_time_deviation", "lead_time", "throughput"]
    rows = []
    for (instance, _), of_rule in limited.groupby(["instance", limited["engine"].map(rules)], sort=False):
        if of_rule["engine"].nunique() > 1 and len(stable := stable_runs(of_rule)):
            means = stable.groupby("engine", sort=False)[measures].mean()
            kept = means.loc[means["throughput"] >= THROUGHPUT_KEPT * means["throughput"].max(), "cycle_time"]
            label = min(kept.index[kept <= SAME_CYCLE_TIME * kept.min()], key=lambda name: list(limits[name].values()))
            rows.append({"instance": instance, "engine": label, **limits[label], **means.loc[label]})
    table = pd.DataFrame(rows)
    return table.filter(["instance", "engine", *LIMITS, *measures])


def _without_limits(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in parameters.items() if name not in LIMITS}


def operating_curves(runs: pd.DataFrame) -> pd.DataFrame:
    """[start rate, lot size]: the mean cycle time under the best policy that is stable in every run there."""
    if not {_RATE, _SIZE} <= set(runs):
        return pd.DataFrame()
    cells = runs.assign(stable=runs["status"] == "stable").groupby([_RATE, _SIZE, "engine"])
    best = cells["cycle_time"].mean().where(cells["stable"].all()).groupby([_RATE, _SIZE]).min()
    return best.unstack().rename_axis(index="start rate", columns="lot size")


def lot_size_table(curves: pd.DataFrame) -> pd.DataFrame:
    """Return, for each start rate at which some size is stable, the size with the least cycle time."""
    stable = curves.dropna(how="all")
    rows = [[rate, row.idxmin(), rate / row.idxmin(), row.min()] for rate, row in stable.iterrows()]
    return pd.DataFrame(rows, columns=["start rate up to", "lot size", "lots started", "cycle time"])
