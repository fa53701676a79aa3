"""What a study of dynamic shops shows beyond the comparison of its policies."""

import pandas as pd

from metals.studies.comparison.statistics import half_width

SHOWN = (
    "cycle_time",
    "cycle_time_deviation",
    "lead_time",
    "output_variability",
    "wip",
    "throughput",
    "stock",
    "backlog",
)
_RATE, _SIZE = "sweep.start_rate", "sweep.lot_size"


def policy_means(runs: pd.DataFrame) -> pd.DataFrame:
    """Each policy's measures over all shops."""
    shown = [name for name in SHOWN if runs[name].any()]
    return (
        runs.groupby(["engine", "instance"], sort=False)[shown]
        .mean()
        .groupby("engine", sort=False)
        .mean()
        .reset_index()
    )


def replication_intervals(runs: pd.DataFrame) -> pd.DataFrame:
    """A row per shop, policy and measure, with the interval over the replications."""
    long = runs.melt(["instance", "engine"], [name for name in SHOWN if runs[name].any()], "measure").dropna()
    values = long.groupby(["instance", "measure", "engine"], sort=False)["value"]
    return values.agg(**{"mean": "mean", "± 95%": half_width, "replications": "size"}).reset_index()


def operating_curves(runs: pd.DataFrame) -> pd.DataFrame:
    """[start rate, lot size]: the mean cycle time under the best policy that is stable in every run there."""
    if not {_RATE, _SIZE} <= set(runs):
        return pd.DataFrame()
    cells = runs.assign(stable=runs["status"] == "stable").groupby([_RATE, _SIZE, "engine"])
    best = cells["cycle_time"].mean().where(cells["stable"].all()).groupby([_RATE, _SIZE]).min()
    return best.unstack().rename_axis(index="start rate", columns="lot size")


def lot_size_table(curves: pd.DataFrame) -> pd.DataFrame:
    """For each start rate at which some size is stable, the size with the least cycle time."""
    stable = curves.dropna(how="all")
    rows = [[rate, row.idxmin(), rate / row.idxmin(), row.min()] for rate, row in stable.iterrows()]
    return pd.DataFrame(rows, columns=["start rate up to", "lot size", "lots started", "cycle time"])
