"""The clock of a run leaves out its own thread's compiling, and nothing else."""

import threading
from types import SimpleNamespace

import pytest
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from metals.budget import Clock


@pytest.fixture
def wall(monkeypatch):
    """Time that passes only when a test says so."""
    wall = SimpleNamespace(now=0)
    monkeypatch.setattr("metals.budget.time", SimpleNamespace(perf_counter=lambda: wall.now))
    return wall


def test_nested_compiling_is_left_out_once(wall):
    clock = Clock()
    with clock.listening():
        wall.now += 1
        with global_compiler_lock:
            wall.now += 10
            with global_compiler_lock:
                wall.now += 100
            wall.now += 1000
        wall.now += 2
    assert clock() == 3


def test_another_thread_that_was_already_compiling_does_not_stop_it(wall):
    compiling, may_end = threading.Event(), threading.Event()

    def compile_twice():
        with global_compiler_lock:
            compiling.set()
            may_end.wait()
        with global_compiler_lock:
            wall.now += 2

    other = threading.Thread(target=compile_twice, daemon=True)
    other.start()
    compiling.wait()
    clock = Clock()
    with clock.listening():
        wall.now += 1
        may_end.set()
        other.join()
        with global_compiler_lock:
            wall.now += 100
        wall.now += 4
        assert clock() == 7


def test_a_lost_event_does_not_stop_it(wall):
    clock = Clock()
    with clock.listening():
        event.start_event("numba:compiler_lock")
        wall.now += 1
        assert clock() == 1
        with global_compiler_lock:
            wall.now += 100
        assert clock() == 1
