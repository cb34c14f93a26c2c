"""Vectors of four numbers, for kernels.

These are LLVM's own vectors, which it fits to any processor: one AVX register, or two of SSE or NEON.
Each lane is rounded just as a single number would be.
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from cascade_db.compute.compile import intrinsic

WIDTH = 4
LINE = 8
"""Numbers in a cache line."""
BYTES = 64
"""Flags that `bytes_with` packs into one word."""
BELOW_DIAGONAL = np.triu(np.ones((WIDTH, WIDTH)), 1)
"""Row i keeps the lanes after lane i."""
DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
WORDS = ir.VectorType(ir.IntType(64), WIDTH)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


VECTOR = VectorType()


@register_model(VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, DOUBLES)


def aligned(values: np.ndarray) -> np.ndarray:
    copied = aligned_zeros(values.shape)
    copied[:] = values
    return copied


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Return an array of 8-byte numbers that starts at a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    memory: np.ndarray = np.zeros(size + LINE, dtype)
    first = -memory.ctypes.data // memory.itemsize % LINE
    return memory[first : first + size].reshape(shape)


def whole_words(count: int) -> int:
    """Return the length of an array of this many flags that `bytes_with` can read to its end."""
    return -(-count // BYTES) * BYTES


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, of: Any = DOUBLES) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), of.as_pointer())


def _row_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, (array, row) = signature.args[0], values[:2]
    return _address(context, builder, kind, array, builder.mul(row, row.type(1 if kind.ndim == 1 else WIDTH)))


def _shuffle(builder: Any, one: Any, other: Any, places: Any) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(ir.IntType(32), len(places))(list(places)))


def _repeat(builder: Any, value: Any, count: int = WIDTH) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, count)(None), value, ir.IntType(32)(0))
    return _shuffle(builder, vector, vector, [0] * count)


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
    declared = ir.FunctionType(kind, [kind] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, declared, f"llvm.{name}.{suffix}"), values)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Return a row of an array of 8-byte numbers. From a flat array, return the numbers from that place on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_address(context, builder, signature, values), align=8)

    return VECTOR(array, types.uint64), generate


@intrinsic
def store(_: Any, array: Any, row: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row_address(context, builder, signature, values), align=8)

    return types.void(array, types.uint64, VECTOR), generate


@intrinsic
def load_columns(_: Any, array: Any, column: Any) -> Any:
    """Return this column and the next, of an array with one row for each lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        length = builder.extract_value(context.make_array(array)(context, builder, values[0]).shape, 1)
        pair = ir.VectorType(ir.DoubleType(), 2)

        def joined(lanes: range) -> Any:
            if len(lanes) == 1:
                offset = builder.add(values[1], builder.mul(length, length.type(lanes[0])))
                return builder.load(_address(context, builder, array, values[0], offset, pair), align=8)
            half = len(lanes) // 2
            return _shuffle(builder, joined(lanes[:half]), joined(lanes[half:]), range(2 * len(lanes)))

        even, odd = joined(range(0, WIDTH, 2)), joined(range(1, WIDTH, 2))
        places = [lane % 2 * WIDTH + lane // 2 * 2 for lane in range(WIDTH)]
        columns = [_shuffle(builder, even, odd, [place + step for place in places]) for step in range(2)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(VECTOR, 2)(array, types.uint64), generate


@intrinsic
def update_pair(_: Any, work: Any, near: Any, far: Any, weight: Any, entry: Any, value: Any, gain: Any) -> Any:
    """Add value · weight to work, and then gain · work to weight, for two rows and two entries side by side."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = ir.VectorType(ir.DoubleType(), 2)
        slots = [_address(context, builder, work, values[0], row, pair.element) for row in values[1:3]]
        address, found = _address(context, builder, weight, values[3], values[4], pair), pair(None)
        for lane, slot in enumerate(slots):
            found = builder.insert_element(found, builder.load(slot), ir.IntType(32)(lane))
        weights = builder.load(address, align=8)
        found = _call(builder, "fmuladd", _repeat(builder, values[5], 2), weights, found)
        for lane, slot in enumerate(slots):
            builder.store(builder.extract_element(found, ir.IntType(32)(lane)), slot)
        builder.store(_call(builder, "fmuladd", _repeat(builder, values[6], 2), found, weights), address, align=8)

    return types.void(work, types.uint64, types.uint64, weight, types.uint64, types.float64, types.float64), generate


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    return VECTOR(types.float64), lambda context, builder, signature, values: _repeat(builder, values[0])


@intrinsic
def add(_: Any, one: Any, other: Any) -> Any:
    return VECTOR(VECTOR, VECTOR), lambda context, builder, signature, values: builder.fadd(*values)


@intrinsic
def subtract(_: Any, one: Any, other: Any) -> Any:
    return VECTOR(VECTOR, VECTOR), lambda context, builder, signature, values: builder.fsub(*values)


@intrinsic
def multiply(_: Any, one: Any, other: Any) -> Any:
    return VECTOR(VECTOR, VECTOR), lambda context, builder, signature, values: builder.fmul(*values)


@intrinsic
def multiply_add(_: Any, one: Any, other: Any, term: Any) -> Any:
    """Return one · other + term, for vectors or for numbers. Both are fused, or neither is."""
    return term(term, term, term), lambda context, builder, signature, values: _call(builder, "fmuladd", *values)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes, from the first to the last."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return reduce(builder.fadd, [builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(WIDTH)])

    return types.float64(VECTOR), generate


@intrinsic
def lanes_above(_: Any, vector: Any, limit: Any) -> Any:
    """Return, as bits, the lanes where |vector| > limit."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_above = builder.fcmp_ordered(">", _call(builder, "fabs", values[0]), values[1])
        return builder.zext(builder.bitcast(is_above, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(VECTOR, VECTOR), generate


@intrinsic
def exclusive_or(_: Any, one: Any, other: Any) -> Any:
    """Return the exclusive or of two vectors' bits."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.xor(*(builder.bitcast(value, WORDS) for value in values)), DOUBLES)

    return VECTOR(VECTOR, VECTOR), generate


@intrinsic
def bytes_with(_: Any, array: Any, first: Any, mask: Any) -> Any:
    """Return, as bits, which of the `BYTES` bytes from `first` on have a bit of the mask."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(ir.IntType(8), BYTES)
        found = builder.load(_address(context, builder, array, values[0], values[1], kind), align=1)
        masked = builder.and_(found, _repeat(builder, values[2], BYTES))
        return builder.bitcast(builder.icmp_unsigned("!=", masked, kind(None)), ir.IntType(BYTES))

    return types.uint64(array, types.uint64, types.uint8), generate


@intrinsic
def either(_: Any, flag: Any, one: Any, other: Any) -> Any:
    """Return `one` if the flag is set and `other` if not, without a jump, for a flag that cannot be predicted."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = builder.select(*values)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return one(flag, one, one), generate


@intrinsic
def rarely(_: Any, flag: Any) -> Any:
    """Return the flag. The compiler then jumps on it, and does not work out both outcomes every time."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bit = values[0].type
        expect = cgutils.get_or_insert_function(builder.module, ir.FunctionType(bit, [bit, bit]), "llvm.expect.i1")
        return builder.call(expect, [values[0], bit(0)])

    return flag(flag), generate


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Return the place of the lowest bit that is set. There must be one."""
    return word(word), lambda context, builder, signature, values: builder.cttz(values[0], ir.IntType(1)(1))


@intrinsic
def highest_bit(_: Any, word: Any) -> Any:
    """Return the place of the highest of 64 bits that is set. There must be one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sub(values[0].type(63), builder.ctlz(values[0], ir.IntType(1)(1)))

    return word(word), generate
