"""Passing a named tuple of arrays to a kernel as one pointer.

Numba passes a tuple by value, which for an engine is some 400 numbers at every call of every routine. That is slow
to run and slower to compile. `Reference(value)` writes where the tuple's fields lie into a table. In a kernel, it
reads like the tuple itself. A field may be a number, a record, a contiguous array, another named tuple, or a list
of named tuples of one type, which a kernel can only index.
"""

import hashlib
import operator
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

WORD = ir.IntType(64)
FIELD_WORDS = 4
"""An address or a number, and then up to three lengths."""


class Reference:
    """Keeps the value alive. The arrays' contents may change; nothing else may."""

    def __init__(self, value: Any) -> None:
        self.value = value
        self._parts = [Reference(part) if isinstance(part, tuple | list) else part for part in value]
        described = [_describe(part) for part in self._parts]
        kinds = tuple(kind for kind, _ in described)
        if isinstance(value, list):
            (kind,) = set(kinds)
            self._numba_type_: Any = ListType(kind)
            self._table = np.array([words[0] for _, words in described], np.int64)
        else:
            self._numba_type_ = _tuple_type(value._fields, kinds)
            self._table = np.array([(*words, 0, 0, 0)[:FIELD_WORDS] for _, words in described], np.int64)
        self.address = self._table.ctypes.data


def by_reference(value: Any) -> Any:
    """Return a `Reference`, for a kernel whose parameter is annotated as the tuple."""
    return Reference(value)


def _describe(part: Any) -> tuple[Any, tuple[int, ...]]:
    if isinstance(part, Reference):
        return part._numba_type_, (part.address,)
    if isinstance(part, np.ndarray):
        if not part.flags.c_contiguous or part.ndim >= FIELD_WORDS:
            raise TypeError(f"A reference takes contiguous arrays of up to {FIELD_WORDS - 1} dimensions.")
        return _array_type(part.dtype, part.ndim), (part.ctypes.data, *part.shape)
    if isinstance(part, np.void):
        return _array_type(part.dtype, 1).dtype, (np.frombuffer(part.data, np.uint8).ctypes.data,)
    if isinstance(part, float):
        return types.float64, (int(np.float64(part).view(np.int64)),)
    return types.int64, (operator.index(part),)


@cache
def _array_type(dtype: np.dtype[Any], dimensions: int) -> Any:
    return types.Array(from_dtype(dtype), dimensions, "C")


@cache
def _tuple_type(names: tuple[str, ...], kinds: tuple[Any, ...]) -> "TupleType":
    return TupleType(names, kinds)


class TupleType(types.Type):
    def __init__(self, names: tuple[str, ...], kinds: tuple[Any, ...]) -> None:
        self.names = names
        self.kinds = kinds
        super().__init__("Reference" + hashlib.sha256(repr((names, kinds)).encode()).hexdigest()[:16])


class ListType(types.Type):
    def __init__(self, kind: TupleType) -> None:
        self.kind = kind
        super().__init__(f"ListOf{kind}")


@register_model(TupleType)
@register_model(ListType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD)


@unbox(TupleType)
def _unbox(kind: Any, reference: Any, context: Any) -> Any:
    number = context.pyapi.object_getattr_string(reference, "address")
    address = context.pyapi.long_as_longlong(number)
    context.pyapi.decref(number)
    return NativeValue(address)


@infer_getattr
class _Fields(AttributeTemplate):
    key = TupleType

    def generic_resolve(self, kind: TupleType, name: str) -> Any:  # type: ignore[override]
        return kind.kinds[kind.names.index(name)] if name in kind.names else None


def _read(builder: Any, table: Any, place: Any, as_type: Any = WORD) -> Any:
    """Load one word. As the table never changes, the compiler may keep it in a register."""
    word = builder.gep(builder.inttoptr(table, WORD.as_pointer()), [place])
    value = builder.load(builder.bitcast(word, as_type.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(TupleType)
def _field(context: Any, builder: Any, kind: TupleType, table: Any, name: str) -> Any:
    number = kind.names.index(name)
    field, first = kind.kinds[number], FIELD_WORDS * number
    if not isinstance(field, types.Array):
        return _read(builder, table, WORD(first), context.get_value_type(field))
    array = context.make_array(field)(context, builder)
    shape = [_read(builder, table, WORD(first + 1 + axis)) for axis in range(field.ndim)]
    strides = [WORD(context.get_abi_sizeof(context.get_data_type(field.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(
        array,
        data=_read(builder, table, WORD(first), array.data.type),
        shape=cgutils.pack_array(builder, shape),
        strides=cgutils.pack_array(builder, strides),
        itemsize=strides[-1],
        meminfo=None,
    )
    return array._getvalue()


@type_callable(operator.getitem)
def _item_type(_: Any) -> Any:
    return lambda items, index: items.kind if isinstance(items, ListType) else None


@lower_builtin(operator.getitem, ListType, types.Integer)
def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _read(builder, values[0], context.cast(builder, values[1], signature.args[1], types.int64))
