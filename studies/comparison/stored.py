"""What a comparison reads of a study."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from metals.studies.store import select, select_runs

Row = dict[str, Any]


class StoredStudy(Protocol):
    """The part of `Study` that lies below its comparison and report."""

    folder: Path
    name: str
    seeds: list[int]
    control: str | None
    objectives: tuple[str, ...]
    budget: dict[str, float]

    @property
    def simulated(self) -> bool: ...
    @property
    def runs(self) -> pd.DataFrame: ...
    @property
    def instances(self) -> pd.DataFrame: ...
    @property
    def engines(self) -> pd.DataFrame: ...
    @property
    def published(self) -> pd.DataFrame: ...


def runs_by_instance(study: StoredStudy) -> Iterator[tuple[str, list[Row]]]:
    """Yield each instance with its runs that did not fail and then its published results. Each `front` is an array.

    A policy's runs on a shop are left out if any was unstable: their measures depend on the horizon.
    """
    unstable = {(run["instance"], run["engine"]) for run in select_runs(study.folder, "status", "status = 'unstable'")}
    published = defaultdict(list)
    for row in select(study.folder, "SELECT instance, label AS engine, seed, front FROM published ORDER BY rowid"):
        published[row["instance"]].append(row | {"seconds": np.nan, "published": True})
    stored = select_runs(study.folder, "front, seconds", "status != 'failed'")
    kept = (run for run in stored if (run["instance"], run["engine"]) not in unstable)
    for instance, finished in groupby(kept, key=lambda run: run["instance"]):
        runs = [run | {"published": False} for run in finished] + published[instance]
        yield instance, [run | {"front": np.array(run["front"], float)} for run in runs]
