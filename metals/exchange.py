"""How searches on several cores share their plans: each appends to a file of its own, and reads the others'."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from zlib import crc32

import numpy as np

from metals.problems.chromosome import Array


class Exchange:
    """One search's access to a shared folder. A topic, such as an elite or the front, has plans of one length."""

    def __init__(self, folder: Path, stream: int, streams: int) -> None:
        self.streams = streams
        self._folder, self._stream = folder, stream
        self._read: dict[Path, int] = defaultdict(int)  # bytes

    def _file(self, topic: str, stream: int) -> Path:
        return self._folder / f"{crc32(topic.encode())}-{stream}"

    def send(self, topic: str, plans: Iterable[Array]) -> None:
        with suppress(OSError), self._file(topic, self._stream).open("ab") as file:  # a full disk only ends the sharing
            file.writelines(genes.tobytes() for genes in plans)

    def receive(self, topic: str, length: int) -> Array:
        """Return a batch of the plans that the others have sent since the last call."""
        received, size = bytearray(), length * np.dtype(float).itemsize
        for stream in set(range(self.streams)) - {self._stream}:
            path = self._file(topic, stream)
            with suppress(OSError), path.open("rb") as file:
                file.seek(self._read[path])
                data = file.read()
                whole = len(data) - len(data) % size  # the last plan may be half written
                received += data[:whole]
                self._read[path] += whole
        return np.frombuffer(received).reshape(-1, length)
