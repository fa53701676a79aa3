"""Vector registers as values in compiled code.

Numba's auto-vectoriser gives up on timing recurrences, so the kernels say what they mean: a `Lanes` value
is 64 bytes of one number type (16 int32 or 8 float64), one row of a matrix from `rows`. LLVM maps it to the
widest registers that the processor has.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline

BYTES = 64
Lanes = Any  # for annotations: the type exists only in compiled code


def rows(count: int, dtype: Any = np.float64) -> Array:
    """Return a zeroed matrix whose rows are Lanes, each on a cache line of its own."""
    raw = np.zeros((count + 1) * BYTES, np.uint8)
    skip = -raw.ctypes.data % BYTES
    return raw[skip : skip + count * BYTES].view(dtype).reshape(count, BYTES // np.dtype(dtype).itemsize)


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = 8 * BYTES // dtype.bitwidth
        super().__init__(f"Lanes({dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.count))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    matrix = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, row, builder.extract_value(matrix.shape, 0))
    vector = context.get_value_type(LanesType(signature.args[0].dtype))
    return builder.gep(builder.bitcast(matrix.data, vector.as_pointer()), [row], source_etype=vector)


@intrinsic
def load(_: Any, matrix: Any, row: Any) -> Any:
    """load(matrix, row): one row as Lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, signature, values), align=4, typ=vector)

    return LanesType(matrix.dtype)(matrix, row), generate


class _VolatileStore(ir.StoreInstr):
    """LLVM would turn a choice between new lanes and old into a masked store, which is slow under AMD's AVX2."""

    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("store ", "store volatile ", 1)


@intrinsic
def store(_: Any, matrix: Any, row: Any, lanes: Any) -> Any:
    """store(matrix, row, lanes): the reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        written = builder.store(values[2], _address(context, builder, signature, values), align=4)
        features = context.codegen().magic_tuple()[2].split(",")
        if "+avx" in features and "+avx512f" not in features:
            written.__class__ = _VolatileStore

    return types.none(matrix, row, LanesType(matrix.dtype)), generate


@intrinsic
def spread(_: Any, like: Any, number: Any) -> Any:
    """spread(like, number): the number in every lane, in the number type of the array `like`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        index = ir.IntType(32)
        value = context.cast(builder, values[1], signature.args[1], like.dtype)
        first = builder.insert_element(vector(ir.Undefined), value, index(0))
        return builder.shuffle_vector(first, first, ir.VectorType(index, vector.count)(None))

    return LanesType(like.dtype)(like, number), generate


@intrinsic
def first_lane(_: Any, lanes: Any) -> Any:
    """first_lane(lanes): the number in it."""
    return lanes.dtype(lanes), lambda context, builder, _, values: builder.extract_element(*values, ir.IntType(32)(0))


