"""A case's identity. What goes into it is listed here, and the list may only grow by parts that old cases lack."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike

from cascade_db.grid.case import Case


def fingerprint(case: Case, simulator: str) -> str:
    """Hash what decides a cascade, in single precision: machines round the balancing a little differently."""
    grid = case.grid
    buses, branches, units, lines = grid.buses, grid.branches, grid.units, grid.dc_lines
    parts: list[ArrayLike] = [
        [grid.base_mva, case.threshold_mw, case.relay_seconds, case.ramp_minutes],
        case.limit_mw,
        *(buses.bus_id, buses.in_service, buses.load_mw, buses.load_mvar, buses.shunt_mvar, buses.base_kv),
        *(branches.from_index, branches.to_index, branches.in_service),
        *(branches.reactance_pu, branches.resistance_pu, branches.charging_pu, branches.tap, branches.shift_rad),
        *(units.bus_index, units.in_service, units.output_mw, units.min_mw, units.max_mw),
        *(units.ramp_mw_per_minute, units.voltage_pu),
        *(lines.from_index, lines.to_index, lines.in_service, lines.from_mw, lines.to_mw),
    ]
    if simulator == "ac" and buses.bus_type.any():
        parts += [buses.bus_type, buses.voltage_pu, buses.angle_rad, units.output_mvar, units.min_mvar, units.max_mvar]
        if branches.from_shunt_pu.any() or branches.to_shunt_pu.any() or (units.regulated_bus >= 0).any():
            parts += [branches.from_shunt_pu, branches.to_shunt_pu, units.regulated_bus, units.regulated_pu]
    for opened, tripped in case.members:
        parts += [[len(opened), len(tripped)], opened, tripped]
    digest = hashlib.sha256(simulator.encode())
    for values in parts:
        digest.update((np.asarray(values, np.float32) + np.float32(0)).tobytes())
    return digest.hexdigest()[:32]
