"""The inside of a sandbox: take tasks, run them under a watchdog, and answer with records."""

import faulthandler
import os
import pickle
import platform
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, NamedTuple

from metals.budget import CompilerListener
from metals.ledger import Progress
from metals.problems.errors import InputWarning
from metals.problems.problem import Problem
from metals.registry import AUTO, Engine
from metals.solving import solve
from metals.studies.running.hardware import processor


class Task(NamedTuple):
    problem: bytes  # pickled, so that a worker knows one it has already built
    engine: Engine | str
    parameters: dict[str, Any]
    objectives: tuple[str, ...]
    seed: int
    seconds: float | None
    evaluations: int | None
    timeout: float


class Watchdog:
    """This ends the process when a run goes too long without progress. Compiling counts as progress.

    It is faulthandler's, which needs no interpreter lock and so also ends a loop in compiled code.
    """

    def __init__(self, task: Task, answers: IO[bytes]) -> None:
        self._task = task
        self._answers = answers
        self._seconds = 0.0  # of the run, when it was last wound
        self._evaluations = 0

    def wind(self) -> None:
        # An engine may keep silent for all of its time: a solver that it calls does.
        left = max((self._task.seconds or 0) - self._seconds, 0)
        faulthandler.dump_traceback_later(min(left + self._task.timeout, 1e8), file=self._answers, exit=True)

    def __call__(self, progress: Progress) -> None:
        moved = progress.evaluations > self._evaluations and progress.spent < 1
        if moved and progress.seconds - self._seconds > 0.05 * self._task.timeout:
            self._seconds = progress.seconds
            self._evaluations = progress.evaluations
            self.wind()


class FrontTrace:
    """A run's front as the budget is spent, at steps that are even on a logarithmic axis."""

    EARLIEST = 0.001  # of the budget; of the fronts before that, only the last is kept
    GROWTH = 1.3  # of the budget spent, from one kept front to the next

    def __init__(self) -> None:
        self.points: list[list[Any]] = []
        self._spent = 0.0

    def __call__(self, progress: Progress) -> None:
        if progress.spent < self.EARLIEST:
            self.points.clear()
        elif progress.spent < self.GROWTH * self._spent:
            return
        self._spent = progress.spent
        self.add(progress.seconds, progress.evaluations, progress.front.tolist())

    def add(self, seconds: float, evaluations: int, front: list[list[float]]) -> None:
        if not self.points or front != self.points[-1][2]:
            self.points.append([round(seconds, 6), evaluations, front])


_problem: Callable[[bytes], Problem] = lru_cache(maxsize=4)(pickle.loads)


def _record(task: Task, answers: IO[bytes]) -> dict[str, Any]:
    problem = _problem(task.problem)
    watchdog = Watchdog(task, answers)
    fronts = FrontTrace() if len(task.objectives) > 1 and not problem.simulated else None

    def watch(progress: Progress) -> None:
        watchdog(progress)
        if fronts:
            fronts(progress)

    # A simulation has no budget. Its task's seconds are an estimate, for the watchdog alone.
    budget: dict[str, Any] = {} if problem.simulated else {"seconds": task.seconds, "evaluations": task.evaluations}
    watchdog.wind()
    try:
        with CompilerListener(faulthandler.cancel_dump_traceback_later, watchdog.wind).installed():
            result = solve(
                problem,
                engine=task.engine,
                parameters=task.parameters,
                objectives=task.objectives,
                seed=task.seed,
                callback=watch,
                **budget,
            )
    finally:
        faulthandler.cancel_dump_traceback_later()
    if result.stopped == "interrupt":
        raise KeyboardInterrupt("the run was cut short")
    kept = {"status", "lower_bound", "evaluations", "seconds", "stopped", "versions", "parameters", "solutions"}
    record = result.model_dump(mode="json", include=kept)
    front = [[solution.objectives[name] for name in task.objectives] for solution in result.solutions]
    if fronts:
        fronts.add(result.seconds, result.evaluations, front)
    return record | {
        "method": "+".join(result.methods) if result.engine == AUTO else result.engine,
        "ties": list(result.then),
        "objectives": record["solutions"][0]["objectives"],
        "front": front,
        "front_trace": fronts and fronts.points,
        "trace": [[point.seconds, point.evaluations, *point.best] for point in result.trace],
    }


def serve() -> None:
    """Answer until the study closes its end of the pipe."""
    # An engine that reads or prints must not meet the tasks or the answers.
    questions = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tasks: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(questions, tasks), daemon=True).start()
    notes = _collect_notes()
    while True:
        pickled = tasks.get()
        notes.clear()
        try:
            record = _record(pickle.loads(pickled), answers)
        except BaseException as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            cause = f"{type(error).__name__}: {error} ({Path(where.filename).name}, line {where.lineno})"
            record = {"status": "failed", "error": cause}
        record |= {"notes": notes, "host": platform.node(), "processor": processor(), "process": os.getpid()}
        record["ended"] = datetime.now(UTC).isoformat(timespec="seconds")
        try:
            sys.stdout.flush()
            pickle.dump(record, answers)
            answers.flush()
        except OSError:
            os._exit(0)


def _collect_notes() -> list[str]:
    """Notes go back with the record, to be shown once and where the user is."""
    notes: list[str] = []
    show = warnings.showwarning

    def collect(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is InputWarning:
            notes.append(str(message))
        else:
            show(message, category, *place, **more)

    warnings.showwarning = collect
    return notes


def _listen(questions: IO[bytes], tasks: "SimpleQueue[bytes]") -> None:
    """The pipe closes when the study ends or is killed, on any system. Then this process ends, even during a run."""
    try:
        while True:
            tasks.put(pickle.load(questions))
    finally:
        os._exit(0)
