"""Solving with the factored susceptance matrix, and taking branches out of it."""

import numpy as np
from numpy import uint64

from cascade_db.arrays import Floats
from cascade_db.cascade.compile import kernel, routine
from cascade_db.cascade.kernels.state import ONE, TWO, BaseFactor, Factor

SMALLEST_PIVOT = 1e-7
"""As a share of the pivot before any outage."""


@routine
def solve_forward(factor: Factor, values: Floats) -> None:
    """Replace injections p by L⁻¹ p."""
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


@kernel
def forward_in_place(factor: Factor, values: Floats) -> None:
    solve_forward(factor, values)


@routine
def solve_back(factor: Factor, forward: Floats, angle: Floats, first_bus: int) -> None:
    """Set angle = L⁻ᵀ D⁻¹ forward, from `first_bus` up. The two arrays may be one."""
    start, row, weight, inverse_pivot = factor.start, factor.row, factor.weight, factor.inverse_pivot
    bus = uint64(len(start) - 1)
    entry = uint64(start[bus])
    while bus > uint64(factor.narrow):
        bus -= ONE
        even, odd, first = forward[bus] * inverse_pivot[bus], 0.0, uint64(start[bus])
        while entry > first:
            entry -= TWO
            odd += weight[entry + ONE] * angle[row[entry + ONE]]
            even += weight[entry] * angle[row[entry]]
        angle[bus] = even + odd
    while bus > uint64(first_bus):
        bus -= ONE
        entry = TWO * bus
        angle[bus] = (
            forward[bus] * inverse_pivot[bus]
            + weight[entry + ONE] * angle[row[entry + ONE]]
            + weight[entry] * angle[row[entry]]
        )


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
    while True:
        entry, stop = uint64(first[bus]), uint64(first[bus + ONE])
        value, inverse = work[bus], factor.inverse_pivot[bus]
        work[bus] = 0.0
        if entry == stop:
            return is_nudged
        after = reactance + value * value * inverse
        least = SMALLEST_PIVOT * reactance * inverse
        if abs(after * base_inverse_pivot[bus]) < abs(least):
            after, is_nudged = least / base_inverse_pivot[bus], True
            reactance = after - value * value * inverse
        scale = inverse / after
        gain = value * scale
        factor.inverse_pivot[bus] = reactance * scale
        factor.forward[bus] -= value * carried
        carried += gain * factor.forward[bus]
        reactance = after
        bus = uint64(row[entry])
        while entry < stop:
            near, far = row[entry], row[entry + ONE]
            near_value = work[near] + value * weight[entry]
            far_value = work[far] + value * weight[entry + ONE]
            work[near], work[far] = near_value, far_value
            weight[entry] -= gain * near_value
            weight[entry + ONE] -= gain * far_value
            entry += TWO


@routine
def restore_path(factor: Factor, base: BaseFactor, start: np.uint32, end: np.uint32) -> None:
    """Undo `remove_branch`. It marks the buses restored in `work`; `unmark_path` clears the marks."""
    bus = uint64(min(start, end))
    while factor.work[bus] == 0.0 and factor.start[bus] < factor.start[bus + ONE]:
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
def unmark_path(factor: Factor, start: np.uint32, end: np.uint32) -> None:
    bus = min(start, end)
    while factor.work[bus] != 0.0:
        factor.work[bus] = 0.0
        bus = factor.row[factor.start[bus]]


@routine
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]
