"""LU factors of one island's Jacobian, in 2 × 2 blocks, in an order that is fixed for the network.

With pivots D, the factors are L = (block below the diagonal) D⁻¹ and R = (block above it). Each diagonal entry ends
up holding D⁻¹. The island's last bus is its root. The root's angle is fixed, so its column is free to hold the
unknown losses instead. That column is dense, so it is kept apart, as a border.

In the island's columns, the entries that join it to other buses are 0, so they need no skipping.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy import uint64

from cascade_db.cascade.ac.state import Jacobian, Phasors
from cascade_db.cascade.kernels.state import ONE, THREE, TWO, Indices
from cascade_db.compute.compile import intrinsic, routine

HALF = uint64(4)
WIDTH = uint64(8)
"""The numbers in an entry, of which `HALF` are one block."""
LEAST_PIVOT = 1e-16
"""A determinant this small, per unit squared, comes from reactances that cancel."""
NUDGE = 1e-4
"""Added to such a pivot's diagonal. Newton's next steps make up for it."""


@intrinsic
def subtract_column(_: Any, blocks: Any, row: Any, entry_of_row: Any, first: Any, stop: Any) -> Any:
    """Update a column from the entries `first:stop` of an earlier one, of which the first is in its row.

    With (C, D) the blocks of that first entry, each entry (A, B) takes (A Dᵀ, B Cᵀ) from `entry_of_row[its row]`.
    Most of a cascade's arithmetic is here. Written as vectors, which LLVM fits to the processor, it about halves
    the time of factoring.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        numbers, rows, targets = (
            context.make_array(signature.args[place])(context, builder, arguments[place]).data for place in range(3)
        )
        entries = builder.bitcast(numbers, ir.VectorType(ir.DoubleType(), 8).as_pointer())

        def index_at(array: Any, place: Any) -> Any:
            return builder.zext(builder.load(builder.gep(array, [place])), ir.IntType(64))

        def spread(entry: Any, lanes: tuple[int, ...]) -> list[Any]:
            """Return the entry's numbers in these lanes, and then those in the lanes after them."""
            values = builder.load(builder.gep(entries, [entry]), align=8)
            masks = (ir.Constant(ir.VectorType(ir.IntType(32), 8), [lane + by for lane in lanes]) for by in range(2))
            return [builder.shuffle_vector(values, values, mask) for mask in masks]

        rights = spread(arguments[3], (4, 6, 4, 6, 0, 2, 0, 2))
        with cgutils.for_range(builder, arguments[4], start=arguments[3]) as loop:
            target = builder.gep(entries, [index_at(targets, index_at(rows, loop.index))])
            result = builder.load(target, align=8)
            for left, right in zip(spread(loop.index, (0, 0, 2, 2, 4, 4, 6, 6)), rights, strict=True):
                result = builder.fsub(result, builder.fmul(left, right, flags=["contract"]), flags=["contract"])
            builder.store(result, target, align=8)

    return types.void(types.float64[::1], types.uint32[::1], types.uint32[::1], types.uint64, types.uint64), generate


@routine
def factorise(jacobian: Jacobian, island: Indices, label: Indices) -> None:
    """Factor in place, each column from the earlier ones that cross its row. The root's pivot is left as it is."""
    blocks, row, entry_of_row = jacobian.blocks, jacobian.row, jacobian.entry_of_row
    root = island[len(island) - 1]
    for bus in island:
        first, stop = uint64(jacobian.start[bus]), uint64(jacobian.start[bus + ONE])
        for entry in range(first, stop):
            entry_of_row[row[entry]] = entry
        for place in range(uint64(jacobian.first_crossing[bus]), uint64(jacobian.first_crossing[bus + ONE])):
            crossing = jacobian.crossings[place]
            if label[crossing.column] == label[root]:
                subtract_column(blocks, row, entry_of_row, crossing.entry, crossing.stop)
        if bus == root:
            break
        at = first * WIDTH
        a, b, c, d = blocks[at], blocks[at + ONE], blocks[at + TWO], blocks[at + THREE]
        if abs(a * d - b * c) < LEAST_PIVOT:
            a += NUDGE
            d += NUDGE
        scale = 1.0 / (a * d - b * c)
        a, b, c, d = d * scale, -b * scale, -c * scale, a * scale
        blocks[at], blocks[at + ONE], blocks[at + TWO], blocks[at + THREE] = a, b, c, d
        for entry in range(first + ONE, stop):
            at = entry * WIDTH
            e, f, g, h = blocks[at], blocks[at + ONE], blocks[at + TWO], blocks[at + THREE]
            blocks[at], blocks[at + ONE] = e * a + f * c, e * b + f * d
            blocks[at + TWO], blocks[at + THREE] = g * a + h * c, g * b + h * d


@routine
def solve_forward(jacobian: Jacobian, island: Indices, values: Phasors) -> None:
    """Multiply by L⁻¹ in place. A complex number stands for a block's pair of rows."""
    blocks = jacobian.blocks
    for bus in island:
        x, y = values[bus].real, values[bus].imag
        for entry in range(jacobian.start[bus] + ONE, uint64(jacobian.start[bus + ONE])):
            at = entry * WIDTH
            values[jacobian.row[entry]] -= complex(
                blocks[at] * x + blocks[at + ONE] * y, blocks[at + TWO] * x + blocks[at + THREE] * y
            )


@routine
def solve_back(jacobian: Jacobian, island: Indices) -> None:
    """Finish solving for `step`, once it and `border` have been through `solve_forward`."""
    blocks, step, border = jacobian.blocks, jacobian.step, jacobian.border
    root = island[len(island) - 1]
    at = jacobian.start[root] * WIDTH
    a, b, c, d = border[root].real, blocks[at + ONE], border[root].imag, blocks[at + THREE]
    x, y = step[root].real, step[root].imag
    losses = (d * x - b * y) / (a * d - b * c)
    step[root] = complex(0.0, (a * y - c * x) / (a * d - b * c))
    for place in range(len(island) - 2, -1, -1):
        bus = island[uint64(place)]
        x, y = step[bus].real - losses * border[bus].real, step[bus].imag - losses * border[bus].imag
        first = uint64(jacobian.start[bus])
        for entry in range(first + ONE, uint64(jacobian.start[bus + ONE])):
            at, known = entry * WIDTH + HALF, step[jacobian.row[entry]]
            x -= blocks[at] * known.real + blocks[at + TWO] * known.imag
            y -= blocks[at + ONE] * known.real + blocks[at + THREE] * known.imag
        at = first * WIDTH
        step[bus] = complex(blocks[at] * x + blocks[at + ONE] * y, blocks[at + TWO] * x + blocks[at + THREE] * y)
