"""Where an island with no power flow solution is in trouble.

Made-up injections, the **support**, turn the intact voltages into a solution of the island's new equations. They are
then withdrawn by degrees. If they reach 0 there is a solution after all. Otherwise the voltages end near the nose of
their curve, where the Jacobian is nearly singular, so Newton's next step (dθ, dV / V) is largest where the trouble is.
The Jacobian is nearly symmetric, so that step also tells how much an injection P + jQ adds to the trouble:

    P (dθ - a typical unit's dθ) + Q dV / V

On the curve's lower half, more reactive power lowers the voltage. No grid stays there, so such solutions do not count.
Even the intact voltages lie there, in a pocket whose capacitors or flows are too large for its remaining ties.
"""

import numpy as np

from cascade_db.cascade.ac.newton import fill_mismatch, find_step, magnitude
from cascade_db.cascade.ac.power_flow import hold_set_points, regulated_power_flow, start_from_solution
from cascade_db.cascade.ac.state import Jacobian, Network
from cascade_db.cascade.kernels.state import Indices
from cascade_db.compute.compile import routine

LEAST_STRIDE = 1 / 32
QUICK_STEPS = 8
"""Each stride starts near its solution, so one that takes more of Newton's steps is taken to have none."""
PROBE_MVAR = 100.0
FALL_PU = 0.1
"""With `PROBE_MVAR` more at every bus, a voltage on the lower half falls by more than this."""


@routine
def approach(network: Network, jacobian: Jacobian, island: Indices, label: Indices) -> bool:
    """Withdraw the support as far as there are solutions, and say whether it is all gone."""
    for index in island:
        solved = network.solved[index]
        solved.voltage, solved.pin = solved.intact_voltage, solved.intact_pin
    linearise(network, jacobian, island)
    for index in island:
        bus = network.buses[index]
        reactive = bus.power.imag - bus.wanted.imag
        given = min(max(reactive, bus.low), bus.high) if bus.holds else bus.reactive
        bus.support = complex(-jacobian.step[index].real, reactive - given)
    left = stride = 1.0
    while left > 0.0 and stride >= LEAST_STRIDE:
        for index in island:
            bus, solved = network.buses[index], network.solved[index]
            bus.last_voltage, bus.last_pin = solved.voltage, solved.pin
            bus.wanted += (left - stride) * bus.support
        is_solved = regulated_power_flow(network, jacobian, island, label, np.int64(QUICK_STEPS))
        is_solved = is_solved and not is_on_lower_half(network, jacobian, island, label)
        for index in island:
            bus, solved = network.buses[index], network.solved[index]
            bus.wanted -= (left - stride) * bus.support
            if not is_solved:
                solved.voltage, solved.pin = bus.last_voltage, bus.last_pin
        left -= stride * is_solved
        stride = stride if is_solved and stride == LEAST_STRIDE else stride / 2  # bisect, then go on by the least
    return left == 0.0


@routine
def find_trouble(network: Network, jacobian: Jacobian, island: Indices, label: Indices) -> int:
    """After `approach` has failed, set each bus's `drift`, and return the bus where that is greatest."""
    middle = 0.0
    if is_on_lower_half(network, jacobian, island, label):
        point_at_pocket(network, jacobian, island)
    else:
        linearise(network, jacobian, island)
        find_step(network, jacobian, island, label, np.bool_(False))
        middle = middle_angle(network, jacobian, island)
    worst = island[0]
    for index in island:
        network.buses[index].drift = jacobian.step[index] - middle
        if magnitude(network.buses[index].drift) > magnitude(network.buses[worst].drift):
            worst = index
    return worst


@routine
def middle_angle(network: Network, jacobian: Jacobian, island: Indices) -> float:
    """Return the step in angle of the unit nearest to the units' mean. A large plant in trouble drags the mean."""
    mean, middle = 0.0, np.inf
    for index in island:
        mean += network.buses[index].share * jacobian.step[index].real
    for index in island:
        if network.buses[index].share > 0.0 and abs(jacobian.step[index].real - mean) < abs(middle - mean):
            middle = jacobian.step[index].real
    return middle


@routine
def point_at_pocket(network: Network, jacobian: Jacobian, island: Indices) -> None:
    """Make up a step that blames the capacitors where the probe lowers voltages; or else their import or export."""
    least = export = capacitors = 0.0
    for index in island:
        least = min(least, jacobian.step[index].imag)
    for index in island:
        if jacobian.step[index].imag < least / 2:
            export += network.buses[index].wanted.real
            capacitors += max(network.solved[index].shunt, 0.0)
    direction = 1j if capacitors > 0.0 else complex(1.0 if export > 0.0 else -1.0, -1.0)
    for index in island:
        jacobian.step[index] = direction * max(-jacobian.step[index].imag, 0.0)


@routine
def is_on_lower_half(network: Network, jacobian: Jacobian, island: Indices, label: Indices) -> bool:
    """Factor at the latest solution, and leave in `jacobian.step` what more reactive power would do."""
    linearise(network, jacobian, island)
    for index in island:
        jacobian.step[index] = complex(0.0, 0.0 if network.buses[index].holds else PROBE_MVAR / network.base_mva)
    find_step(network, jacobian, island, label, np.bool_(True))
    least = 0.0
    for index in island:
        if network.buses[index].own.imag > 0.0:  # beside a series capacitor, a fall is usual
            jacobian.step[index] = 0.0
        least = min(least, jacobian.step[index].imag)
    return least < -FALL_PU


@routine
def linearise(network: Network, jacobian: Jacobian, island: Indices) -> None:
    """Make the latest solution the trial, and find its mismatch."""
    start_from_solution(network, island, np.bool_(True))
    hold_set_points(network, island)
    for bus in range(len(jacobian.step)):  # as in `newton`
        jacobian.step[bus] = 0.0
    fill_mismatch(network, jacobian, island)


@routine
def blame(drift: complex, injection: complex) -> float:
    """Return what each MVA of an injection adds to the trouble. It is negative for one that helps."""
    size = magnitude(injection)
    return (injection.real * drift.real + injection.imag * drift.imag) / size if size > 1e-9 else 0.0
