"""Named tuples of arrays that kernels receive by reference.

Numba copies a tuple into every call, seven numbers for each array, which makes the code slow to
compile. A record stays the Python object that it is, and compiled code reads a member from it when
it needs one. That is safe without the GIL: a tuple never changes, and the caller keeps it alive.
"""

import ctypes
import operator
from functools import cache
from typing import Annotated, Any, TypeVar, get_args, get_origin

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

Tuple = TypeVar("Tuple", bound=type)

# Offsets in CPython's objects and in NumPy's PyArrayObject, which extensions rely on too.
WORD = ctypes.sizeof(ctypes.c_void_p)
BODY = object.__basicsize__  # a float's value, a tuple's length, an array's data
SHAPE = BODY + 2 * WORD
ITEMS = tuple.__basicsize__
ADDRESS, INDEX = cgutils.voidptr_t, cgutils.intp_t


class Record(types.Type):
    def __init__(self, name: str, members: dict[str, types.Type]) -> None:
        self.members = members
        super().__init__(name)

    @property
    def key(self) -> object:
        return self.name, tuple(self.members.items())


class Records(types.Type):
    """A plain tuple of records alike, of any length. It can be indexed from 0."""

    def __init__(self, item: Record) -> None:
        self.item = item
        super().__init__(f"{item.name}s")

    @property
    def key(self) -> object:
        return self.item


def record(kind: Tuple) -> Tuple:
    """For a NamedTuple of floats, integers, C-contiguous arrays, records and tuples of records."""

    @typeof_impl.register(kind)
    def type_of(value: Any, _: object) -> types.Type:
        """Numba asks once for each mix of dtypes, axes and layouts that it meets."""
        _require(value, kind, kind.__name__)
        return compiled_type(kind)

    return kind


@cache
def compiled_type(annotation: Any) -> types.Type:
    if get_origin(annotation) is Annotated:
        _, dtype, axes = get_args(annotation)
        return types.Array(getattr(types, dtype), axes, "C")
    if get_origin(annotation) is tuple:
        return Records(compiled_type(get_args(annotation)[0]))
    if annotation in (float, int):
        return types.float64 if annotation is float else types.int64
    members = {name: compiled_type(each) for name, each in annotation.__annotations__.items()}
    return Record(annotation.__name__, members)


def _require(value: Any, annotation: Any, name: str) -> None:
    """Compiled code would read anything else as if it were what the annotation says."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        fits = isinstance(value, np.ndarray) and value.flags.c_contiguous
        fits = fits and (value.dtype, value.ndim) == arguments[1:]
    else:
        fits = isinstance(value, origin or annotation)
    if not fits:
        raise TypeError(f"{name} is not of its annotated type, or is not contiguous.")
    for item in value if origin is tuple else ():
        _require(item, arguments[0], name)
    for member in getattr(annotation, "_fields", ()):
        _require(getattr(value, member), annotation.__annotations__[member], f"{name}.{member}")


for _kind in (Record, Records):
    register_model(_kind)(models.OpaqueModel)


@unbox(Record)
def _unbox(_: Record, pointer: ir.Value, __: object) -> NativeValue:
    return NativeValue(pointer)


@infer_getattr
class _Members(templates.AttributeTemplate):
    key = Record

    def generic_resolve(self, kind: Record, name: str) -> types.Type | None:
        return kind.members.get(name)


@lower_getattr_generic(Record)
def _member(context: Any, builder: Any, kind: Record, pointer: ir.Value, name: str) -> ir.Value:
    member = kind.members[name]
    item = _read(builder, pointer, ITEMS + WORD * list(kind.members).index(name), ADDRESS)
    if isinstance(member, types.Array):
        return _array(context, builder, member, item)
    if isinstance(member, types.Float):
        return _read(builder, item, BODY, ir.DoubleType())
    if isinstance(member, types.Integer):
        signature = ir.FunctionType(INDEX, [ADDRESS])
        convert = cgutils.get_or_insert_function(builder.module, signature, "PyLong_AsSsize_t")
        convert.attributes.add("readnone")
        convert.attributes.add("nounwind")
        return builder.call(convert, [item])
    return item


@type_callable(len)
def _type_length(_: object) -> Any:
    return lambda items: types.intp if isinstance(items, Records) else None


@lower_builtin(len, Records)
def _length(_: object, builder: Any, __: object, values: Any) -> ir.Value:
    return _read(builder, values[0], BODY, INDEX)


@type_callable(operator.getitem)
def _type_item(_: object) -> Any:
    return lambda items, index: items.item if isinstance(items, Records) else None


@lower_builtin(operator.getitem, Records, types.Integer)
def _item(_: object, builder: Any, __: object, values: Any) -> ir.Value:
    items, index = values
    return _read(builder, builder.gep(items, [builder.mul(index, INDEX(WORD))]), ITEMS, ADDRESS)


def _array(context: Any, builder: Any, kind: types.Array, pointer: ir.Value) -> ir.Value:
    model, element = context.data_model_manager[kind], context.get_data_type(kind.dtype)
    array, shape = model.get_value_type()(None), _read(builder, pointer, SHAPE, ADDRESS)
    place, size = model.get_field_position, INDEX(context.get_abi_sizeof(element))
    count: ir.Value = INDEX(1)
    for axis in reversed(range(kind.ndim)):
        length = _read(builder, shape, WORD * axis, INDEX)
        length.set_metadata("range", builder.module.add_metadata([INDEX(0), INDEX(2**31 - 1)]))
        array = builder.insert_value(array, length, [place("shape"), axis])
        array = builder.insert_value(array, builder.mul(count, size), [place("strides"), axis])
        count = builder.mul(count, length)
    array = builder.insert_value(array, count, place("nitems"))
    array = builder.insert_value(array, size, place("itemsize"))
    data = _read(builder, pointer, BODY, element.as_pointer())
    return builder.insert_value(array, data, place("data"))


def _read(builder: Any, pointer: ir.Value, offset: int, kind: ir.Type) -> ir.Value:
    """Marked as constant, so that the compiler can take it out of loops."""
    value = builder.load(builder.bitcast(builder.gep(pointer, [INDEX(offset)]), kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
