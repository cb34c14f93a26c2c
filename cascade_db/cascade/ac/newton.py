"""Newton's method for one island's voltages V, in polar form.

    V conj(Y V) = wanted + j reactive + share × losses

A bus that holds its voltage has no reactive equation. With T = V_i conj(Y_ik V_k) and S_i the sum of row i of T,

    dS_i / d angle_k = -j T + j S_i [i = k]        dS_i / d log|V_k| = T + S_i [i = k]

The losses enter linearly, so they need no memory: at any voltages they are what makes the real mismatches sum to 0.
"""

import math

import numpy as np
from numpy import uint64

from cascade_db.cascade.ac.factor import WIDTH, factorise, solve_back, solve_forward
from cascade_db.cascade.ac.state import Jacobian, Network
from cascade_db.cascade.kernels.state import ONE, THREE, TWO, Indices
from cascade_db.compute.compile import routine

TOLERANCE_PU = 1e-8
MOST_STEPS = 30
LEAST_PU = 0.5
MOST_RAD = 0.5
MOST_SHARE = 0.1
FAST_ENOUGH = 0.1
"""While each step cuts the mismatch to this share, the next one uses the same factors, and is not counted."""


@routine
def newton(
    network: Network, jacobian: Jacobian, island: Indices, label: Indices, reference: int, most_steps: np.int64
) -> bool:
    """Move the trial voltages to a solution, and say whether that worked. `island` lists its buses, rising."""
    for bus in range(len(jacobian.step)):  # other islands' entries are multiplied by 0, so they must be finite
        jacobian.step[bus] = 0.0
    steps = 0
    previous = 0.0
    while True:
        worst = fill_mismatch(network, jacobian, island)
        if worst < TOLERANCE_PU:
            return True
        is_slow = not worst < FAST_ENOUGH * previous
        if is_slow and steps == most_steps:
            return False
        steps += is_slow
        previous = worst
        find_step(network, jacobian, island, label, is_slow)
        if not take_step(network, jacobian, island, reference):
            return False


@routine
def find_step(
    network: Network, jacobian: Jacobian, island: Indices, label: Indices, is_factored_anew: bool | np.bool_
) -> None:
    """Turn the mismatch in `jacobian.step` into Newton's step."""
    if is_factored_anew:
        fill_jacobian(network, jacobian, island)
        factorise(jacobian, island, label)
        solve_forward(jacobian, island, jacobian.border)
    solve_forward(jacobian, island, jacobian.step)
    solve_back(jacobian, island)


@routine
def fill_mismatch(network: Network, jacobian: Jacobian, island: Indices) -> float:
    """Set each bus's `power` and `step`, and return the greatest mismatch."""
    voltage = network.voltage
    losses = 0.0
    for index in island:
        bus = network.buses[index]
        current = bus.own * voltage[index]
        for place in range(uint64(network.first_mutual[index]), uint64(network.first_mutual[index + ONE])):
            current += network.mutuals[place].admittance * voltage[network.mutuals[place].bus]
        bus.power = voltage[index] * current.conjugate()
        losses += bus.power.real - bus.wanted.real
    worst = 0.0
    for index in island:
        bus = network.buses[index]
        real = bus.wanted.real + bus.share * losses - bus.power.real
        reactive = 0.0 if bus.holds else bus.wanted.imag + bus.reactive - bus.power.imag
        jacobian.step[index] = complex(real, reactive)
        worst = max(worst, max(abs(real), abs(reactive)))
    return worst


@routine
def fill_jacobian(network: Network, jacobian: Jacobian, island: Indices) -> None:
    """A bus that holds its voltage gets the row "its magnitude does not move" in place of its reactive one."""
    blocks, voltage = jacobian.blocks, network.voltage
    for index in island:
        bus = network.buses[index]
        first = jacobian.start[index] * WIDTH
        for at in range(first, jacobian.start[index + ONE] * WIDTH):
            blocks[at] = 0.0
        term = (bus.own * voltage[index]).conjugate() * voltage[index]
        blocks[first] = term.imag - bus.power.imag
        blocks[first + ONE] = term.real + bus.power.real
        blocks[first + TWO] = 0.0 if bus.holds else bus.power.real - term.real
        blocks[first + THREE] = 1.0 if bus.holds else term.imag + bus.power.imag
        jacobian.border[index] = -bus.share
        is_free = 0.0 if bus.holds else 1.0
        for place in range(uint64(network.first_mutual[index]), uint64(network.first_mutual[index + ONE])):
            mutual = network.mutuals[place]
            term = (mutual.admittance * voltage[mutual.bus]).conjugate() * voltage[index]
            block = uint64(mutual.block)
            blocks[block] += term.imag
            blocks[block + mutual.across] += term.real
            blocks[block + THREE - mutual.across] -= is_free * term.real
            blocks[block + THREE] += is_free * term.imag


@routine
def take_step(network: Network, jacobian: Jacobian, island: Indices, reference: int) -> bool:
    """Apply the step, shortened as a whole if it is long, and say whether the magnitudes are still plausible."""
    step = jacobian.step
    offset = step[reference].real
    most_angle = most_share = 0.0
    for bus in island:
        most_angle = max(most_angle, abs(step[bus].real - offset))
        most_share = max(most_share, abs(step[bus].imag))
    length = 1.0 / max(1.0, max(most_angle / MOST_RAD, most_share / MOST_SHARE))
    is_plausible = True
    for bus in island:
        angle = length * (step[bus].real - offset)
        moved = network.voltage[bus] * turn(angle, 1.0 + length * step[bus].imag)
        network.voltage[bus] = moved
        is_plausible &= moved.real * moved.real + moved.imag * moved.imag >= LEAST_PU * LEAST_PU
    return is_plausible


@routine
def turn(angle: float, size: float) -> complex:
    """Return size × exp(j angle), as (1 + jt) / (1 - jt) with t a short series for tan(angle / 2).

    The size is exact, and up to `MOST_RAD` the angle is within 1e-5 rad.
    """
    square = angle * angle
    t = angle * (0.5 + square * (1 / 24 + square * (1 / 240)))
    scale = size / (1.0 + t * t)
    return complex(scale * (1.0 - t * t), scale * 2.0 * t)


@routine
def magnitude(value: complex) -> float:
    return math.sqrt(value.real * value.real + value.imag * value.imag)
