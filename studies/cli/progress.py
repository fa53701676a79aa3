"""Progress of a search or a study, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from metals.ledger import Callback, Progress
from metals.problems.records.display import number
from metals.studies.cli.terminal import console, duration


class _Announcer(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            print("Compiling kernels for this kind of run. It takes some seconds, once.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        """Nothing to say."""


def announcing_compilation() -> Any:
    return event.install_listener("numba:compile", _Announcer())


@contextmanager
def search_progress() -> Iterator[Callback]:
    """Give a callback that draws a bar at a terminal, and elsewhere writes a line now and then."""
    if not sys.stderr.isatty():
        due = 1.0

        def log(progress: Progress) -> None:
            nonlocal due
            if progress.seconds >= due:
                due += min(due, 60)
                print(f"{progress.seconds:6.1f} s  {_describe(progress)}", file=sys.stderr)

        yield log
        return

    with _bar("starting") as update:
        yield lambda progress: update(progress.spent, _describe(progress))


def _describe(progress: Progress) -> str:
    best = ", ".join(f"{name} {number(value)}" for name, value in progress.best.items())
    return best + (f", {progress.solutions} plans" if len(progress.best) > 1 else "")


@contextmanager
def study_progress(unit: str) -> Iterator[Callable[[Any], None]]:
    """Give a callback that shows the runs of a study or the trials of a tuning, with the time left."""
    began = due = time.monotonic()

    def describe(progress: Any) -> str:
        left = progress.seconds_left
        if left is None:
            left = (time.monotonic() - began) * (progress.total / progress.done - 1)
        failed = f", {progress.failed} failed" if progress.failed else ""
        return f"{progress.done} of {progress.total} {unit}{failed}, {duration(left)} left"

    def log(progress: Any) -> None:
        nonlocal due
        if time.monotonic() >= due or progress.done == progress.total:
            due = time.monotonic() + 10
            print(describe(progress), file=sys.stderr)

    if not sys.stderr.isatty():
        yield log
        return
    with _bar("starting; a first run compiles for some seconds") as update:
        yield lambda progress: update(progress.done / progress.total, describe(progress))


@contextmanager
def _bar(opening: str) -> Iterator[Callable[[float, str], None]]:
    from rich import progress as bars

    columns = bars.BarColumn(24), bars.TaskProgressColumn(), bars.TextColumn("{task.description}", markup=False)
    with bars.Progress(*columns, console=console(stderr=True), transient=True) as bar:
        task = bar.add_task(opening, total=1)
        yield lambda share, text: bar.update(task, completed=share, description=text)
