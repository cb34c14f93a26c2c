"""One island's power flow within its units' reactive limits.

A bus whose reactive range is wider than a point regulates: it holds its set point, or is pinned at a limit.
"""

from typing import Any

import numpy as np

from cascade_db.cascade.ac.newton import magnitude, newton
from cascade_db.cascade.ac.state import Jacobian, Network
from cascade_db.cascade.kernels.state import Indices
from cascade_db.compute.compile import routine

PIN_MVAR = 0.01
RELEASE_PU = 1e-5
MOST_ROUNDS = 20
REMOTE_PU = 1e-4
"""How near to its target a remote bus is held."""
MOST_GAIN = 20.0
MOST_MOVE_PU = 0.03
LEAST_SET_PU, MOST_SET_PU = 0.8, 1.2


@routine
def regulated_power_flow(
    network: Network, jacobian: Jacobian, island: Indices, label: Indices, most_steps: np.int64
) -> bool:
    """Solve, and then move the set points of the buses that regulate others, until those are at their targets.

    All move by one gain times their errors, with Barzilai and Borwein's gain. A move that has no solution is undone.
    """
    if not power_flow(network, jacobian, island, label, most_steps):
        return False
    for remote in network.remotes:
        remote.moved = 0.0
    for _ in range(MOST_ROUNDS):
        worst = squares = response = 0.0
        for remote in network.remotes:
            error = remote_error(network, remote, label) if label[remote.bus] == label[island[0]] else 0.0
            if not network.solved[remote.bus].pin * error > 0.0:
                squares += remote.moved * remote.moved
                response += remote.moved * (remote.error - error)
                worst = max(worst, abs(error))
            remote.error = error
        if worst < REMOTE_PU:
            break
        gain = min(max(squares / response, 1.0), MOST_GAIN) if response > 0.0 else 1.0
        for remote in network.remotes:
            bus = network.buses[remote.bus]
            remote.before, remote.moved = bus.set_point, min(max(gain * remote.error, -MOST_MOVE_PU), MOST_MOVE_PU)
            if network.solved[remote.bus].pin * remote.error < 0.0:  # start from where it leaves its limit
                bus.set_point = magnitude(network.solved[remote.bus].voltage)
            bus.set_point += remote.moved
        if not power_flow(network, jacobian, island, label, most_steps):
            for remote in network.remotes:
                network.buses[remote.bus].set_point = remote.before
            break
    return True


@routine
def remote_error(network: Network, remote: Any, label: Indices) -> float:
    """Return how far the remote bus is under its target, or 0 where it cannot be regulated."""
    bus, far = network.buses[remote.bus], network.buses[remote.far]
    if label[remote.far] != label[remote.bus] or not bus.high > bus.low or far.high > far.low:
        return 0.0
    error = remote.target - magnitude(network.solved[remote.far].voltage)
    is_at_end = bus.set_point >= MOST_SET_PU if error > 0.0 else bus.set_point <= LEAST_SET_PU
    return 0.0 if is_at_end else error


@routine
def power_flow(network: Network, jacobian: Jacobian, island: Indices, label: Indices, most_steps: np.int64) -> bool:
    """Solve from the island's latest solution, and replace that. Say whether there is a new one.

    The first try keeps that solution's pins, which saves most rounds. If it fails, every bus starts unpinned.
    """
    reference = island[0]
    for index in island:
        if network.solved[index].source_index < network.solved[reference].source_index:
            reference = index
    is_first_try = True
    while True:
        any_pinned = start_from_solution(network, island, is_first_try)
        for _ in range(MOST_ROUNDS):
            holding = hold_set_points(network, island)
            if holding == 0 or not newton(network, jacobian, island, label, reference, most_steps):
                break
            if not move_pins(network, island, holding):
                for index in island:
                    network.solved[index].voltage = network.voltage[index]
                    network.solved[index].pin = network.buses[index].pin
                return True
        if not any_pinned:
            for index in island:  # a failed solve may leave numbers that are not finite
                network.voltage[index] = 0.0
            return False
        is_first_try = False


@routine
def start_from_solution(network: Network, island: Indices, with_pins: bool | np.bool_) -> bool:
    """Make the latest solution the trial, and say whether any bus is pinned."""
    any_pinned = False
    for index in island:
        bus = network.buses[index]
        bus.pin = network.solved[index].pin if with_pins and bus.high > bus.low else 0
        any_pinned |= bus.pin != 0
        network.voltage[index] = network.solved[index].voltage
    return any_pinned


@routine
def hold_set_points(network: Network, island: Indices) -> int:
    """Set each bus's voltage or reactive power, as its pin says, and count the buses that hold."""
    holding = 0
    for index in island:
        bus = network.buses[index]
        bus.holds = bus.high > bus.low and bus.pin == 0
        bus.reactive = bus.high if bus.pin > 0 else bus.low
        if bus.holds:
            network.voltage[index] *= bus.set_point / magnitude(network.voltage[index])
            holding += 1
    return holding


@routine
def move_pins(network: Network, island: Indices, holding: int) -> bool:
    """Pin the buses outside their ranges, release those past their set points, and say whether any moved.

    If that would leave none of several holding, the one that is least outside is spared.
    """
    pinned = released = 0
    least_beyond = np.inf
    spared = island[0]
    for index in island:
        bus = network.buses[index]
        if bus.holds:
            reactive = bus.power.imag - bus.wanted.imag
            beyond = max(reactive - bus.high, bus.low - reactive)
            if beyond * network.base_mva > PIN_MVAR:
                bus.pin = 1 if reactive > bus.high else -1
                pinned += 1
                if beyond < least_beyond:
                    least_beyond, spared = beyond, index
        elif bus.pin != 0 and bus.pin * (magnitude(network.voltage[index]) - bus.set_point) > RELEASE_PU:
            bus.pin = 0
            released += 1
    if pinned == holding and holding > 1 and released == 0:
        network.buses[spared].pin = 0
    return pinned + released > 0
