"""The core: the buses of the dense columns, once all the others are eliminated.

Nearly every rank-one update runs through all of it. When many branches of the intact grid open at once, their updates
wait at its edge instead. It is then factored anew, just once. A link is the susceptance between two of its buses.
"""

from typing import Any

import numpy as np
from numpy import uint64

from cascade_db.arrays import Floats
from cascade_db.cascade.kernels.state import ONE, SMALLEST_PIVOT, THREE, TWO, Core, Factor
from cascade_db.cascade.kernels.vectors import (
    BELOW_DIAGONAL,
    WIDTH,
    add,
    aligned,
    aligned_zeros,
    load,
    multiply,
    multiply_add,
    rarely,
    repeat,
    store,
    total,
)
from cascade_db.compute.compile import routine

FEWEST_OUTAGES = 7
BUSES_PER_OUTAGE = 8
"""Factoring grows with the cube of the core's size, and an update with its square. They match at about this ratio."""
MOST_WAITING = 512
"""Updates that can wait at the edge. Any further ones run through."""
STEP = np.uint64(WIDTH)


def core_weights(factor: Factor) -> Floats:
    size = len(factor.inverse_pivot) - factor.dense + 1
    weight, is_stored = np.zeros((size, size)), np.arange(size) >= np.arange(size - 1)[:, None] // WIDTH * WIDTH
    weight[:-1][is_stored] = factor.weight[factor.start[factor.dense] :]
    return weight


def core_injection(forward: Floats, pivot: Floats, weight: Floats) -> Floats:
    return forward * pivot - forward * pivot @ weight


def core_of(factor: Factor) -> Core:
    """Work back from the intact factor. The last of the core's rows is the spare bus."""
    dense, inverse, weight = factor.dense, factor.inverse_pivot[factor.dense :], core_weights(factor)
    size, pivot = len(weight), np.zeros(len(weight))
    np.divide(1.0, inverse, out=pivot[:-1], where=inverse != 0)
    links, length = weight * pivot[:, None], (MOST_WAITING + size) * size
    injection = core_injection(factor.forward[dense:], pivot, weight)
    return Core(
        fewest=max(FEWEST_OUTAGES, size // BUSES_PER_OUTAGE) if size >= WIDTH else np.iinfo(np.int64).max,
        most=MOST_WAITING,
        first_own=MOST_WAITING * size,
        base_pivot=pivot,
        base_links=aligned(np.triu(links - links.T @ weight, 1).ravel()),
        base_injection=injection,
        injection=aligned(injection),
        links=aligned_zeros((length,)),
        weight=aligned_zeros((length,)),
    )


@routine
def wait_at_edge(factor: Factor, core: Core, tally: Any, reactance: float, carried: float) -> None:
    """Set aside a rank-one update that has reached the core, and clear its vector w from `work`.

    It links each pair of buses by -w · w / reactance, just as eliminating one more bus would.
    """
    size, dense, place = uint64(len(core.base_pivot)), uint64(factor.dense), uint64(0)
    tally.waiting += 1
    row = uint64(core.first_own) - tally.waiting * size
    while place < size:
        values = load(factor.work, dense + place)
        store(factor.work, dense + place, repeat(0.0))
        store(core.weight, row + place, values)
        store(core.links, row + place, multiply(values, repeat(-1.0 / reactance)))
        store(core.injection, place, multiply_add(values, repeat(-carried), load(core.injection, place)))
        place += STEP


@routine
def factor_core(factor: Factor, core: Core, tally: Any) -> bool:
    """Fill in the dense columns and their part of `forward`. As in `remove_branch`, True means a nudged pivot.

    Eliminating a bus joins each pair of its neighbours by link · weight. Each bus gathers these from the rows before.
    """
    size, is_nudged = uint64(len(core.base_pivot)), False
    for bus in range(size - ONE):
        if bus % WIDTH == 0:
            gather_links(core, uint64(core.first_own) - tally.waiting * size, uint64(bus))
        if core.base_pivot[bus] != 0.0:
            is_nudged |= eliminate(factor, core, uint64(bus))
    for bus in range(size):
        core.injection[bus] = core.base_injection[bus]
    tally.waiting = 0
    return is_nudged


@routine
def gather_links(core: Core, first_row: uint64, first_bus: uint64) -> None:
    """Start the rows of four buses side by side, with all that the rows before them add."""
    links, base, size, place = core.links, core.base_links, uint64(len(core.base_pivot)), first_bus
    own_row = uint64(core.first_own) + first_bus * size
    while place < size:
        slot, row = first_bus * size + place, first_row
        one, two = load(base, slot), load(base, slot + size)
        three, four = load(base, slot + TWO * size), load(base, slot + THREE * size)
        while row < own_row:
            weights = load(core.weight, row + place)
            one = multiply_add(repeat(links[row + first_bus]), weights, one)
            two = multiply_add(repeat(links[row + first_bus + ONE]), weights, two)
            three = multiply_add(repeat(links[row + first_bus + TWO]), weights, three)
            four = multiply_add(repeat(links[row + first_bus + THREE]), weights, four)
            row += size
        store(links, own_row + place, one)
        store(links, own_row + place + size, two)
        store(links, own_row + place + TWO * size, three)
        store(links, own_row + place + THREE * size, four)
        place += STEP


@routine
def eliminate(factor: Factor, core: Core, bus: uint64) -> bool:
    """Finish a bus's row with those of its four that come before it, and write its column."""
    links, weight, size = core.links, core.weight, uint64(len(core.base_pivot))
    own_row, first, pivots = uint64(core.first_own) + bus * size, bus // STEP * STEP, repeat(0.0)
    place = first
    while place < size:
        values, row = load(links, own_row + place), own_row - (bus - first) * size
        while row < own_row:
            values = multiply_add(repeat(links[row + bus]), load(weight, row + place), values)
            row += size
        if place == first:
            values = multiply(values, load(BELOW_DIAGONAL, bus - first))
        store(links, own_row + place, values)
        pivots = add(pivots, values)
        place += STEP
    column, pivot, least = uint64(factor.dense) + bus, total(pivots), SMALLEST_PIVOT * core.base_pivot[bus]
    entry, is_nudged = uint64(factor.start[column]) - first, abs(pivot) < abs(least)
    if rarely(is_nudged):
        parent = bus + ONE
        while factor.weight[entry + parent] == 0.0:
            parent += ONE
        links[own_row + parent] += least - pivot
        pivot = least
    inverse, power = 1.0 / pivot, core.injection[bus]
    factor.inverse_pivot[column], factor.forward[column] = inverse, power * inverse
    place = first
    while place < size:
        values = multiply(load(links, own_row + place), repeat(inverse))
        store(weight, own_row + place, values)
        store(factor.weight, entry + place, values)
        store(core.injection, place, multiply_add(values, repeat(power), load(core.injection, place)))
        place += STEP
    return is_nudged
