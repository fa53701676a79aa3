"""How long a search may run, and the clock that measures it."""

import gc
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Annotated, Any

import numpy.ma  # noqa: F401 - or Numba imports it at the first call of a kernel, out of the budget
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from pydantic import Field

from metals.problems.records.fields import Number, Record
from metals.result import Stopped

DEFAULT_SECONDS = 3.0
SHORT_SECONDS = 1.0
_NEVER = 2**30


class Budget(Record):
    """A search stops at whichever limit it meets first."""

    seconds: Annotated[Number, Field(gt=0)] | None = None
    evaluations: Annotated[int, Field(ge=1)] | None = None


class Stop(BaseException):
    """Unwinds an engine whose time is up. Not an Exception, so that an engine's own handlers let it pass."""

    def __init__(self, reason: Stopped) -> None:
        self.reason = reason


def proof_level(bound: float | None) -> float:
    """The value at or below which a plan meets a lower bound. It allows for rounding, but never for a whole unit."""
    return -math.inf if bound is None else bound + min(1e-9 * abs(bound), 0.5)


@contextmanager
def without_long_pauses(applies: bool = True) -> Iterator[None]:
    """Put off full garbage collections. One takes a tenth of a second, and building a huge plan would cause dozens."""
    young, middle, old = gc.get_threshold()
    if old == _NEVER or not applies:
        yield
        return
    gc.set_threshold(young, middle, _NEVER)
    try:
        yield
    finally:
        gc.set_threshold(young, middle, old)


class CompilerListener(event.Listener):
    """Calls `pause` when this thread begins to compile or load a kernel, and `resume` when it is done.

    Numba tells every listener about every thread, and can skip a listener while another thread removes one. So
    counting starts and ends would go wrong. An event comes before the lock is taken, or after it is released.
    """

    def __init__(self, pause: Callable[[], object], resume: Callable[[], object]) -> None:
        self._pause, self._resume = pause, resume
        self._thread = threading.get_ident()

    def on_start(self, _: Any) -> None:
        if self._is_outermost():
            self._pause()

    def on_end(self, _: Any) -> None:
        if self._is_outermost():
            self._resume()

    def _is_outermost(self) -> bool:
        return threading.get_ident() == self._thread and not global_compiler_lock.is_locked()

    def installed(self) -> AbstractContextManager[Any]:
        return event.install_listener("numba:compiler_lock", self)


class Clock:
    """Seconds since its creation, less those that the listening thread spends compiling or loading kernels."""

    def __init__(self) -> None:
        self._zero = time.perf_counter()
        self._paused_at: float | None = None

    def __call__(self) -> float:
        return time.perf_counter() - self._zero

    def listening(self) -> AbstractContextManager[Any]:
        return CompilerListener(self._pause, self._resume).installed()

    def _pause(self) -> None:
        self._paused_at = time.perf_counter()

    def _resume(self) -> None:
        if self._paused_at is not None:
            self._zero += time.perf_counter() - self._paused_at
        self._paused_at = None
