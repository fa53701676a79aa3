"""How long a search may run, and the clock that measures it."""

import gc
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import numpy.ma  # noqa: F401 - or Numba imports it at the first call of a kernel, out of the budget
from numba.core import event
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
def without_long_pauses(budget: Budget) -> Iterator[None]:
    """A full garbage collection can take a tenth of a second, so in a short run it waits until the search is over."""
    young, middle, old = gc.get_threshold()
    if old == _NEVER or (budget.seconds or math.inf) > SHORT_SECONDS:
        yield
        return
    gc.set_threshold(young, middle, _NEVER)
    try:
        yield
    finally:
        gc.set_threshold(young, middle, old)


class Clock(event.Listener):
    """Seconds since its creation, less those that Numba spends compiling or loading kernels."""

    def __init__(self, on_compile: Callable[[], object] = lambda: None) -> None:
        self._on_compile = on_compile
        self._zero = self._paused_at = time.perf_counter()
        self._depth = 0

    def __call__(self) -> float:
        return (self._paused_at if self._depth else time.perf_counter()) - self._zero

    @contextmanager
    def listening(self) -> Iterator[None]:
        with (
            event.install_listener("numba:compiler_lock", self),
            event.install_listener("numba:compile", self),
        ):
            yield

    def on_start(self, happening: Any) -> None:
        if not self._depth:
            self._paused_at = time.perf_counter()
        self._depth += 1
        if happening.kind == "numba:compile":
            self._on_compile()

    def on_end(self, happening: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self._zero += time.perf_counter() - self._paused_at
