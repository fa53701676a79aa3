"""Keep compiled kernels on disk, each in a file that is named after everything that was compiled into it.

Numba's own cache misses edits to a callee's file, is tied to the path of the source, and must be writable.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from platformdirs import user_cache_path

from metals.problems.compiled.linking import IMPLEMENTATIONS
from metals.problems.compiled.references import Reference
from metals.problems.errors import InputError
from metals.problems.records.files import write_atomically

# The version of a library stands for its code. The modules in this folder extend the compiler, so their text counts.
_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}
_COMPILER = (
    (sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__),
    (numba.config.BOUNDSCHECK, int(numba.config.OPT)),
    hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))).hexdigest(),
)


def cache_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("metals")) / "kernels"


def fingerprint(*things: Any) -> str:
    """Return a hash of functions or types, and of all the code and constants that the compiler can reach from them.

    It reads the loaded objects, as the compiler does, so comments, paths and unrelated code do not change it.
    """
    words, waiting = [], list(things)
    visited: dict[Any, int] = {}
    while waiting:
        thing = waiting.pop()
        if isinstance(thing, FunctionType | type):
            if thing in visited:
                words.append(f"again {visited[thing]}")
                continue
            visited[thing] = len(visited)
        word, parts = _taken_apart(thing)
        words.append(f"{word} {len(parts)}")
        waiting += parts
    return hashlib.sha256("\n".join(words).encode()).hexdigest()


def _taken_apart(thing: Any) -> tuple[str, list[Any]]:
    """Return a description of an object, and the other objects that it leads to."""
    if isinstance(thing, tuple):
        return "tuple", [type(thing), *thing]
    if isinstance(thing, np.ndarray):
        return f"array {thing.dtype} {thing.shape} {thing.strides}", [thing.tobytes()]
    if isinstance(thing, CodeType):
        arguments = thing.co_varnames[: thing.co_argcount]
        return repr((thing.co_code, thing.co_exceptiontable, thing.co_names, arguments)), []
    if isinstance(thing, Reference):
        return "reference", [thing.target]
    if isinstance(thing, numba.types.BaseTuple):
        return "tuple type", [getattr(thing, "instance_class", None), *thing]
    if isinstance(thing, ModuleType):
        return thing.__name__, []
    if not hasattr(thing, "__qualname__"):
        return repr(thing), []
    name = f"{getattr(thing, '__module__', None)}.{thing.__qualname__}"
    if name.partition(".")[0] in _LIBRARIES:
        return name, []
    if isinstance(thing, FunctionType):
        closure = [cell.cell_contents for cell in thing.__closure__ or ()]
        return name, [thing.__defaults__, *closure, *_contents(thing)]
    if isinstance(thing, type):
        members = [getattr(thing, key, None) for key in ("_fields", "_field_defaults", "__members__")]
        return f"{name} {members}", list(IMPLEMENTATIONS.get(thing, {}).items())
    return name, [getattr(thing, "__wrapped__", None)]  # Numba's decorators wrap a function


def _contents(function: FunctionType) -> Iterator[Any]:
    """Yield a function's code and constants, and the value of every name in it that is a global or in a module."""
    codes, scopes = [function.__code__], [function.__globals__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        yield code
        yield from (constant for constant in code.co_consts if constant is None or constant is not function.__doc__)
    names = [name for code in codes for name in code.co_names]
    for scope in scopes:
        for name in filter(scope.__contains__, names):
            yield name
            yield (value := scope[name])
            is_ours = isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _LIBRARIES
            if is_ours and not any(vars(value) is known for known in scopes):
                scopes.append(vars(value))


class DiskCache(NullCache):
    """The compiled forms of one kernel. A file appears whole and never changes, so processes need no lock."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = fingerprint(_COMPILER, codegen.magic_tuple(), self._function, tuple(signature))
        return cache_folder() / f"{self._function.__name__}-{key[:32]}"

    def load_overload(self, signature: Any, target: Any) -> Any:
        path = self._path(signature, target.codegen())
        try:
            library, *others = pickle.loads(path.read_bytes())
            _, _, (code, _) = library
            if b"NRT_" in code:  # it calls Numba's runtime, which takes a while to set up
                rtsys.initialize(target)
            compiled = CompileResult._rebuild(target, library, *others)
        except Exception:
            return None  # a kernel that is missing or damaged is compiled again
        compiled.library._shared_module = None  # so that linking to it is an error
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        # Numba also keeps a function's bitcode, to link it into others, and parsing that is most of loading it.
        # Kernels call each other only by address. So in its place stand just the names that Numba looks up there.
        (name, kind, (code, _)), *others = compiled._reduce()
        symbols = compiled.fndesc.llvm_func_name, compiled.fndesc.llvm_cpython_wrapper_name
        names = llvmlite.binding.parse_assembly("\n".join(f'@"{symbol}" = global i8 0' for symbol in symbols))
        content = dumps(((name, kind, (code, names.as_bitcode())), *others))
        with suppress(InputError):  # the folder is read-only, or the disk is full
            write_atomically(self._path(signature, compiled.codegen), content)
