"""metals study, runs, report and tune."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from metals.problems.errors import InputError, note
from metals.problems.records.display import counted, printable
from metals.problems.records.files import check_not_misleading, check_writable
from metals.studies.cli.options import AsJson
from metals.studies.cli.terminal import duration, print_table

if TYPE_CHECKING:
    import pandas as pd

    from metals.studies.results import Study

Folder = Annotated[Path, Argument(metavar="DIR", help="The folder of a study.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where the runs are kept; by default under results/.")]
Jobs = Annotated[int | None, Option(min=1, help="Runs at once; by default one per core.")]
Control = Annotated[str | None, Option(metavar="LABEL", help="Test the other engines against this one only.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


def study(
    file: Annotated[
        str | None, Argument(metavar="FILE", help="A study file or a ready-made study; none lists those.")
    ] = None,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the file, count the runs and estimate the time.")] = False,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Run failed runs again.")] = False,
) -> None:
    """Run or resume instances x engines x seeds, and report."""
    _check_place(out, jobs, scheduler)
    if file is None:
        if out or jobs or scheduler or dry_run or retry_failed:
            raise InputError("name a study file or a ready-made study; `metals study` alone lists those")
        from metals.studies.running.study_file import ready_made

        rows = [(name, path.read_text("utf-8").partition("\n")[0].lstrip("# ")) for name, path in ready_made().items()]
        print_table(["ready-made study", "question"], rows)
    elif dry_run:
        from metals.studies.running.definition import define
        from metals.studies.running.forecast import forecast
        from metals.studies.running.runner import default_folder

        if scheduler:
            note("--dry-run does not ask the cluster; the time is for this machine")
        definition = define(file)
        expected = forecast(definition, out or default_folder(definition), jobs, retry_failed)
        factors = {"instance": len(definition.cases), "engine": len(definition.entrants), "seed": len(definition.seeds)}
        sizes = " x ".join(counted(count, noun) for noun, count in factors.items())
        print(f"{counted(expected.runs, 'run')} ({sizes}), {expected.missing:,} still to do")
        print(f"Expected time with {expected.jobs} at once: {duration(expected.seconds)}, less where a bound is met")
    else:
        from metals.studies.cli.progress import study_progress
        from metals.studies.running.runner import run_study

        with _resumable(), study_progress("runs") as callback:
            done = run_study(
                file, out=out, jobs=jobs, scheduler=scheduler, retry_failed=retry_failed, callback=callback
            )
        _report(done)


def _check_place(out: Path | None, jobs: int | None, scheduler: str | None) -> None:
    if out and not os.path.isdir(out):  # noqa: PTH112 - it bears any name
        check_not_misleading(out, "a folder", [], "name a folder; `metals runs` prints its runs as CSV or JSON")
    if jobs and scheduler:
        note("--jobs does not apply with --scheduler: the cluster's workers decide how many run at once")


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("Stopped. Finished runs are kept; the same command goes on from here.", file=sys.stderr)
        raise Exit(130) from None


def _print_frame(frame: "pd.DataFrame") -> None:
    from metals.studies.comparison.tables import cells, numeric

    if len(frame):
        print_table(list(frame), cells(frame), right=numeric(frame))
        print()


def _report(done: "Study", control: str | None = None) -> None:
    from metals.studies.comparison.report import write_report
    from metals.studies.comparison.simulations import limit_table, policy_means

    comparison = done.compare(control=control)
    print(*map(printable, comparison.verdict), "", sep="\n")
    simulated = []
    if done.simulated and "cycle_time" in (runs := done.runs):
        simulated = [policy_means(runs), done.lot_sizes(), limit_table(runs, done.engines)]
    for frame in (comparison.summary, comparison.sweep, comparison.effects, *simulated, comparison.failures.head(5)):
        _print_frame(frame)
    print(f"Report: {write_report(comparison)}")


def report(folder: Folder, control: Control = None) -> None:
    """Write DIR/report.html, with tables and figures."""
    from metals.studies.results import open_study

    opened = open_study(folder)
    check_writable(folder / "report.html")
    _report(opened, control)


def runs(
    folder: Folder, as_json: AsJson = False, as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False
) -> None:
    """Print one record per run of a study."""
    from metals.studies.results import open_study
    from metals.studies.spreadsheets import csv_text

    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    opened = open_study(folder)
    if as_json:
        print("[" + ",\n ".join(map(json.dumps, opened.records())) + "]")
    elif as_csv:
        frame = opened.runs.convert_dtypes().astype(object)
        print(csv_text(list(frame), frame.where(frame.notna(), None).itertuples(index=False)), end="")
    else:
        header = ["instance", "engine", "seed", "status", *opened.objectives, "seconds", "error"]
        flat = (record | record["objectives"] for record in opened.records())
        print_table(header, ([record.get(key) for key in header] for record in flat))


def tune(
    file: Annotated[str, Argument(metavar="FILE", help="A study file or a ready-made study.")],
    engine: Annotated[str | None, Option(help="The engine to tune, if the file has several.")] = None,
    trials: Annotated[int | None, Option(min=1, help="Trials in all, those of earlier calls included.")] = None,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Tune an engine, and test it on other instances."""
    _check_place(out, jobs, scheduler)

    from metals.studies.cli.progress import study_progress
    from metals.studies.tuning import tuner

    with _resumable(), study_progress("trials") as callback:
        tuning = tuner.tune(
            file, engine=engine, trials=trials, out=out, jobs=jobs, scheduler=scheduler, callback=callback
        )
    print(*map(printable, tuning.verdict.splitlines()), sep="\n", end="\n\n")
    rows = (
        [name, str(tuning.defaults[name]), str(value), tuning.importance.get(name)]
        for name, value in tuning.parameters.items()
    )
    print_table(["parameter", "default", "best found", "importance"], rows)
    print(f"\nConfiguration: {tuning.configuration}  (for `solve --config`, or `config =` in a study's engine)")
    if tuning.test:
        print(f"Report on the test instances: {tuning.test.report()}")
