"""Keep compiled kernels on disk: safely, and so that they load quickly."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

from metals.problems.errors import InputError
from metals.problems.records.files import check_writable

# A module with a line that starts so holds compiled code, or constants that are compiled into it.
_COMPILED = (
    b"\nfrom metals.problems.compiled",
    b"\nimport numba",
    b"\nfrom numba",
    b"\nSPLIT =",
    b"\nSAME_BOUNDARY =",
    b"\nclass Shop",
    b"\nDEFINITIONS",
    b"\nON_TIME =",
)


def _sources() -> Iterator[bytes]:
    for name in ("problems", "operators", "engines"):
        package = find_spec(f"metals.{name}")
        assert package and package.origin
        for folder, inner, files in os.walk(Path(package.origin).parent):
            inner[:] = sorted(set(inner) - {"__pycache__"})
            yield from (Path(folder, file).read_bytes() for file in sorted(files) if file.endswith(".py"))


@cache
def cache_folder() -> Path | None:
    """A folder named after the source of all kernels, since Numba misses edits to a callee's file."""
    digest = hashlib.sha256(b"".join(text for text in _sources() if any(line in text for line in _COMPILED)))
    digest.update(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("metals")) / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder / "lock")
    except (OSError, InputError):
        return None
    return folder


class _MachineCodeOnly(CompileResultCacheImpl):
    """Numba also keeps a function's bitcode, to link it into others, and parsing that is most of loading it.

    Kernels call each other only by address. So in its place stand just the names that Numba looks up there.
    """

    def reduce(self, compiled: Any) -> Any:
        (name, kind, (code, _)), *others = super().reduce(compiled)
        symbols = compiled.fndesc.llvm_func_name, compiled.fndesc.llvm_cpython_wrapper_name
        names = llvm.parse_assembly("\n".join(f'@"{symbol}" = global i8 0' for symbol in symbols))
        return (name, kind, (code, names.as_bitcode())), *others

    def rebuild(self, target: Any, payload: Any) -> Any:
        (_, _, (code, _)), *_ = payload
        if b"NRT_" in code:  # it calls Numba's runtime, which takes a while to set up
            rtsys.initialize(target)
        compiled = super().rebuild(target, payload)
        compiled.library._shared_module = None  # so that linking to it is an error
        return compiled


class _SharedCache(FunctionCache):
    """Numba's cache, made safe for processes that compile at once and for a disk that is full."""

    _impl_class = _MachineCodeOnly

    def load_overload(self, signature: Any, target: Any) -> Any:
        # Numba would first import all that it can compile, SciPy included: half a second that loading can do without.
        try:
            return self._load_overload(signature, target)
        except Exception:
            with suppress(OSError):
                self.flush()  # a damaged cache is an empty one
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from filelock import FileLock

        with suppress(OSError), FileLock(Path(self.cache_path) / "lock", timeout=60):
            super().save_overload(signature, compiled)


def keep_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Under the name of `function`, if there is a folder that can be written."""
    if folder := cache_folder():
        # Numba reads its setting once, here; other people's kernels keep their own folder.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher._cache = _SharedCache(function)
        finally:
            numba.config.CACHE_DIR = theirs
