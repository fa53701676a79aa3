"""The calls to HiGHS. Run as a script, this is the solver's child process; it imports no metals, to start quickly."""

import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

# Told the nodes so far, the bound, and a better solution or None. Returns True to end the search.
Listener = Callable[[int, float, Any], bool]

_thread = threading.local()


class Refused(Exception):
    """HiGHS did not take an option or the model."""


def load(arrays: dict[str, Any], options: dict[str, Any]) -> Any:
    """A Highs object that holds the fields of a Matrix. Raises Refused."""
    import highspy

    highs = highspy.Highs()
    for option, setting in {"output_flag": False, "threads": 1, **options}.items():
        if highs.setOptionValue(option, setting) != highspy.HighsStatus.kOk:
            raise Refused(f"HiGHS refused the option {option} = {setting}")
    columns = len(arrays["cost"])
    status = highs.passModel(
        columns,
        len(arrays["row_lower"]),
        len(arrays["value"]),
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        *(arrays[field] for field in ("cost", "lower", "upper", "row_lower", "row_upper")),
        np.searchsorted(arrays["column"], np.arange(columns + 1)).astype(np.int32),
        arrays["row"].astype(np.int32),
        arrays["value"],
        arrays["integer"].astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise Refused("HiGHS refused the model; its numbers may be too far apart")
    return highs


def run(highs: Any) -> str:
    """Solve, and return the name of the model's status."""
    with _fresh_pool(highs):
        highs.run()
    return str(highs.getModelStatus().name)


@contextmanager
def _fresh_pool(highs: Any) -> Iterator[None]:
    """HiGHS sizes its thread pool at the first run, and fails any later run that asks for another size.

    So we neither inherit the user's pool nor leave ours behind. A run from within a callback shares the pool of the
    run outside, which would crash if it were reset.
    """
    if getattr(_thread, "solving", False):
        yield
        return
    highs.resetGlobalScheduler(True)
    _thread.solving = True
    try:
        yield
    finally:
        _thread.solving = False
        highs.resetGlobalScheduler(True)


def solve(arrays: dict[str, Any], options: dict[str, Any], start: Any, listener: Listener) -> dict[str, Any]:
    """The fields of an Outcome. `start` is None, or some variables and their values."""
    highs, mixed = load(arrays, options), arrays["integer"].any()
    if start:
        highs.setSolution(len(start[0]), start[0].astype(np.int32), start[1].astype(float))
    with _listening(highs, listener):
        status = run(highs)
    info, solution = highs.getInfo(), highs.getSolution()
    outcome = {"status": status, "nodes": max(info.mip_node_count, 0)}
    if info.primal_solution_status != 2:  # no solution, and then no bound is to be trusted either
        return outcome
    outcome["values"] = np.array(solution.col_value)
    if mixed:
        return outcome | {"bound": info.mip_dual_bound}
    if status == "kOptimal":
        return outcome | {"bound": info.objective_function_value, "duals": np.array(solution.row_dual)}
    return outcome


@contextmanager
def _listening(highs: Any, listener: Listener) -> Iterator[None]:
    """No exception may cross HiGHS, so Ctrl-C and any from the listener stop it first, and are raised afterwards."""
    raised: list[BaseException] = []
    enough = False
    told = None

    def tell(event: Any, values: Any = None) -> None:
        nonlocal enough, told
        progress = event.data_out.mip_node_count, event.data_out.mip_dual_bound
        if raised or (values is None and progress == told):
            return
        told = progress
        try:
            enough |= listener(*progress, values)
        except BaseException as error:
            raised.append(error)

    def ask(event: Any) -> None:
        tell(event)
        if enough or raised:
            event.interrupt()

    highs.cbMipInterrupt += ask
    highs.cbMipImprovingSolution += lambda event: tell(event, np.array(event.data_out.mip_solution))
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, lambda *_: raised.append(KeyboardInterrupt()))
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if raised:
        raise raised[0]


def send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def receive(pipe: IO[bytes], at_end: Callable[[], object]) -> "queue.SimpleQueue[Any]":
    """A queue that a thread fills with the pipe's messages."""
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read() -> None:
        try:
            with pipe:
                while True:
                    messages.put(pickle.load(pipe))
        except (EOFError, OSError, pickle.UnpicklingError):
            at_end()
            messages.put(("ended", None))

    threading.Thread(target=read, daemon=True).start()
    return messages


def _serve() -> None:
    """Solve what the parent sends, and end with the parent, even in the middle of a solve."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows, loading a library can hang while a thread is reading standard input. So this comes first.
    import highspy  # noqa: F401

    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever HiGHS prints stays out of the replies
    requests = receive(sys.stdin.buffer, lambda: os._exit(0))

    def listener(*progress: Any) -> bool:
        send(replies, ("progress", progress))
        return bool(requests.get())

    while True:
        try:
            send(replies, ("ready", None))
            arrays, options, start = requests.get()
            send(replies, ("outcome", solve(arrays, options, start, listener)))
        except Refused as error:
            send(replies, ("refused", str(error)))


if __name__ == "__main__":
    _serve()
