"""Run HiGHS so that it keeps to a deadline and obeys Ctrl-C.

HiGHS looks at neither for long stretches of presolve, root LP and sub-MIPs. So all but small programmes are solved
in a child process, which can be killed. The child is kept for the next solve, and ends when we do.
"""

import atexit
import math
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from metals.problems.chromosome import Array
from metals.problems.errors import MetalsError
from metals.problems.exact import highs
from metals.problems.exact.matrix import Matrix

# Entries up to which a programme is solved in this process, where it starts sooner.
SMALL_LP = 20_000
SMALL_MILP = 2_000
POLL_SECONDS = 0.05
GRACE_SECONDS = 0.2  # for HiGHS to stop by itself

Watch = Callable[[int, Array | None], bool]


class SolverAnswer(NamedTuple):
    """What HiGHS reported, in the units that it was given."""

    status: str = "kTimeLimit"
    nodes: int = 0
    values: Array | None = None
    bound: float = -math.inf
    duals: Array | None = None


def is_small(matrix: Matrix) -> bool:
    return len(matrix.value) <= (SMALL_MILP if matrix.integer.any() else SMALL_LP)


def solve(
    matrix: Matrix, options: dict[str, Any], start: tuple[Array, Array] | None, deadline: float, watch: Watch
) -> SolverAnswer:
    """`deadline` is on the clock `time.perf_counter`. `watch` is as in `LinearProgram.search`."""
    if is_small(matrix):
        return _solve_here(matrix, _limited(options, deadline), start, watch)
    child = _take_child()
    try:
        return child.solve(matrix, options, start, deadline, watch)
    finally:
        if child.busy:
            child.kill()
        else:
            with _lock:
                _idle.append(child)


def _solve_here(
    matrix: Matrix, options: dict[str, Any], start: tuple[Array, Array] | None, watch: Watch
) -> SolverAnswer:
    try:
        return SolverAnswer(
            **highs.solve(matrix._asdict(), options, start, lambda nodes, _, values: watch(nodes, values))
        )
    except highs.Refused as error:
        raise MetalsError(str(error)) from None


def _limited(options: dict[str, Any], deadline: float) -> dict[str, Any]:
    return options | {"time_limit": max(deadline - time.perf_counter(), 0.0)}


class _Child:
    def __init__(self) -> None:
        # -P keeps the script's own folder off its path.
        self.process = subprocess.Popen(
            [sys.executable, "-P", highs.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
        )
        assert self.process.stdin and self.process.stdout
        self.requests = self.process.stdin
        self.replies = highs.receive(self.process.stdout, lambda: None)
        self.parent = os.getpid()
        self.busy = False

    def solve(
        self, matrix: Matrix, options: dict[str, Any], start: tuple[Array, Array] | None, deadline: float, watch: Watch
    ) -> SolverAnswer:
        """If time runs out first, what the child has reported so far."""
        so_far = SolverAnswer()
        # HiGHS completes a partial start by a search of its own, whose bounds hold for that start only.
        bounds_hold = start is None or matrix.integer[start[0]].sum() == matrix.integer.sum()
        while time.perf_counter() < deadline + GRACE_SECONDS * self.busy:
            try:
                kind, content = self.replies.get(timeout=POLL_SECONDS)
            except queue.Empty:
                kind, content = "silence", None
            if kind == "ready":
                self.busy = True
                self._send((matrix._asdict(), _limited(options, deadline), start))
            elif kind == "outcome":
                self.busy = False
                return SolverAnswer(**content)
            elif kind == "refused":
                self.busy = False
                raise MetalsError(content)
            elif kind == "ended":
                raise MetalsError(f"HiGHS ended with code {self.process.wait()}; it may have run out of memory")
            elif kind == "progress":
                nodes, bound, values = content
                so_far = so_far._replace(nodes=nodes, values=so_far.values if values is None else values)
                if bounds_hold and so_far.values is not None:
                    so_far = so_far._replace(bound=bound)
                self._send(watch(nodes, values))
            elif watch(so_far.nodes, None) and deadline < math.inf:
                # Without a time limit we wait for HiGHS to stop, so that the result does not depend on the clock.
                deadline = min(deadline, time.perf_counter())
        return so_far

    def _send(self, message: Any) -> None:
        with suppress(OSError):  # the replies tell of a child that has ended
            highs.send(self.requests, message)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self.requests.close()


_idle: list[_Child] = []
_lock = threading.Lock()


def _take_child() -> _Child:
    with _lock:
        while _idle:
            child = _idle.pop()
            if child.parent == os.getpid() and child.process.poll() is None:
                return child
    return _Child()


@atexit.register
def _end_children() -> None:
    for child in _idle:
        if child.parent == os.getpid():
            child.kill()
