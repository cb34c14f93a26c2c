"""Test grids built in pandapower, PyPSA and pypowsybl, and ways to check what is read from them."""

import math
import random

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from cascade_db import CascadeError
from cascade_db.grid.point import bus_demand_mw
from cascade_db.inputs.grids.read import read_grid

KV = 380.0
BASE_OHM = KV**2 / 100


def injections_mw(grid):
    units = grid.units
    return np.bincount(units.bus_index, units.output_mw * units.in_service, len(grid.buses)) - bus_demand_mw(grid)


def flows_mw(grid):
    """Solve the DC flows of the outputs just as they were read. Each island's first bus takes any mismatch."""
    branches = grid.branches
    live = np.flatnonzero(branches.in_service)
    rows = np.arange(len(live))
    ends = np.r_[branches.from_index[live], branches.to_index[live]]
    signs = np.repeat([1.0, -1.0], len(live))
    incidence = coo_array((signs, (np.r_[rows, rows], ends)), (len(live), len(grid.buses))).tocsr()
    gain = grid.base_mva / (branches.reactance_pu * branches.tap)[live]
    first = np.unique(connected_components(incidence.T @ incidence)[1], return_index=True)[1]
    free = np.setdiff1d(np.arange(len(grid.buses)), first)
    matrix = (incidence.T @ diags_array(gain) @ incidence).tocsr()[free][:, free]
    angle = np.zeros(len(grid.buses))
    angle[free] = spsolve(matrix, (injections_mw(grid) + incidence.T @ (gain * branches.shift_rad[live]))[free])
    flow = np.zeros(len(branches))
    flow[live] = gain * (incidence @ angle - branches.shift_rad[live])
    return flow


def notes_of(source, **options):
    return "\n".join(read_grid(source, **options).notes)


def accepted_when_damaged(path, trials, source=None):
    """Change a few bytes at a time. Count the files that are read; the others must be refused, with no other error."""
    clean = path.read_bytes()
    whole = read_grid(source or path).grid
    draw = random.Random(0)
    accepted = 0
    for _ in range(trials):
        at = draw.randrange(len(clean))
        path.write_bytes(
            clean[:at] + bytes(draw.choices(b'0123456789 .-"<,\n', k=draw.randrange(1, 3))) + clean[at + 1 :]
        )
        try:
            grid = read_grid(source or path).grid
        except CascadeError:
            continue
        accepted += 1
        assert np.isfinite(injections_mw(grid)).all()
        assert len(grid.branches) >= len(whole.branches) - 1
    return accepted


def _branches(case):
    branches = case.grid.branches
    columns = (branches.from_index, branches.to_index, branches.reactance_pu, branches.tap, branches.shift_rad)
    return zip(*(column.tolist() for column in (*columns, case.limit_mw)), strict=True)


def _units(case):
    units = case.grid.units
    return zip(units.bus_index.tolist(), units.output_mw, units.min_mw, units.max_mw, strict=True)


def as_pandapower(case):
    import pandapower

    net = pandapower.create_empty_network(sn_mva=37)
    buses = pandapower.create_buses(net, len(case.grid.buses), KV)
    pandapower.create_loads(net, buses, case.grid.buses.load_mw)
    for start, end, x, tap, shift, limit in _branches(case):
        if tap == 1 and shift == 0:
            ka = limit / (math.sqrt(3) * KV)
            pandapower.create_line_from_parameters(net, start, end, 4, 0.01, x * BASE_OHM / 4, 0, ka)
        else:
            pandapower.create_transformer_from_parameters(
                net, start, end, limit, KV * tap, KV, 0, x * limit, 0, 0, math.degrees(shift)
            )
    for position, (bus, output, low, high) in enumerate(_units(case)):
        pandapower.create_gen(net, bus, output, min_p_mw=low, max_p_mw=high, slack=position == 0)
    return net


def as_pypsa(case):
    import pypsa

    network = pypsa.Network()
    buses = [f"bus{index}" for index in range(len(case.grid.buses))]
    network.add("Bus", buses, v_nom=KV)
    network.add("Load", buses, bus=buses, p_set=case.grid.buses.load_mw)
    for row, (start, end, x, tap, shift, limit) in enumerate(_branches(case)):
        shared = {"name": f"b{row}", "bus0": buses[start], "bus1": buses[end], "s_nom": limit}
        if tap == 1 and shift == 0:
            network.add("Line", x=x * BASE_OHM, **shared)
        else:
            network.add("Transformer", x=x * limit / 100, tap_ratio=tap, phase_shift=math.degrees(shift), **shared)
    for row, (bus, output, low, high) in enumerate(_units(case)):
        network.add("Generator", f"g{row}", bus=buses[bus], p_set=output, p_nom=high, p_min_pu=low / high)
    return network


def as_powsybl(case, limit_kind="CURRENT"):
    """Ids follow UCTE-DEF, the strictest format. One substation holds it all, so that a transformer can be anywhere."""
    import pandas as pd
    import pypowsybl

    network = pypowsybl.network.create_empty()
    buses = [f"FNODE{chr(65 + index)}11" for index in range(len(case.grid.buses))]
    network.create_substations(id="S", country="FR")
    for bus, load_mw in zip(buses, case.grid.buses.load_mw, strict=True):
        network.create_voltage_levels(id=bus[:7], substation_id="S", topology_kind="BUS_BREAKER", nominal_v=KV)
        network.create_buses(id=bus, voltage_level_id=bus[:7])
        network.create_loads(id=f"{bus}_load", voltage_level_id=bus[:7], bus_id=bus, p0=load_mw, q0=0)
    for row, (start, end, x, tap, shift, limit) in enumerate(_branches(case)):
        name = f"{buses[start]} {buses[end]} {chr(65 + row)}"
        shared = {"id": name, "r": 0.0, "x": x * BASE_OHM}
        for side, bus in ((1, buses[start]), (2, buses[end])):
            shared |= {f"voltage_level{side}_id": bus[:7], f"bus{side}_id": bus}
        if tap == 1 and shift == 0:
            network.create_lines(**shared, b1=0, b2=0, g1=0, g2=0)
        else:
            network.create_2_windings_transformers(**shared, rated_u1=KV * tap, rated_u2=KV, b=0, g=0)
        if shift:
            changer = {"target_deadband": 0.0, "regulation_mode": "CURRENT_LIMITER", "regulating": False}
            steps = [
                {"b": 0.0, "g": 0.0, "r": 0.0, "x": 0.0, "rho": 1.0, "alpha": -math.degrees(shift) * step}
                for step in (-1, 0, 1)
            ]
            network.create_phase_tap_changers(
                pd.DataFrame([changer | {"low_tap": -1, "tap": 1}], pd.Index([name], name="id")),
                pd.DataFrame(steps, pd.Index([name] * 3, name="id")),
            )
        for side in ("ONE", "TWO"):
            value = 1000 * limit / (math.sqrt(3) * KV) if limit_kind == "CURRENT" else limit
            network.create_operational_limits(
                element_id=name, side=side, name="permanent_limit", type=limit_kind, value=value, acceptable_duration=-1
            )
    for index, output, low, high in _units(case):
        bus = buses[index]
        place = {"id": f"{bus}_generator", "voltage_level_id": bus[:7], "bus_id": bus}
        network.create_generators(
            **place, target_p=output, min_p=low, max_p=high, target_v=KV, voltage_regulator_on=True
        )
        network.create_minmax_reactive_limits(id=place["id"], min_q=-500, max_q=500)
    return network