@intrinsic
def gather(_: Any, array: Any, indices: Any, shift: Any) -> Any:
    """gather(array, indices, shift): lane by lane, `array.flat[index + shift]`, for Lanes of int64 and 64-bit numbers.

    The vector is put together in registers. Written to a row lane by lane, it could not be read back at once.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        number = context.get_value_type(array.dtype)
        offset = context.cast(builder, values[2], shift, types.intp)
        start = builder.gep(source.data, [offset], source_etype=number)
        vector = context.get_value_type(signature.return_type)(ir.Undefined)
        for lane in map(ir.IntType(32), range(indices.count)):
            index = builder.extract_element(values[1], lane)
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, builder.add(index, offset), source.nitems)
            value = builder.load(builder.gep(start, [index], source_etype=number), typ=number)
            vector = builder.insert_element(vector, value, lane)
        return vector

    return (LanesType(array.dtype)(array, indices, shift), generate) if array.layout == "C" else None


@intrinsic
def flat_at(_: Any, array: Any, index: Any) -> Any:
    """flat_at(array, index): `array.flat[index]`, in a form that LLVM can vectorise."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        number = context.get_value_type(array.dtype)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, values[1], source.nitems)
        return builder.load(builder.gep(source.data, [values[1]], source_etype=number), typ=number)

    return (array.dtype(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def converted(_: Any, like: Any, lanes: Any) -> Any:
    """converted(like, lanes): between float64 and int64, to the number type of the array `like`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convert = builder.sitofp if isinstance(like.dtype, types.Float) else builder.fptosi
        return convert(values[1], context.get_value_type(signature.return_type))

    return LanesType(like.dtype)(like, lanes), generate


@intrinsic
def widened(_: Any, lanes: Any, half: Any) -> Any:
    """widened(lanes, half): as float64. Of 16 lanes that is the first or the second half, by 0 or 1."""
    wide = LanesType(types.float64)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if lanes == wide:
            return values[0]
        picks = ir.VectorType(ir.IntType(32), wide.count)
        low, high = (
            builder.shuffle_vector(values[0], values[0], picks(list(range(first, first + wide.count))))
            for first in (0, wide.count)
        )
        taken = builder.select(cgutils.is_not_null(builder, values[1]), high, low)
        return builder.sitofp(taken, context.get_value_type(wide))

    return wide(lanes, types.intp), generate


def _compare(builder: Any, lanes: LanesType) -> Any:
    return builder.fcmp_ordered if isinstance(lanes.dtype, types.Float) else builder.icmp_signed


def _choose(builder: Any, lanes: LanesType, left: Any, right: Any, then: Any, otherwise: Any, test: str = ">") -> Any:
    return builder.select(_compare(builder, lanes)(test, left, right), then, otherwise)


@intrinsic
def if_above(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """if_above(left, right, then, otherwise): lane by lane, `then if left > right else otherwise`."""
    return left(left, left, left, left), lambda context, builder, signature, values: _choose(builder, left, *values)


@intrinsic
def if_equal(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """if_equal(left, right, then, otherwise): lane by lane, `then if left == right else otherwise`."""
    choose = partial(_choose, test="==")
    return left(left, left, left, left), lambda context, builder, signature, values: choose(builder, left, *values)


@intrinsic
def any_above(_: Any, left: Any, right: Any) -> Any:
    """any_above(left, right): whether `left > right` in some lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(left.count)
        return builder.icmp_unsigned("!=", builder.bitcast(_compare(builder, left)(">", *values), bits), bits(0))

    return types.boolean(left, left), generate


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """larger(left, right): the maximum, lane by lane."""
    return left(left, left), lambda context, builder, signature, values: _choose(builder, left, *values, *values)


@intrinsic
def summed(_: Any, lanes: Any) -> Any:
    """summed(lanes): the sum of real numbers in all lanes, added half to half."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, count = values[0], lanes.count
        while count := count // 2:
            picks = (ir.VectorType(ir.IntType(32), count)(list(range(first, first + count))) for first in (0, count))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, half) for half in picks))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return lanes.dtype(lanes), generate


def _define(function: Callable[[Any, Any], Any], instruction: str) -> None:
    @type_callable(function)
    def result_type(_: Any) -> Any:
        return lambda left, right: left if isinstance(left, LanesType) and left == right else None

    @lower_builtin(function, LanesType, LanesType)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real = isinstance(signature.return_type.dtype, types.Float)
        return getattr(builder, f"f{instruction}" if real else instruction)(*values)


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.truediv, "div")


@inline
def copy_vector(source: Array, target: Array) -> None:
    for row in range(len(source)):
        store(target, row, load(source, row))


@inline
def copy(source: Array, target: Array) -> None:
    """Do `target[:] = source` for contiguous arrays. Numba's version allocates, which a kernel may not."""
    for index in range(source.size):
        target.flat[index] = flat_at(source, index)


@inline
def fill(array: Array, number: float) -> None:
    for index in range(array.size):
        array.flat[index] = number
