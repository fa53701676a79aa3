"""Hand NamedTuples to inner functions by address.

Numba passes a tuple as all the numbers in it, which for an evaluator is several hundred at every call. Writing those
out, and optimising them away again, would be much of the wait for the first run.
"""

import struct
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.datamodel import default_manager
from numba.core.imputils import lower_getattr_generic
from numba.core.registry import cpu_target
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_cast, models, register_model, unbox

_ADDRESS = ir.IntType(8).as_pointer()
_NUMBERS = {"bool": "?", "int64": "q", "float64": "d"}


def check_array_layout() -> None:
    """Raise unless Numba lays out an array as `Pinned` writes it. Otherwise kernels would read any memory."""
    model = default_manager[types.float64[:, :]]
    pair = types.UniTuple(types.int64, 2)
    pointers = [("meminfo", types.MemInfoPointer(types.float64)), ("parent", types.pyobject)]
    numbers = [("nitems", types.int64), ("itemsize", types.int64), ("data", types.CPointer(types.float64))]
    expected = [*pointers, *numbers, ("shape", pair), ("strides", pair)]
    if (found := list(zip(model._fields, model._members, strict=True))) != expected:
        raise ImportError(f"this Numba lays out an array as {found}, and metals needs {expected}")


check_array_layout()


class Reference(types.Type):
    """The address of a NamedTuple. Its fields can be read by name."""

    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(f"Reference({target})")

    @property
    def key(self) -> Any:
        """Numba would tell types apart by their names alone, and two classes can share a name."""
        return self.target

    def __hash__(self) -> int:
        return hash(self.name)  # much quicker than that of every field

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if other == self.target else None


def as_passed(argument: Any) -> Any:
    """The type in which an inner function receives an argument."""
    return Reference(argument) if isinstance(argument, types.BaseNamedTuple) else types.unliteral(argument)


@cache
def _offsets(target: Any) -> list[int]:
    """Where each field starts, and where the last one ends."""
    context = cpu_target.target_context
    fields = [*map(context.get_value_type, target), ir.IntType(8)]
    module = llvm.parse_assembly(f"@record = external global {ir.LiteralStructType(fields)}")
    layout = module.get_global_variable("record").global_value_type
    return [context.target_data.get_element_offset(layout, index) for index in range(len(fields))]


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, _ADDRESS)

    def from_argument(self, builder: Any, value: Any) -> Any:
        # A tuple never changes. Told so, LLVM lifts the reading of its fields out of loops.
        value.add_attribute("noalias")
        value.attributes.dereferenceable = _offsets(self.fe_type.target)[-1]
        value.attributes.align = 8
        return value


@lower_cast(types.BaseNamedTuple, Reference)
def _take_address(context: Any, builder: Any, source: Any, reference: Reference, value: Any) -> Any:
    return builder.bitcast(cgutils.alloca_once_value(builder, value), _ADDRESS)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        fields = dict(zip(reference.target.fields, reference.target, strict=True))
        return as_passed(fields[name]) if name in fields else None


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    field = builder.gep(address, [cgutils.intp_t(_offsets(reference.target)[index])], inbounds=True)
    if isinstance(reference.target[index], types.BaseNamedTuple):
        return field
    return builder.load(builder.bitcast(field, context.get_value_type(reference.target[index]).as_pointer()))


class Pinned:
    """A NamedTuple of arrays and numbers, laid out once as kernels read it. They take it in place of the tuple."""

    def __init__(self, record: Any) -> None:
        self.record = record  # keeps the arrays alive
        self._numba_type_, size, fields = _layout(record)
        self._memory = np.zeros(size // 8 + 1, np.int64)
        self.address = self._memory.ctypes.data
        for (offset, form), value in zip(fields, _leaves(record), strict=True):
            if isinstance(value, np.ndarray):
                # Numba's array: no owner, no Python object, and then the numbers that describe it.
                address = value.__array_interface__["data"][0]
                form.pack_into(
                    self._memory.data, offset, 0, 0, value.size, value.itemsize, address, *value.shape, *value.strides
                )
            else:
                form.pack_into(self._memory.data, offset, value)


_layouts: dict[Any, tuple[Reference, int, list[tuple[int, struct.Struct]]]] = {}


def _leaves(record: Any) -> list[Any]:
    return [leaf for value in record for leaf in (_leaves(value) if isinstance(value, tuple) else [value])]


def _layout(record: Any) -> tuple[Reference, int, list[tuple[int, struct.Struct]]]:
    """A record's type, its size, and where and how to write each leaf. `typeof` is slow, so it is asked once."""
    kinds = (
        (leaf.dtype, leaf.ndim, leaf.flags.carray, leaf.flags.farray) if isinstance(leaf, np.ndarray) else type(leaf)
        for leaf in _leaves(record)
    )
    if (key := (type(record), *kinds)) not in _layouts:
        with global_compiler_lock:  # the first time sets up the compiler, which a budget does not count
            kind = typeof(record)
            _layouts[key] = Reference(kind), _offsets(kind)[-1], list(_fields(kind, 0))
    return _layouts[key]


def _fields(kind: Any, start: int) -> Iterator[tuple[int, struct.Struct]]:
    for field, offset in zip(kind, _offsets(kind), strict=False):
        if isinstance(field, types.BaseNamedTuple):
            yield from _fields(field, start + offset)
        else:
            form = f"{5 + 2 * field.ndim}q" if isinstance(field, types.Array) else _NUMBERS[field.name]
            yield start + offset, struct.Struct(form)


@unbox(Reference)
def _unbox(_: Reference, pinned: Any, context: Any) -> Any:
    number = context.pyapi.object_getattr_string(pinned, "address")
    address = context.pyapi.long_as_voidptr(number)
    context.pyapi.decref(number)
    return NativeValue(address)
