"""Several searches of one problem at once, one per core, each with random numbers of its own and a shared Exchange."""

import os
import signal
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from metals.budget import Clock
from metals.exchange import Exchange
from metals.front import Front
from metals.ledger import Callback, Progress
from metals.problems.chromosome import Array
from metals.problems.errors import note
from metals.result import Stopped, TracePoint

MOST_JOBS_ON_WINDOWS = 61  # it waits for no more processes at once, and further searches would start late


class Ending(NamedTuple):
    """How a search ended."""

    front: Front
    trace: list[TracePoint]
    evaluations: int
    stopped: Stopped
    lower_bound: float | None
    proven: bool
    methods: dict[str, dict[str, Any]]
    ceiling: float  # a value this high is a penalty
    known: Array | None = None  # the objectives of the plans that it started from


Stream = Callable[
    [int, Callback | None, Clock | None, Exchange | None], Ending
]  # searches with the random numbers of that number


def search_together(search: Stream, jobs: int, callback: Callback | None, clock: Clock) -> Ending:
    """Run stream 0 here, where the callback and Ctrl-C are, and the others in workers. Merge what they find."""
    from joblib import Parallel, delayed, parallel_config

    if sys.platform == "win32" and jobs > MOST_JOBS_ON_WINDOWS:
        jobs = MOST_JOBS_ON_WINDOWS
        note(f"Windows allows {jobs} searches at once")
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        parallel_config("loky", inner_max_num_threads=1),
    ):
        # A search that stops before its budget ends removes this file, which tells the others to stop.
        going = Path(folder) / "going"
        going.touch()

        def watch(progress: Progress) -> bool:
            return bool(callback and callback(progress)) or _is_gone(going)

        parallel = Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None, initializer=_ignore_ctrl_c)
        others = parallel(delayed(_work)(search, stream, jobs, going) for stream in range(1, jobs))
        outcomes = []
        try:
            outcomes.append(search(0, watch, clock, Exchange(going.parent, 0, jobs)))
            if outcomes[0].stopped in ("seconds", "finished"):
                outcomes.extend(others)
        except KeyboardInterrupt:
            if not outcomes:
                raise
            outcomes[0] = outcomes[0]._replace(stopped="interrupt")
        finally:
            _remove(going)
        try:
            outcomes.extend(others)
        except Exception:
            if outcomes[0].stopped != "interrupt":  # Ctrl-C kills a worker that is still starting
                raise
    return _merged(outcomes)


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _is_gone(file: Path) -> bool:
    # Windows denies access to a file that another process is removing, and Path.exists would raise that.
    return not os.path.exists(file)  # noqa: PTH110


def _remove(file: Path) -> None:
    with suppress(FileNotFoundError, PermissionError):
        file.unlink()


def _work(search: Stream, stream: int, jobs: int, going: Path) -> Ending:
    outcome = search(stream, lambda _: _is_gone(going), None, Exchange(going.parent, stream, jobs))
    if outcome.proven:
        _remove(going)
    return outcome


def _merged(outcomes: list[Ending]) -> Ending:
    front = outcomes[0].front
    for outcome in outcomes[1:]:
        front = front.with_(np.array(outcome.front.genes), outcome.front.values)
    trace: list[TracePoint] = []
    counts = [0] * len(outcomes)
    events = [(point, index) for index, outcome in enumerate(outcomes) for point in outcome.trace]
    for point, index in sorted(events, key=lambda event: event[0].seconds):
        counts[index] = point.evaluations
        best = tuple(map(min, point.best, trace[-1].best)) if trace else point.best
        if not trace or best != trace[-1].best:
            trace.append(TracePoint(seconds=point.seconds, evaluations=sum(counts), best=best))
    proven = any(outcome.proven for outcome in outcomes)
    bounds = [outcome.lower_bound for outcome in outcomes if outcome.lower_bound is not None]
    stopped = "bound" if proven else outcomes[0].stopped
    evaluations = sum(outcome.evaluations for outcome in outcomes)
    methods = {name: used for outcome in outcomes for name, used in outcome.methods.items()}
    return Ending(
        front,
        trace,
        evaluations,
        stopped,
        max(bounds, default=None),
        proven,
        methods,
        outcomes[0].ceiling,
        outcomes[0].known,
    )
