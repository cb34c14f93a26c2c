"""LU factors of one island's Jacobian, in 2 × 2 blocks, in an order that is fixed for the network.

With pivots D, the factors are L = (block below the diagonal) D⁻¹ and R = (block above it). Each diagonal entry ends
up holding D⁻¹. The island's last bus is its root. The root's angle is fixed, so its column is free to hold the
unknown losses instead. That column is dense, so it is kept apart, as a border.

In the island's columns, the entries that join it to other buses are 0, so they need no skipping.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import uint64

from cascade_db.cascade.ac.state import Jacobian, Phasors
from cascade_db.cascade.compile import routine
from cascade_db.cascade.kernels.state import ONE, TWO, Indices

THREE = uint64(3)
HALF = uint64(4)
WIDTH = uint64(8)
"""The numbers in an entry, of which `HALF` are one block."""
LEAST_PIVOT = 1e-16
"""A determinant this small, per unit squared, comes from reactances that cancel."""
NUDGE = 1e-4
"""Added to such a pivot's diagonal. Newton's next steps make up for it."""


@intrinsic
def subtract_product(_: Any, blocks: Any, target: Any, below: Any, crossing: Any) -> Any:
    """With entries (A, B) at `below` and (C, D) at `crossing`, take (A Dᵀ, B Cᵀ) from the entry at `target`.

    Most of a cascade's arithmetic is here. As two vector products, it takes a third of the time that Numba's own
    code does. LLVM fits the vectors to the processor.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        vector = ir.VectorType(ir.DoubleType(), 8)
        entries = builder.bitcast(data, vector.as_pointer())
        places = [builder.gep(entries, [index]) for index in arguments[1:]]
        result, left, right = (builder.load(place, align=8) for place in places)

        def pick(values: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(values, values, ir.Constant(ir.VectorType(ir.IntType(32), 8), lanes))

        for term in range(2):
            factors = pick(left, [lane + term for lane in (0, 0, 2, 2, 4, 4, 6, 6)])
            others = pick(right, [lane + term for lane in (4, 6, 4, 6, 0, 2, 0, 2)])
            result = builder.fsub(result, builder.fmul(factors, others, flags=["contract"]), flags=["contract"])
        builder.store(result, places[0], align=8)

    return types.void(blocks, types.uint64, types.uint64, types.uint64), generate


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
                at = uint64(crossing.entry)
                for below in range(at, uint64(crossing.stop)):
                    subtract_product(blocks, uint64(entry_of_row[row[below]]), below, at)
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
