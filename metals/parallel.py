"""Several searches of one problem at once, one per core, each with random numbers of its own."""

import signal
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from metals.budget import Clock
from metals.front import Front
from metals.result import Stopped, TracePoint
from metals.run import Callback, Progress


class Outcome(NamedTuple):
    """How a search ended."""

    front: Front
    trace: list[TracePoint]
    evaluations: int
    stopped: Stopped
    lower_bound: float | None
    proven: bool


Search = Callable[[int, Callback | None, Clock | None], Outcome]


def search_together(search: Search, jobs: int, callback: Callback | None, clock: Clock) -> Outcome:
    """Run stream 0 here, where the callback and Ctrl-C are, and the others in workers. Merge what they find."""
    from joblib import Parallel, delayed, parallel_config

    with tempfile.TemporaryDirectory() as folder, parallel_config("loky", inner_max_num_threads=1):
        # Whoever ends for a reason other than the budget removes this file, and the rest follow.
        going = Path(folder) / "going"
        going.touch()

        def watch(progress: Progress) -> bool:
            return bool(callback and callback(progress)) or not going.exists()

        parallel = Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None, initializer=_ignore_ctrl_c)
        others = parallel(delayed(_work)(search, stream, going) for stream in range(1, jobs))
        outcomes = []
        try:
            outcomes.append(search(0, watch, clock))
            if outcomes[0].stopped in ("seconds", "finished"):
                outcomes.extend(others)
        except KeyboardInterrupt:
            if not outcomes:
                raise
            outcomes[0] = outcomes[0]._replace(stopped="interrupt")
        finally:
            going.unlink(missing_ok=True)
        try:
            outcomes.extend(others)
        except Exception:
            if outcomes[0].stopped != "interrupt":  # Ctrl-C kills a worker that is still starting
                raise
    return _merged(outcomes)


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _work(search: Search, stream: int, going: Path) -> Outcome:
    outcome = search(stream, lambda _: not going.exists(), None)
    if outcome.proven:
        going.unlink(missing_ok=True)
    return outcome


def _merged(outcomes: list[Outcome]) -> Outcome:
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
    return Outcome(front, trace, evaluations, stopped, max(bounds, default=None), proven)
