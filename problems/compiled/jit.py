"""Compile kernels, and the functions that they call, with Numba."""

import math
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, NamedTuple, TypeVar, cast

import numba

from metals.problems.compiled.cache import DiskCache
from metals.problems.compiled.linking import IMPLEMENTATIONS, link, link_on_demand
from metals.problems.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (`_nrt`) is off: it would dominate the small loops.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def passing_kernel(function: Function) -> Function:
    """A kernel that is not kept on disk."""

    def entry(*arguments: Any) -> Any:
        return function(*arguments)

    inline(function)  # so that the body, too, gets its NamedTuples by address
    entry.__module__, entry.__qualname__ = function.__module__, function.__qualname__
    return cast(Function, numba.njit(**OPTIONS)(entry))


def kernel(function: Function) -> Function:
    """Compiled code that Python may call. Other compiled code calls it by its address only."""
    dispatcher = passing_kernel(function)
    cast(Any, dispatcher)._cache = DiskCache(function)
    return dispatcher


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


_entries: dict[object, Callable[[tuple[object, ...]], Any]] = {}


def call(kernel: Callable[..., object], *arguments: object) -> Any:
    """Each kernel always gets arguments of the same types, so those are worked out once."""
    if kernel not in _entries:
        _entries[kernel] = compiled_for(kernel, *arguments).call
    try:
        return _entries[kernel](arguments)
    except FloatingPointError:
        raise InputError("objective: raised, or gave NaN or infinity, on a plan of the search") from None


def users_function(function: Callable[[Any], Any], *, allocates: bool) -> Callable[[Any], float]:
    """Any function of one argument, for kernels to call. Its indices are checked, and if it raises it gives NaN."""
    compiled = numba.njit(**OPTIONS | {"_nrt": allocates}, boundscheck=True, no_cpython_wrapper=True)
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


def by_class(function: Function) -> Function:
    """Make a call in compiled code go straight to the implementation for the class of its first argument."""
    link(function, lambda first, *_: IMPLEMENTATIONS[first.instance_class][function], inline=True)
    return function


def implements(function: Callable[..., None], kind: type) -> Callable[[Function], Function]:
    """Compile the decorated function as `function` for one class of first argument."""

    def register(implementation: Function) -> Function:
        IMPLEMENTATIONS.setdefault(kind, {})[function] = implementation
        return implementation

    return register
