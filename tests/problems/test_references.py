from typing import NamedTuple

import numpy as np
import pytest
from numba import types
from numba.core.datamodel import default_manager

from metals.problems.compiled.jit import inner, kernel
from metals.problems.compiled.references import check_array_layout


class Pair(NamedTuple):  # of one type, which Numba lays out in another way
    first: np.ndarray
    second: np.ndarray


class Padded(NamedTuple):
    flag: bool
    real: float
    small: np.int32
    pair: Pair
    last: bool


@inner
def _swap(pair):
    pair.first[0], pair.second[0] = pair.second[0], pair.first[0]


@kernel
def _read(padded):
    _swap(padded.pair)
    return padded.flag, padded.real, padded.small, padded.pair.first[0], padded.last


def test_fields_are_found_past_padding_and_in_nested_tuples():
    pair = Pair(np.array([1.0]), np.array([2.0]))
    assert _read(Padded(False, 0.5, np.int32(-7), pair, True)) == (False, 0.5, -7, 2.0, True)
    assert pair.second[0] == 1.0


def test_another_layout_of_arrays_is_refused(monkeypatch):
    model = default_manager[types.float64[:, :]]
    monkeypatch.setattr(model, "_fields", (*model._fields[:-2], "strides", "shape"))
    with pytest.raises(ImportError, match="lays out an array"):
        check_array_layout()
