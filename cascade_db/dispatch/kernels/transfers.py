"""Solving for the angles of eight transfers at once, with the factor as an engine holds it now."""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from cascade_db.arrays import Flags, Floats
from cascade_db.cascade.kernels.state import ONE, TWO, Factor
from cascade_db.cascade.kernels.vectors import WIDTH, aligned_zeros, load, multiply, multiply_add, repeat, store
from cascade_db.compute.compile import routine

LANES = 2 * WIDTH


class Transfers(NamedTuple):
    angle: Floats
    """Two rows for each bus, which hold its lanes."""
    injection: Floats
    """Laid out alike. It is all 0 between solves."""
    has_injection: Flags


def new_transfers(bus_count: int) -> Transfers:
    shape = (2 * bus_count + 2, WIDTH)
    return Transfers(aligned_zeros(shape), aligned_zeros(shape), np.zeros(bus_count + 1, bool))


@routine
def add_transfer(transfers: Transfers, lane: np.int64, branch: Any, amount: float) -> None:
    """Send this much from a branch's start to its end."""
    transfers.injection[2 * branch.start + lane // WIDTH, lane % WIDTH] += amount
    transfers.injection[2 * branch.end + lane // WIDTH, lane % WIDTH] -= amount
    transfers.has_injection[branch.start] = transfers.has_injection[branch.end] = True


@routine
def angle_at(transfers: Transfers, lane: np.int64, bus: np.uint32) -> float:
    return transfers.angle[TWO * bus + uint64(lane) // uint64(WIDTH), uint64(lane) % uint64(WIDTH)]


@routine
def angle_across(transfers: Transfers, lane: np.int64, branch: Any) -> float:
    return angle_at(transfers, lane, branch.start) - angle_at(transfers, lane, branch.end)


@routine
def solve_transfers(transfers: Transfers, factor: Factor) -> None:
    start, row, weight, size = factor.start, factor.row, factor.weight, uint64(len(factor.start) - 1)
    angle, injection = transfers.angle, transfers.injection
    for near in range(size):
        if transfers.has_injection[near]:
            own = TWO * uint64(near)
            one, two = load(injection, own), load(injection, own + ONE)
            for entry in range(start[near], start[uint64(near) + ONE]):
                share, far = repeat(weight[entry]), TWO * row[entry]
                store(injection, far, multiply_add(share, one, load(injection, far)))
                store(injection, far + ONE, multiply_add(share, two, load(injection, far + ONE)))
                transfers.has_injection[row[entry]] = True
    bus = size
    while bus > uint64(0):
        bus -= ONE
        own, one, two = TWO * bus, repeat(0.0), repeat(0.0)
        if transfers.has_injection[bus]:
            inverse, transfers.has_injection[bus] = repeat(factor.inverse_pivot[bus]), False
            one, two = multiply(inverse, load(injection, own)), multiply(inverse, load(injection, own + ONE))
            store(injection, own, repeat(0.0))
            store(injection, own + ONE, repeat(0.0))
        for entry in range(start[bus], start[bus + ONE]):
            share, far = repeat(weight[entry]), TWO * row[entry]
            one, two = multiply_add(share, load(angle, far), one), multiply_add(share, load(angle, far + ONE), two)
        store(angle, own, one)
        store(angle, own + ONE, two)
