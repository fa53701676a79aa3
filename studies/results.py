"""A stored study, read back as records, frames and results."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metals.problems.errors import InputError
from metals.problems.records.files import as_path
from metals.studies.store import open_store, select, select_runs

if TYPE_CHECKING:
    import pandas as pd

    from metals.result import Result
    from metals.studies.comparison.analysis import Comparison

_RECORD = (
    "status, objectives, front AS plans, lower_bound, evaluations, seconds, stopped, error, "
    "host, process, ended, processor"
)


class Study:
    """The runs in a study's folder. Every access reads the store afresh, so it may be used while they arrive."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = as_path(folder, "folder")
        with open_store(self.folder) as store:
            settings = store.settings()
        if "study" not in settings:
            raise InputError(f"{folder}: holds no runs yet")
        try:
            self.name: str = settings["study"]["name"]
            self.seeds: list[int] = settings["study"]["seeds"]
            self.control: str | None = settings["study"].get("control")
            self.objectives: tuple[str, ...] = tuple(settings["objectives"])
            self.budget: dict[str, float] = settings["budget"]
        except (KeyError, TypeError):
            raise InputError(f"{folder}: its store is damaged: the study's settings cannot be read") from None

    @property
    def simulated(self) -> bool:
        """Whether its runs are replications of dynamic shops, which alone have no budget."""
        return not self.budget

    def __repr__(self) -> str:
        return f"<Study {self.name} in {self.folder}>"

    def records(self) -> list[dict[str, Any]]:
        """A dict per run. Its `objectives` are those of the best plan, or of the first in a front.

        Example:
            >>> [run["error"] for run in study.records() if run["status"] == "failed"]
            []
        """
        records = []
        for run in select_runs(self.folder, _RECORD):
            plans = len(run["plans"]) if isinstance(run["plans"], list) else None
            records.append(run | {"objectives": run["objectives"] or {}, "plans": plans})
        return records

    @property
    def runs(self) -> "pd.DataFrame":
        """A row per run, with a column for each objective, `sweep.SETTING` and `engine.PARAMETER` that is swept.

        Example:
            >>> means = study.runs.groupby("engine")["makespan"].mean()
        """
        settings = self._swept("SELECT label, settings AS swept FROM instances", "sweep")
        parameters = self._swept("SELECT label, swept FROM engines", "engine")
        rows = []
        for record in self.records():
            head = {key: record.pop(key) for key in ("instance", "engine", "seed", "status")}
            swept = settings[head["instance"]] | parameters[head["engine"]]
            rows.append(head | record.pop("objectives") | swept | record)
        return _frame(rows, None if rows else ["instance", "engine", "seed", "status", "error"])

    def _swept(self, query: str, prefix: str) -> dict[str, dict[str, Any]]:
        """The prefix keeps names apart: `sublots` is both a rule and an objective."""
        return {
            row["label"]: {f"{prefix}.{key}": value for key, value in (row["swept"] or {}).items()}
            for row in select(self.folder, query)
        }

    @property
    def instances(self) -> "pd.DataFrame":
        """A row per instance and combination of swept settings, with its best-known values and their sources."""
        columns = "label AS instance, name, lots, machines, settings, best_known, sources"
        rows = select(self.folder, f"SELECT {columns} FROM instances ORDER BY rowid")
        return _frame([row | {"sources": row["sources"] or {}} for row in rows])

    @property
    def engines(self) -> "pd.DataFrame":
        """A row per label, with all its parameters, its budget, and the values that a sweep gave it."""
        columns = "label, engine, parameters, budget, swept_from, swept"
        rows = select(self.folder, f"SELECT {columns} FROM engines ORDER BY rowid")
        return _frame([row | {"budget": row["budget"] or self.budget, "swept": row["swept"] or {}} for row in rows])

    @property
    def fronts(self) -> "pd.DataFrame":
        """A row per plan, with the study's objectives."""
        return self._unfolded("front", list(self.objectives))

    @property
    def traces(self) -> "pd.DataFrame":
        """A row per improvement, with the best value of each of the study's objectives by then."""
        return self._unfolded("trace", ["seconds", "evaluations", *self.objectives])

    def _unfolded(self, column: str, names: list[str]) -> "pd.DataFrame":
        runs = select_runs(self.folder, column, "status != 'failed'")
        rows = [[run["instance"], run["engine"], run["seed"], *point] for run in runs for point in run[column]]
        return _frame(rows, ["instance", "engine", "seed", *names])

    @property
    def published(self) -> "pd.DataFrame":
        """The results that were not run here, laid out like `fronts`, with their source."""
        runs = select(self.folder, "SELECT instance, label, seed, front, source FROM published ORDER BY rowid")
        rows = [
            [run["instance"], run["label"], run["seed"], *point, run["source"]]
            for run in runs
            for point in run["front"]
        ]
        return _frame(rows, ["instance", "engine", "seed", *self.objectives, "source"])

    def result(self, instance: str, engine: str, seed: int) -> "Result":
        """One run in full, as `solve` returned it.

        Args:
            instance: The instance's label, as in `runs`.
            engine: The engine's label, as in `runs`.
            seed: The run's seed.

        Example:
            >>> plan = study.result("ta001", "tabu", 1).best.plan
        """
        from metals.problems.records.fields import validated
        from metals.result import Result

        kept = ("status", "lower_bound", "evaluations", "seconds", "stopped", "versions", "solutions")
        columns = f"{', '.join(kept)}, error, method, ties, runs.parameters AS parameters, trace, name, content"
        where = "instance = ? AND runs.engine = ? AND seed = ?"
        found = list(select_runs(self.folder, columns, where, instance, engine, int(seed)))
        if not found or found[0]["error"]:
            why = f"failed: {found[0]['error']}" if found else "is not in the study"
            raise InputError(f"{self.folder}: the run of {engine} on {instance} with seed {seed} {why}")
        run, damaged = found[0], f"{self.folder}: the run of {engine} on {instance} is damaged"
        try:
            trace = [{"seconds": s, "evaluations": n, "best": best} for s, n, *best in run["trace"]]
        except (TypeError, ValueError):
            raise InputError(f"{damaged}: its trace cannot be read") from None
        data = (
            {key: run[key] for key in (*kept, "seed", "parameters")}
            | {"instance": run["name"], "engine": run["method"], "objectives": self.objectives}
            | {"trace": trace, "then": run["ties"] or (), "instance_data": run["content"]}
        )
        return validated(Result, data, damaged)

    def compare(self, *, control: str | None = None) -> "Comparison":
        """Scores, raw values, tests of significance and the verdict.

        Args:
            control: The label of the one engine that the others are tested against. By default it is the study
                file's. Without one, or with "", every pair is tested.

        Example:
            >>> study.compare(control="ig").pairs["against"].tolist()
            ['tabu']
        """
        from metals.studies.comparison.analysis import compare

        return compare(self, control)

    def lot_sizes(self) -> "pd.DataFrame":
        """Of a sweep over `start_rate` and `lot_size` on dynamic shops: the best stable size for each rate.

        >>> metals.open_study("sweep").lot_sizes()
        """
        from metals.studies.comparison.simulations import lot_size_table, operating_curves

        return lot_size_table(operating_curves(self.runs))

    def report(self, *, control: str | None = None) -> Path:
        """Write report.html, with its tables as CSV and LaTeX and its figures as PDF, and return the page's path.

        Args:
            control: As in `compare`.

        Example:
            >>> study.report().name
            'report.html'
        """
        from metals.studies.comparison.report import write_report

        return write_report(self.compare(control=control))


def _frame(rows: list[Any], columns: list[str] | None = None) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)


def open_study(folder: str | os.PathLike[str]) -> Study:
    """Open a study, even one that is still running. It changes nothing in the folder.

    Args:
        folder: The folder that `run_study` or `metals study` wrote.

    Example:
        >>> study = metals.open_study("first")
        >>> study.objectives
        ('makespan',)
    """
    return Study(folder)
