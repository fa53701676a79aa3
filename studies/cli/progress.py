"""Progress of a search, on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from metals.run import Callback, Progress
from metals.studies.cli.terminal import console, number


class _Announcer(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            print("Compiling kernels for this kind of run. It takes up to half a minute, once.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        """Nothing to say."""


@contextmanager
def announcing_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _Announcer()):
        yield


@contextmanager
def search_progress() -> Iterator[Callback]:
    """A callback that draws a bar at a terminal, and elsewhere writes a line now and then."""
    if not sys.stderr.isatty():
        due = 1.0

        def log(progress: Progress) -> None:
            nonlocal due
            if progress.seconds >= due:
                due += min(due, 60)
                print(f"{progress.seconds:6.1f} s  {_describe(progress)}", file=sys.stderr)

        yield log
        return

    from rich import progress as bars

    columns = (
        bars.BarColumn(24),
        bars.TaskProgressColumn(),
        bars.TextColumn("{task.description}", markup=False),
    )
    with bars.Progress(*columns, console=console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda progress: bar.update(task, completed=progress.spent, description=_describe(progress))


def _describe(progress: Progress) -> str:
    best = ", ".join(f"{name} {number(value)}" for name, value in progress.best.items())
    return best + (f", {progress.solutions} plans" if len(progress.best) > 1 else "")
