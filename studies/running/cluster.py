"""Runs on a Dask cluster, which may lose its workers or its scheduler at any moment.

It submits to Dask itself: joblib's Dask back end waits for ever on a task that the scheduler has given up.
"""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from metals.problems.errors import InputError, MetalsError, note
from metals.studies.running.sandbox import close_sandboxes, run_in_sandbox

# In seconds.
WAIT_FOR_FIRST_WORKER = 600  # a queue of Slurm may be slow to grant it
WAIT_FOR_NEW_WORKER = 30  # once all are gone
WAIT_FOR_ANSWER = 60
WAIT_TO_CONNECT = 10
POLL = 0.5


class Cluster:
    """A connection to a scheduler. Every wait on it has an end."""

    def __init__(self, client: Any, address: str, owner: str) -> None:
        self._client = client
        self._address = address
        self._owner = owner
        self._lost = False

    def slots(self, patience: float) -> int:
        """Return how many runs the workers take at once. If there is no worker, it waits so many seconds for one."""
        deadline = time.monotonic() + patience
        if not (count := self._threads()):
            note(f"the cluster at {self._address} has no worker; waiting up to {patience:g} s for one")
        while not count:
            if time.monotonic() > deadline:
                raise self._failure(f"it has had no worker for {patience:g} s")
            time.sleep(POLL)
            count = self._threads()
        return count

    def run(self, tasks: Iterable[bytes]) -> Iterator[tuple[int, dict[str, Any]]]:
        """Return each task's index with its record, as the runs end."""
        ended: SimpleQueue[Any] = SimpleQueue()
        waiting = set()  # Dask forgets a task that no future refers to
        for index, task in enumerate(tasks):
            with self._asking():
                future = self._client.submit(run_in_sandbox, self._owner, index, task, pure=False)
                future.add_done_callback(ended.put)
            waiting.add(future)
        while waiting:
            try:
                future = ended.get(timeout=POLL)
            except Empty:
                self.slots(WAIT_FOR_NEW_WORKER)
                continue
            if answer := self._answer(future):
                waiting.remove(future)
                yield answer
            else:
                future.add_done_callback(ended.put)

    def _answer(self, future: Any) -> tuple[int, dict[str, Any]] | None:
        """Fetch a task's index and record, or None if they were lost with their worker. Dask then repeats the run."""
        from distributed import KilledWorker

        if future.status == "error":
            with self._asking():
                error = future.exception(WAIT_FOR_ANSWER)
            if isinstance(error, KilledWorker):
                raise self._failure(f"{error.allowed_failures + 1} workers died in turn while they held one run")
            raise self._failure(f"a worker cannot run metals ({type(error).__name__}: {error})")
        if future.status in ("pending", "lost"):
            time.sleep(POLL)
            self.slots(WAIT_FOR_NEW_WORKER)
            return None
        with self._asking(), suppress(TimeoutError):
            index, record = future.result(WAIT_TO_CONNECT)
            return index, record
        self.slots(WAIT_FOR_NEW_WORKER)
        return None

    def _threads(self) -> int:
        with self._asking():
            if self._client.status != "running":
                raise ConnectionError
            return sum(self._client.nthreads(callback_timeout=WAIT_FOR_ANSWER).values())

    @contextmanager
    def _asking(self) -> Iterator[None]:
        """Dask reports a lost scheduler by many kinds of exception, the plain Exception among them."""
        try:
            yield
        except Exception as error:
            self._lost = True
            raise self._failure("its scheduler was lost, or has dropped the runs") from error

    def _failure(self, cause: str) -> MetalsError:
        advice = "Finished runs are kept; the same command goes on from here"
        return MetalsError(f"the cluster at {self._address} failed: {cause}. {advice}")

    def close(self) -> None:
        if not self._lost:
            with suppress(Exception):
                self._client.run(close_sandboxes, self._owner, on_error="ignore", callback_timeout=WAIT_TO_CONNECT)
        with suppress(Exception):
            self._client.close(WAIT_TO_CONNECT)


@contextmanager
def open_cluster(address: str, owner: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: in the metals folder, run pip install '.[cluster]'") from None
    with ExitStack() as stack:
        # Dask's client logs a traceback for each broken connection. Our one message says the same.
        def has_no_traceback(record: logging.LogRecord) -> bool:
            return not record.exc_info

        for logger in map(logging.getLogger, ("distributed.client", "distributed.batched", "tornado.application")):
            logger.addFilter(has_no_traceback)
            stack.callback(logger.removeFilter, has_no_traceback)
        try:
            client = Client(address, timeout=WAIT_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: cannot connect: {error}") from None
        yield stack.enter_context(closing(Cluster(client, address, owner)))
