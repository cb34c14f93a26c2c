"""One island's power flow within its units' reactive limits.

A bus whose reactive range is wider than a point regulates: it holds its set point, or is pinned at a limit.
"""

import numpy as np

from cascade_db.cascade.ac.newton import magnitude, newton
from cascade_db.cascade.ac.state import Jacobian, Network
from cascade_db.cascade.compile import routine
from cascade_db.cascade.kernels.state import Indices

PIN_MVAR = 0.01
RELEASE_PU = 1e-5
MOST_ROUNDS = 20


@routine
def power_flow(network: Network, jacobian: Jacobian, island: Indices, label: Indices) -> bool:
    """Solve from the island's latest solution, and replace that. Say whether there is a new one.

    The first try keeps that solution's pins, which saves most rounds. If it fails, every bus starts unpinned.
    """
    reference = island[0]
    for index in island:
        if network.solved[index].source_index < network.solved[reference].source_index:
            reference = index
    is_first_try = True
    while True:
        any_pinned = False
        for index in island:
            bus = network.buses[index]
            bus.pin = network.solved[index].pin if is_first_try and bus.high > bus.low else 0
            any_pinned |= bus.pin != 0
            network.voltage[index] = network.solved[index].voltage
        for _ in range(MOST_ROUNDS):
            holding = hold_set_points(network, island)
            if holding == 0 or not newton(network, jacobian, island, label, reference):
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
