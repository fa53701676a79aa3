"""A child process for running searches, so that one that hangs or crashes costs nothing but itself.

Each thread, here or on a Dask worker, keeps one sandbox and waits on it.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Any

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
_START = """import signal, sys
if hasattr(signal, "SIGBREAK"):  # Ctrl-Break reaches every process of a Windows console
    signal.signal(signal.SIGBREAK, signal.SIG_IGN)
sys.path[:] = sys.argv[1:]
from metals.studies.running.worker import serve
serve()"""
_local = threading.local()
_all: list["Sandbox"] = []


class Sandbox:
    def __init__(self, owner: str) -> None:
        self.owner = owner
        self.closed = False
        self._process: subprocess.Popen[bytes] | None = None
        self._guard = threading.Lock()

    def ask(self, task: bytes) -> dict[str, Any]:
        """Return the record of one run. A death may be an accident, such as an administrator's, so it tries twice."""
        for _ in range(2):
            process, questions, answers = self._started()
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                pickle.dump(task, questions)
                questions.flush()
                if answers.peek(1)[:1] != b"T":
                    return dict(pickle.load(answers))
                # The watchdog wrote "Timeout" and the stack where the answer would have been.
                frames = answers.read().decode(errors="replace").strip().rpartition("\n\n")[2].splitlines()
                self._stop()
                where = next((frame.strip() for frame in frames if "File " in frame), "an unknown place")
                return {"status": "failed", "error": f"hung: no progress within the timeout, at {where}"}
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)
            self._stop()
        how = f"by signal {-process.returncode}" if process.returncode < 0 else f"with exit code {process.returncode}"
        return {"status": "failed", "error": f"its process died twice, {how}"}

    def _started(self) -> tuple["subprocess.Popen[bytes]", IO[bytes], Any]:
        with self._guard:
            if self.closed:
                raise RuntimeError("the study has stopped")
            process = self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                # Ctrl-C must not reach it, or its run would be recorded as failed. Each system heeds one of these.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        assert process.stdin and process.stdout
        return process, process.stdin, process.stdout

    def _stop(self) -> None:
        with self._guard:
            process, self._process = self._process, None
        if process:
            process.kill()
            with suppress(OSError), process:
                pass  # leaving the block closes the pipes and reaps it

    def close(self) -> None:
        self.closed = True
        self._stop()


def run_in_sandbox(owner: str, key: int, task: bytes) -> tuple[int, dict[str, Any]]:
    """Run a pickled task in this thread's sandbox. `owner` tells the sandboxes of one study from another's."""
    sandbox = getattr(_local, "sandbox", None)
    if sandbox is None or sandbox.owner != owner:
        if sandbox:
            sandbox.close()
        sandbox = _local.sandbox = Sandbox(owner)
        _all.append(sandbox)
    return key, sandbox.ask(task)


@atexit.register
def close_sandboxes(owner: str | None = None) -> None:
    """End those of one study, or all."""
    for sandbox in [sandbox for sandbox in _all if owner in (None, sandbox.owner)]:
        sandbox.close()
        _all.remove(sandbox)
