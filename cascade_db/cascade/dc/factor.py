"""Solving with the factored susceptance matrix, and taking branches out of it."""

from typing import Any

import numpy as np
from numpy import uint64

from cascade_db.arrays import Floats
from cascade_db.cascade.dc.core import wait_at_edge
from cascade_db.cascade.kernels.state import ONE, SMALLEST_PIVOT, TWO, BaseFactor, Engine, Factor
from cascade_db.cascade.kernels.vectors import (
    BELOW_DIAGONAL,
    WIDTH,
    load,
    multiply,
    multiply_add,
    rarely,
    repeat,
    store,
    update_pair,
)
from cascade_db.compute.compile import kernel, routine


@routine
def add_forward(factor: Factor, forward: Floats, first_bus: uint64) -> None:
    """Add D⁻¹ L⁻¹ p to `forward`. The injections p are in `work`, from `first_bus` on, and are cleared."""
    start, row, weight, work = factor.start, factor.row, factor.weight, factor.work
    narrow, dense, size = uint64(factor.narrow), uint64(factor.dense), uint64(len(start) - 1)
    for bus in range(first_bus, narrow):
        value, entry = work[bus], TWO * uint64(bus)
        work[row[entry]] += weight[entry] * value
        work[row[entry + ONE]] += weight[entry + ONE] * value
    for bus in range(narrow, dense):
        value, entry, stop = work[bus], uint64(start[bus]), uint64(start[uint64(bus) + ONE])
        while entry < stop:
            work[row[entry]] += weight[entry] * value
            entry += TWO
            work[row[entry - ONE]] += weight[entry - ONE] * value
    for bus in range(dense, size):
        values, entry, stop = repeat(work[bus]), uint64(start[bus]), uint64(start[uint64(bus) + ONE])
        while entry < stop:
            place = size + ONE - (stop - entry)
            store(work, place, multiply_add(values, load(weight, entry), load(work, place)))
            entry += uint64(WIDTH)
    for bus in range(first_bus, size):
        forward[bus] += work[bus] * factor.inverse_pivot[bus]
        work[bus] = 0.0


@kernel
def carry_injections(factor: Factor) -> None:
    add_forward(factor, factor.forward, uint64(0))


@routine
def carry_up(factor: Factor, bus: uint64, injection: float) -> None:
    """Do the part of `add_forward` that lies before `loads_only`, for an injection at one bus."""
    row, weight, work = factor.row, factor.weight, factor.work
    work[bus] += injection
    while bus < uint64(factor.loads_only):
        value, entry = work[bus], TWO * bus
        factor.forward[bus] += value * factor.inverse_pivot[bus]
        work[row[entry]] += weight[entry] * value
        work[row[entry + ONE]] += weight[entry + ONE] * value
        work[bus] = 0.0
        bus = uint64(row[entry])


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
        angle[bus] = narrow_angle(factor, forward, angle, bus)


@routine
def narrow_angle(factor: Factor, forward: Floats, angle: Floats, bus: uint64) -> float:
    row, weight, entry = factor.row, factor.weight, TWO * bus
    part = multiply_add(weight[entry + ONE], angle[row[entry + ONE]], forward[bus])
    return multiply_add(weight[entry], angle[row[entry]], part)


@routine
def remove_branch(engine: Engine, branch: Any, stop_at_core: bool) -> bool:
    """Change the factor to that of B - b a aᵀ, where a is +1 at the branch's start and -1 at its end.

    This is the rank-one method C1 of Gill, Golub, Murray and Saunders (1974). It touches only the
    path from the branch to the root of the elimination tree, and carries `forward` along, less the
    branch's phase-shift injections. The branch must not be a bridge. After `stop_at_core`, `factor_core` must follow.

    Negative reactances can cancel a pivot. It is then nudged off zero, and the result is True:
    solutions need refining from then on.
    """
    factor, base_inverse_pivot = engine.factor, engine.base.inverse_pivot
    first, row, weight, work = factor.start, factor.row, factor.weight, factor.work
    work[branch.start] += 1.0
    work[branch.end] -= 1.0
    bus = uint64(min(branch.start, branch.end))
    reactance, carried, is_nudged = -1.0 / branch.susceptance, branch.susceptance * branch.shift, False
    dense, size = uint64(factor.dense), uint64(len(first) - 1)
    while bus < (dense if stop_at_core else size):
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
            update_pair(work, row[entry], row[entry + ONE], weight, entry, value, -gain)
            entry += TWO
    if bus < size:
        wait_at_edge(factor, engine.core, engine.tally, reactance, carried)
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
    """Copy back the columns from `bus` up the tree, as far as `stop_bus`."""
    while bus < stop_bus and factor.start[bus] < factor.start[bus + ONE]:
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
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]
