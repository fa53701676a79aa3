"""Where runs happen: in threads with a sandbox each, here or on a Dask cluster."""

import signal
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import cloudpickle
from joblib import Parallel, cpu_count, delayed

from metals.problems.errors import InputError, note
from metals.studies.running import cluster
from metals.studies.running.sandbox import close_sandboxes, run_in_sandbox
from metals.studies.running.worker import Task

Key = TypeVar("Key")
Answers = Iterable[tuple[int, dict[str, Any]]]
# Workers run ahead of a slow reader without limit, so tasks go in rounds of this many per worker.
ROUND = 256
FEWEST_CLUSTER_SLOTS = 16  # more workers may be on their way


@dataclass(frozen=True)
class Pool:
    run_round: Callable[[Iterable[bytes]], Answers]  # gives each pickled task's index with its record
    size: int

    def run(self, tasks: Iterable[tuple[Key, Task]]) -> Iterator[tuple[Key, dict[str, Any]]]:
        """Return each task's key with its record, as the runs end."""
        waiting = iter(tasks)
        while batch := list(islice(waiting, ROUND * self.size)):
            for index, record in self.run_round(pickled(task) for _, task in batch):
                for message in record.pop("notes", ()):
                    note(message)
                yield batch[index][0], record


def pickled(value: Any) -> bytes:
    """Pickle by value where that is needed: what is defined in the user's script is unknown to a worker."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(f"an engine, an objective or a Problem cannot be sent to a worker: {error}") from error


def local_jobs(jobs: int | None) -> int:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs: must be at least 1, got {jobs}")
    return jobs or int(cpu_count(only_physical_cores=True))


@contextmanager
def open_pool(jobs: int | None, scheduler: str | None = None) -> Iterator[Pool]:
    owner = uuid.uuid4().hex
    with ExitStack() as stack:
        # Cluster schedulers end a job with SIGTERM, and Windows with Ctrl-Break. Both should stop it in good order.
        if threading.current_thread() is threading.main_thread():
            for ending in [getattr(signal, name) for name in ("SIGTERM", "SIGBREAK") if hasattr(signal, name)]:
                previous = signal.signal(ending, signal.default_int_handler)
                stack.callback(signal.signal, ending, previous or signal.SIG_DFL)
        if scheduler:
            if jobs is not None:
                note("jobs has no effect on a cluster, where every thread of every worker takes a run")
            remote = stack.enter_context(cluster.open_cluster(scheduler, owner))
            yield Pool(remote.run, max(FEWEST_CLUSTER_SLOTS, remote.slots(cluster.WAIT_FOR_FIRST_WORKER)))
            return
        size = local_jobs(jobs)
        threads = Parallel(size, backend="threading", return_as="generator_unordered", batch_size=1)
        stack.enter_context(threads)
        stack.callback(close_sandboxes, owner)

        def run_round(tasks: Iterable[bytes]) -> Answers:
            return threads(delayed(run_in_sandbox)(owner, index, task) for index, task in enumerate(tasks))

        yield Pool(run_round, size)
