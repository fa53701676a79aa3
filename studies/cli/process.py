"""The standard streams and the signals of a command, alike on Linux, macOS and Windows."""

import errno
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from types import FrameType
from typing import Any, TextIO, cast

from metals.problems.errors import MetalsError

# The reader has gone: a closed pipe, the same on Windows, and a closed terminal.
_UNREAD = (errno.EPIPE, errno.EINVAL, errno.EIO)
# How a job is told to end: by a scheduler or `timeout`, by closing its terminal, and by Ctrl-Break on Windows.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


class _Tolerant:
    """A stream that keeps its first error instead of raising it, and discards all that follows."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._tolerating():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._tolerating():
            self._stream.flush()

    @contextmanager
    def _tolerating(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self._stream.fileno())  # Python flushes the stream once more at exit
            os.close(nowhere)


def _prepared(stream: TextIO | None) -> _Tolerant:
    if isinstance(stream, io.TextIOWrapper):
        # Windows would write files and pipes in a code page that lacks most letters.
        free = not stream.isatty() and not os.environ.get("PYTHONIOENCODING")
        stream.reconfigure(encoding="utf-8" if free else None, errors="backslashreplace")
    return _Tolerant(stream or io.StringIO())  # there is none if the process was started without


@contextmanager
def tolerant_streams() -> Iterator[None]:
    """Let a command finish and write its files whatever becomes of what it prints, as under `| head`."""
    output = _prepared(sys.stdout)
    with redirect_stdout(cast(TextIO, output)), redirect_stderr(cast(TextIO, _prepared(sys.stderr))):
        try:
            yield
        finally:
            output.flush()
    if output.error and output.error.errno not in _UNREAD:
        raise MetalsError(f"standard output cannot be written: {output.error.strerror}")


@contextmanager
def ending_like_ctrl_c() -> Iterator[None]:
    """Treat a request to end as Ctrl-C, so that a search gives its best plan. One that `nohup` ignores stays so."""

    def interrupt(number: int, frame: FrameType | None) -> None:
        handler = signal.getsignal(signal.SIGINT)  # a solver may have put in one that stops it safely
        (handler if callable(handler) else signal.default_int_handler)(number, frame)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for ending in _ENDINGS:
                if signal.getsignal(ending) == signal.SIG_DFL:
                    signal.signal(ending, interrupt)
                    stack.callback(signal.signal, ending, signal.SIG_DFL)
        yield
