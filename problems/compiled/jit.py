"""Compile kernels with Numba and cache them safely on disk."""

import hashlib
import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

from metals.problems.compiled.linking import link, link_on_demand
from metals.problems.errors import InputError
from metals.problems.records.files import check_writable

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (`_nrt`) is off: it would dominate the small loops.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# A module with a line that starts so holds compiled code, or constants that are compiled into it.
_COMPILED = re.compile(
    rb"\n(import numba|from numba|from metals.problems.compiled|"
    rb"SPLIT =|SAME_BOUNDARY =|class Shop|DEFINITIONS|ON_TIME =)"
)


@cache
def cache_folder() -> Path | None:
    """A folder named after the source of all kernels, since Numba misses edits to a callee's file."""
    packages = (find_spec(f"metals.{name}") for name in ("problems", "operators", "engines"))
    roots = [Path(package.origin).parent for package in packages if package and package.origin]
    sources = (file.read_bytes() for root in roots for file in sorted(root.rglob("*.py")))
    digest = hashlib.sha256(b"".join(text for text in sources if _COMPILED.search(text)))
    digest.update(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("metals")) / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder / "lock")
    except (OSError, InputError):
        return None
    return folder


class _SharedCache(FunctionCache):
    """Numba's cache, made safe for processes that compile at once and for a disk that is full."""

    def load_overload(self, signature: Any, target: Any) -> Any:
        # Numba would first import all that it can compile, SciPy included: half a second that loading can do without.
        rtsys.initialize(target)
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


def passing_kernel(function: Function) -> Function:
    """A kernel that is not kept on disk."""

    def entry(*arguments: Any) -> Any:
        return function(*arguments)

    inline(function)  # so that the body, too, gets its NamedTuples by address
    entry.__module__, entry.__qualname__ = function.__module__, function.__qualname__
    return cast(Function, numba.njit(**OPTIONS)(entry))


def kernel(function: Function) -> Function:
    """Compiled code that Python may call."""
    dispatcher: Any = passing_kernel(function)
    if folder := cache_folder():
        # Numba reads its setting once, here; other people's kernels keep their own folder.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher._cache = _SharedCache(function)
        finally:
            numba.config.CACHE_DIR = theirs
    return cast(Function, dispatcher)


class Compiled(NamedTuple):
    """A kernel for arguments of certain types, which nothing checks again."""

    call: Callable[[tuple[Any, ...]], Any]  # takes the arguments as one tuple
    address: int  # for `call_at`


def compiled_for(function: Any, *arguments: Any) -> Compiled:
    """Numba works out the types at every call, which outlasts a short kernel. This does it once."""
    return _compiled(function, tuple(map(numba.typeof, arguments)))


@cache
def _compiled(function: Any, kinds: tuple[Any, ...]) -> Compiled:
    signature = (numba.types.BaseTuple.from_types(kinds),)
    call = function.compile(signature)
    result = function.overloads[signature]
    return Compiled(call, result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def users_function(function: Callable[[Any], Any]) -> Callable[[Any], float]:
    """Any function of one argument, for kernels to call. Its indices are checked, and if it raises it gives NaN."""
    compiled = numba.njit(error_model="numpy", boundscheck=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    theirs = compiled(function)

    def guarded(argument: Any) -> float:
        try:
            return float(theirs(argument))
        except Exception:
            return math.nan

    return cast(Callable[[Any], float], compiled(guarded))


def inner(function: Function) -> Function:
    """Compiled code that only kernels call."""
    link(function, lambda *_: function, inline=False)
    return function


def inline(function: Function) -> Function:
    """Like `inner`, for the small steps of hot loops."""
    link(function, lambda *_: function, inline=True)
    return function


def on_demand(function: Function) -> Function:
    """Like `inner`, for a branch that most runs never take. It returns None, and is compiled when first reached."""
    link_on_demand(function, _address)
    return function


def _address(function: Any, kinds: tuple[Any, ...]) -> int:
    return _compiled(_kernel_of(function), kinds).address


@cache
def _kernel_of(function: Any) -> Any:
    """Of a copy, since the function's own name already means a call on demand."""
    return kernel(FunctionType(function.__code__, function.__globals__))


def pasted(function: Function) -> Function:
    """Pasted into its caller before typing: without reference counts, a slice cannot be returned from a call."""
    return cast(Function, numba.njit(inline="always")(function))


_implementations: dict[tuple[Any, type], Any] = {}


def by_class(function: Function) -> Function:
    """Make a call in compiled code go straight to the implementation for the class of its first argument."""
    link(function, lambda first, *_: _implementations[function, first.instance_class], inline=True)
    return function


def implements(function: Callable[..., None], kind: type) -> Callable[[Function], Function]:
    """Compile the decorated function as `function` for one class of first argument."""

    def register(implementation: Function) -> Function:
        _implementations[function, kind] = implementation
        return implementation

    return register
