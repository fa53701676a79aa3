"""Where runs happen: joblib's threads with a sandbox each, here or on a Dask cluster."""

import signal
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar

import cloudpickle
from joblib import Parallel, cpu_count, delayed

from metals.problems.errors import InputError, MetalsError
from metals.studies.running.sandbox import close_sandboxes, run_in_sandbox
from metals.studies.running.worker import Task

Key = TypeVar("Key")
# joblib runs ahead of a slow reader without limit, so tasks go in rounds of this many per worker.
ROUND = 256
WAIT_FOR_WORKERS = 600  # seconds; a queue of Slurm may be slow to grant them


class Pool:
    def __init__(self, parallel: Parallel, owner: str, size: int) -> None:
        self._parallel, self._owner, self.size = parallel, owner, size

    def run(self, tasks: Iterable[tuple[Key, Task]]) -> Iterator[tuple[Key, dict[str, Any]]]:
        """Each task's key with its record, as the runs end."""
        waiting = iter(tasks)
        while batch := list(islice(waiting, ROUND * self.size)):
            calls = (
                delayed(run_in_sandbox)(self._owner, index, pickled(task)) for index, (_, task) in enumerate(batch)
            )
            for index, record in self._parallel(calls):
                yield batch[index][0], record


def pickled(value: Any) -> bytes:
    """By value where it has to be: an engine or a Problem of the user's script is unknown to a worker."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(f"an engine or a Problem cannot be sent to a worker: {error}") from error


def local_jobs(jobs: int | None) -> int:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs: must be at least 1, got {jobs}")
    return jobs or int(cpu_count(only_physical_cores=True))


@contextmanager
def open_pool(jobs: int | None, scheduler: str | None = None) -> Iterator[Pool]:
    owner = uuid.uuid4().hex
    options = {"return_as": "generator_unordered", "batch_size": 1}
    with ExitStack() as stack:
        stack.enter_context(_stopping_on_sigterm())
        if scheduler:
            backend, size = stack.enter_context(_cluster(scheduler, owner))
            parallel = Parallel(-1, backend=backend, pre_dispatch="all", **options)
        else:
            size = local_jobs(jobs)
            parallel = Parallel(size, backend="threading", **options)
        stack.enter_context(parallel)
        stack.callback(close_sandboxes, owner)
        yield Pool(parallel, owner, size)


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """Cluster schedulers end a job with SIGTERM; treat it as Ctrl-C, so that no worker is left running."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def _cluster(address: str, owner: str) -> Iterator[tuple[Any, int]]:
    try:
        from distributed import Client, KilledWorker
        from joblib._dask import DaskDistributedBackend
    except ImportError:
        raise InputError("--scheduler needs Dask: in the metals folder, run pip install '.[cluster]'") from None

    class Backend(DaskDistributedBackend):
        def effective_n_jobs(self, n_jobs: int) -> int:
            # Told of one slot, joblib would run everything in this process instead.
            return max(2, sum(self.client.nthreads().values()))

    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS)
            yield Backend(client=client), max(16, sum(client.nthreads().values()))
        except (KilledWorker, OSError) as error:
            raise MetalsError(f"the cluster failed ({error}); finished runs are kept, so run the study again") from None
        finally:
            with suppress(Exception):
                client.run(close_sandboxes, owner)
