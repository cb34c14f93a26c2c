"""Slow, obvious answers: a dense cascade, and malignancies by brute force."""

from itertools import combinations

import numpy as np
from scipy.optimize import brentq


def islands_of(grid, closed):
    label = list(range(len(grid.buses.bus_id)))
    for start, end in zip(grid.branches.from_index[closed], grid.branches.to_index[closed], strict=True):
        label = [label[start] if own == label[end] else own for own in label]
    return [np.equal(label, own) for own in set(label)]


def dense_flows(grid, closed, injection_mw):
    branches = grid.branches
    incidence = np.eye(len(injection_mw))[branches.from_index] - np.eye(len(injection_mw))[branches.to_index]
    gain = grid.base_mva * closed / (branches.reactance_pu * branches.tap)
    demand = injection_mw + incidence.T @ (gain * branches.shift_rad)
    angle = np.linalg.lstsq(incidence.T @ (gain[:, None] * incidence), demand, rcond=1e-11)[0]
    return gain * (incidence @ angle - branches.shift_rad)


def _ramped(output, ramp, low, high, demand):
    """Move all units by one multiple of their ramps, within their bounds, as near to the demand as they get."""

    def at(multiple):
        return np.clip(output + multiple * ramp, low, high)

    if not at(-1).sum() < demand < at(1).sum():
        return at(np.sign(demand - output.sum()))
    return at(brentq(lambda multiple: at(multiple).sum() - demand, -1, 1, xtol=1e-14))


def _rebalance(case, buses, load, output, online):
    units = case.grid.units
    own = np.flatnonzero(buses[units.bus_index] & online)
    demand = load[buses].sum()
    if abs(output[own].sum() - demand) < 1e-6:
        return
    if not len(own) or demand <= 0:
        load[buses], output[own], online[own] = 0, 0, False
        return
    ramp = case.ramp_minutes * np.maximum(1, 0.05 * (units.max_mw[own] + 1e-4))
    low, high = np.maximum(units.min_mw[own], output[own] - ramp), np.minimum(units.max_mw[own], output[own] + ramp)
    power = _ramped(output[own], ramp, low, high, demand)
    while power.sum() > demand + 1e-6:
        unit = min(np.flatnonzero(power > 0), key=power.__getitem__)
        power[unit] = low[unit] = high[unit] = 0
        online[own[unit]] = False
    if power.sum() < demand - 1e-6:
        power = _ramped(power, 3 * ramp, power, high, demand)
    output[own] = power
    load[buses] *= min(1, power.sum() / demand)


def dense_cascade(case, outages):
    """Return the MW lost and the branches tripped, on a grid with no pumps, DC lines or ramp rates."""
    grid = case.grid
    load, output, online = grid.buses.load_mw.copy(), grid.units.output_mw.copy(), grid.units.in_service.copy()
    closed, heat = grid.branches.in_service.copy(), np.zeros(len(case.limit_mw))
    closed[list(outages)] = False
    time_s, tripped, capacity = 1.0, [], case.relay_seconds * case.limit_mw
    while True:
        for buses in islands_of(grid, closed):
            _rebalance(case, buses, load, output, online)
        flow = dense_flows(grid, closed, np.bincount(grid.units.bus_index, output, len(load)) - load)
        excess = np.abs(flow) - case.limit_mw
        waits = [(capacity[one] - heat[one]) / excess[one] for one in np.flatnonzero(excess > 1e-4)]
        time_s += min(waits, default=np.inf)
        if time_s > 1800:
            return float(np.clip(grid.load_mw - load.sum(), 0, grid.load_mw)), tripped
        heat = np.maximum(heat + excess * min(waits), 0)
        now = np.flatnonzero(closed & (heat >= capacity * (1 - 1e-9)))
        closed[now] = False
        tripped += now.tolist()


def brute_force(lost_mw, case, largest_k):
    """Return every malignancy's branch ids, with its loss, by simulating all sets."""
    found = {}
    for k in range(1, largest_k + 1):
        for members in combinations(np.flatnonzero(case.grid.branches.in_service) + 1, k):
            is_minimal = not any(part in found for size in range(1, k) for part in combinations(members, size))
            if is_minimal and (lost := lost_mw(np.array(members) - 1)) >= case.threshold_mw:
                found[tuple(map(int, members))] = lost
    return found
