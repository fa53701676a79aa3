"""A kernel is loaded from disk exactly when nothing that was compiled into it has changed."""

import errno
import sys
from types import ModuleType

import pytest

from metals.problems.compiled.cache import cache_folder, fingerprint
from metals.problems.shops.graph import evaluation, open_time

CONSTANTS = """
import enum
import numpy as np
STEP, UNUSED, HIDDEN = 1, 2, 3
TABLE = np.array([10, 20])
class Kind(enum.IntEnum):
    SMALL = 4
"""
KERNELS = '''
from typing import NamedTuple
import scratch_constants
from scratch_constants import STEP, TABLE, Kind
from metals.problems.compiled.jit import by_class, implements, inner, kernel, pasted

class Pair(NamedTuple):
    first: int
    second: int

@by_class
def value_of(record): ...

@implements(value_of, Pair)
def _value_of_pair(pair):
    return pair.first * 100

@pasted
def looked_up():
    return TABLE[0]

@inner
def step():
    """A docstring."""
    return STEP + scratch_constants.HIDDEN + Kind.SMALL.value

@kernel
def total(pair):
    return value_of(pair) + step() + looked_up()

def unrelated():
    return 5
'''


@pytest.fixture
def load(monkeypatch, tmp_path):
    """Return a function that imports the two modules anew, with one edit, and gives the kernel and its argument."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def imported(old="", new="", folder="here"):
        assert old in CONSTANTS + KERNELS
        for name, source in (("scratch_constants", CONSTANTS), ("scratch_kernels", KERNELS)):
            module = ModuleType(name)
            monkeypatch.setitem(sys.modules, name, module)
            exec(compile(source.replace(old, new), f"{folder}/{name}.py", "exec"), vars(module))
        return module.total, module.Pair(first=1, second=2)

    return imported


def key(kernel, argument):
    return fingerprint(kernel._cache._function, kernel.typeof_pyval(argument))


def run(kernel, argument):
    """Return the kernel's value, and whether it came from disk."""
    return kernel(argument), bool(kernel.stats.cache_hits)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1, 2, 3", "7, 2, 3"),  # a constant imported by name
        ("1, 2, 3", "1.0, 2, 3"),
        ("1, 2, 3", "1, 2, 7"),  # a constant read from its module
        ("[10, 20]", "[11, 20]"),
        ("SMALL = 4", "SMALL = 5"),
        ("TABLE[0]", "TABLE[1]"),
        ("STEP + ", "STEP - "),
        ("* 100", "* 200"),  # code that only the class of an argument leads to
        ("first: int\n    second: int", "second: int\n    first: int"),
    ],
)
def test_an_edit_that_reaches_a_kernel_changes_its_key(load, old, new):
    assert key(*load()) != key(*load(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [("1, 2, 3", "1, 7, 3"), ("return 5", "return 6"), ("A docstring.", "Another."), ("@kernel", "# why\n@kernel")],
)
def test_other_edits_and_another_path_keep_the_key(load, old, new):
    assert key(*load()) == key(*load(old, new, folder="elsewhere"))


def test_a_kernel_is_kept_and_is_compiled_again_after_an_edit_or_damage(load):
    assert run(*load()) == (118, False)
    assert run(*load(folder="elsewhere")) == (118, True)
    (file,) = cache_folder().iterdir()
    assert run(*load("1, 2, 3", "7, 2, 3")) == (124, False)
    file.write_bytes(file.read_bytes()[:-100])
    assert run(*load()) == (118, False)
    assert run(*load()) == (118, True)


def test_a_read_only_cache_is_read(load, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    run(*load())
    monkeypatch.setattr("os.mkdir", refuse)  # permissions would not stop root
    monkeypatch.setattr("os.fsync", refuse)
    assert run(*load()) == (118, True)
    assert run(*load("* 100", "* 200")) == (218, False)
    assert len(list(cache_folder().iterdir())) == 1


def test_the_job_shop_is_keyed_on_a_constant_of_the_calendars(monkeypatch):
    kernels = [value._cache._function for value in vars(evaluation).values() if hasattr(value, "_cache")]
    before = fingerprint(*kernels)
    monkeypatch.setattr(open_time, "SAME_TIME", 0.5)
    assert fingerprint(*kernels) != before
