"""Solving with the factored susceptance matrix, and taking branches out of it."""

import numpy as np
from numpy import uint64

from cascade_db.arrays import Floats
from cascade_db.cascade.compile import kernel, routine
from cascade_db.cascade.kernels.state import ONE, TWO, BaseFactor, Factor
from cascade_db.cascade.kernels.vectors import WIDTH, load, multiply, multiply_add, rarely, repeat, store

SMALLEST_PIVOT = 1e-7
"""As a share of the pivot before any outage."""
BELOW_DIAGONAL = np.triu(np.ones((WIDTH, WIDTH)), 1)


@routine
def solve_forward(factor: Factor, values: Floats) -> None:
    """Replace injections p by D⁻¹ L⁻¹ p."""
    start, row, weight = factor.start, factor.row, factor.weight
    for bus in range(uint64(factor.narrow)):
        value, entry = values[bus], TWO * uint64(bus)
        values[row[entry]] += weight[entry] * value
        values[row[entry + ONE]] += weight[entry + ONE] * value
    for bus in range(uint64(factor.narrow), uint64(len(start) - 1)):
        value, entry, stop = values[bus], uint64(start[bus]), uint64(start[uint64(bus) + ONE])
        while entry < stop:
            values[row[entry]] += weight[entry] * value
            entry += TWO
            values[row[entry - ONE]] += weight[entry - ONE] * value
    inverse_pivot = factor.inverse_pivot
    for bus in range(uint64(len(start) - 1)):
        values[bus] *= inverse_pivot[bus]


@kernel
def forward_in_place(factor: Factor, values: Floats) -> None:
    solve_forward(factor, values)


@routine
def solve_back(factor: Factor, forward: Floats, angle: Floats, first_bus: int) -> None:
    """Set angle = L⁻ᵀ forward, from `first_bus` up. The two arrays may be one."""
    start, row, weight = factor.start, factor.row, factor.weight
    bus = uint64(len(start) - 1)
    entry = uint64(start[bus])
    while bus > uint64(factor.narrow):
        bus -= ONE
        even, odd, first = forward[bus], 0.0, uint64(start[bus])
        while entry > first:
            entry -= TWO
            odd = multiply_add(weight[entry + ONE], angle[row[entry + ONE]], odd)
            even = multiply_add(weight[entry], angle[row[entry]], even)
        angle[bus] = even + odd
    while bus > uint64(first_bus):
        bus -= ONE
        entry = TWO * bus
        part = multiply_add(weight[entry + ONE], angle[row[entry + ONE]], forward[bus])
        angle[bus] = multiply_add(weight[entry], angle[row[entry]], part)


@routine
def remove_branch(
    factor: Factor, base_inverse_pivot: Floats, start: np.uint32, end: np.uint32, susceptance: float, shift: float
) -> bool:
    """Change the factor to that of B - b a aᵀ, where a is +1 at `start` and -1 at `end`.

    This is the rank-one method C1 of Gill, Golub, Murray and Saunders (1974). It touches only the
    path from the branch to the root of the elimination tree, and carries `forward` along, less the
    branch's phase-shift injections. The branch must not be a bridge.

    Negative reactances can cancel a pivot. It is then nudged off zero, and the result is True:
    solutions need refining from then on.
    """
    first, row, weight, work = factor.start, factor.row, factor.weight, factor.work
    work[start] += 1.0
    work[end] -= 1.0
    bus = uint64(min(start, end))
    reactance, carried, is_nudged = -1.0 / susceptance, susceptance * shift, False
    dense, size = uint64(factor.dense), uint64(len(first) - 1)
    while bus < size:
        entry, stop = uint64(first[bus]), uint64(first[bus + ONE])
        value, inverse = work[bus], factor.inverse_pivot[bus]
        after = reactance + value * inverse * value
        if rarely(abs(after * base_inverse_pivot[bus]) < abs(SMALLEST_PIVOT * inverse * reactance)):
            after, is_nudged = SMALLEST_PIVOT * inverse * reactance / base_inverse_pivot[bus], True
            reactance = after - value * inverse * value
        per_after = 1.0 / after
        gain, kept = value * inverse * per_after, reactance * per_after
        forward = factor.forward[bus] - value * inverse * carried
        factor.inverse_pivot[bus], factor.forward[bus] = inverse * kept, forward * kept
        carried += value * per_after * forward
        reactance = after
        if bus >= dense:
            update_dense(weight, work, bus, entry, stop, value, gain)
            bus += ONE
            continue
        work[bus] = 0.0
        bus = uint64(row[entry]) if entry < stop else size
        while entry < stop:
            near, far = row[entry], row[entry + ONE]
            near_value = work[near] + value * weight[entry]
            far_value = work[far] + value * weight[entry + ONE]
            work[near], work[far] = near_value, far_value
            weight[entry] -= gain * near_value
            weight[entry + ONE] -= gain * far_value
            entry += TWO
    return is_nudged


@routine
def update_dense(
    weight: Floats, work: Floats, bus: uint64, entry: uint64, stop: uint64, value: float, gain: float
) -> None:
    """Do a dense column's part of `remove_branch`, a vector at a time. The first vector holds the bus's own row."""
    place = uint64(len(work)) - (stop - entry)
    values = multiply(load(work, place), load(BELOW_DIAGONAL, bus - place))
    while True:
        values = multiply_add(repeat(value), load(weight, entry), values)
        store(work, place, values)
        store(weight, entry, multiply_add(repeat(-gain), values, load(weight, entry)))
        entry += uint64(WIDTH)
        place += uint64(WIDTH)
        if entry == stop:
            return
        values = load(work, place)


@routine
def restore_path(factor: Factor, base: BaseFactor, bus: uint64, stop_bus: uint64) -> None:
    """Undo `remove_branch` from `bus` up to `stop_bus`. It marks the buses in `work`; `unmark_path` clears them."""
    while bus < stop_bus and factor.work[bus] == 0.0 and factor.start[bus] < factor.start[bus + ONE]:
        factor.work[bus] = 1.0
        factor.inverse_pivot[bus] = base.inverse_pivot[bus]
        factor.forward[bus] = base.forward[bus]
        entry, stop = uint64(factor.start[bus]), uint64(factor.start[bus + ONE])
        bus = uint64(factor.row[entry])
        while entry < stop:
            factor.weight[entry] = base.weight[entry]
            factor.weight[entry + ONE] = base.weight[entry + ONE]
            entry += TWO


@routine
def restore_columns(factor: Factor, base: BaseFactor, bus: uint64) -> None:
    """Copy back every column from `bus` on."""
    entry = uint64(factor.start[bus])
    copy(base.weight[entry:], factor.weight[entry:])
    copy(base.inverse_pivot[bus:], factor.inverse_pivot[bus:])
    copy(base.forward[bus:], factor.forward[bus:])


@routine
def unmark_path(factor: Factor, start: np.uint32, end: np.uint32) -> None:
    bus = min(start, end)
    while factor.work[bus] != 0.0:
        factor.work[bus] = 0.0
        bus = factor.row[factor.start[bus]]


@routine
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]
