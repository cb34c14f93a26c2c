"""Check a grid, as it was read, against the solution that its source holds.

Neither check needs a balanced dispatch. At each bus but the slack, what the source's flows carry away must equal
the units' output less the load. Where the source has flows, they must also divide among the branches as our DC
flows do for the same injections. Where it has only voltages, the flows come from those.
"""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from cascade_db.arrays import Flags, Floats
from cascade_db.grid.coordinates import needs_position
from cascade_db.grid.model import Grid
from cascade_db.grid.names import branch_labels
from cascade_db.grid.point import bus_demand_mw
from cascade_db.grid.substations import first_of_group
from cascade_db.grid.topology import susceptance_pu
from cascade_db.inputs.grids.draft import Caution, Solved
from cascade_db.wording import counted

DC_SHARE = 0.001
"""The share of a flow by which a DC solution may differ from ours."""
AC_SHARE = 0.1
"""The same for an AC solution, which has losses, and loads that vary with voltage."""
ROUNDING_RAD = 2e-4
"""Files give angles to as few as two decimals of a degree."""
SHORT_PU = 1e-4
"""PSS/E solves a branch with no more reactance than this as a tie, so its angles tell nothing of its flow."""
_ADVICE = "Either the source was changed after it was solved, or part of it is not read as its tool reads it."


def compare_with_solution(grid: Grid, solved: Solved | None) -> list[str]:
    """Return a warning for each kind of mismatch."""
    live = grid.branches.in_service
    if solved is not None and np.any(flow := np.where(live & (np.abs(solved.flow_mw) < 1e12), solved.flow_mw, 0.0)):
        return _compare_flows(grid, flow, live & np.isfinite(solved.flow_mw), DC_SHARE if solved.is_dc else AC_SHARE)
    angle = grid.buses.angle_rad
    differs = angle[grid.branches.from_index[live]] != angle[grid.branches.to_index[live]]
    return _compare_voltages(grid) if differs.mean() > 0.5 else []


def _compare_flows(grid: Grid, flow_mw: Floats, known: Flags, share: float) -> list[str]:
    notes: list[str] = []
    floor_mw = share * np.abs(flow_mw).max() / 2
    unknown = np.where(grid.branches.in_service & ~known, np.inf, 0.0)
    gap, is_off = _bus_gaps(grid, flow_mw, -flow_mw, share, floor_mw / 10 + _at_buses(grid, unknown, unknown))
    if is_off.any():
        notes.append(Caution(f"The source's solved flows {_unbalanced(grid, gap, is_off)}. {_ADVICE}"))
    ours = _dc_flows(grid, known, _at_buses(grid, flow_mw, -flow_mw))
    error = np.where(known, np.abs(ours - flow_mw), 0.0)
    if (is_off := error > floor_mw + share * np.abs(flow_mw)).any():
        worst = int(np.argmax(error * is_off))
        notes.append(
            Caution(
                f"DC flows differ from the source's solved flows on {counted(is_off.sum(), 'branch')}. The worst is "
                f"{branch_labels(grid)[worst]}, with {ours[worst]:,.2f} MW against {flow_mw[worst]:,.2f}. "
                + (_ADVICE if share == DC_SHARE else "The DC model fits this grid badly there, or the solution is old.")
            )
        )
    return notes


def _compare_voltages(grid: Grid) -> list[str]:
    """The angles may be those of an AC or of a DC solution, so the better fit counts."""
    branches, buses = grid.branches, grid.buses
    start, end, susceptance = branches.from_index, branches.to_index, susceptance_pu(grid) * grid.base_mva
    across = buses.angle_rad[start] - buses.angle_rad[end] - branches.shift_rad
    impedance = np.where(branches.in_service, branches.resistance_pu + 1j * branches.reactance_pu, 1.0)
    sending, receiving = buses.voltage_pu[start] / branches.tap * np.exp(1j * across), buses.voltage_pu[end]
    current = grid.base_mva * branches.in_service * (sending - receiving) / impedance
    is_short = branches.in_service & (np.abs(branches.reactance_pu) <= SHORT_PU)
    rounding = np.where(is_short, np.inf, ROUNDING_RAD * np.abs(susceptance))
    allowed = 0.001 * abs(grid.load_mw) / np.sqrt(len(buses)) + _at_buses(grid, rounding, rounding)
    allowed += np.abs(buses.load_mw * (buses.voltage_pu**2 - 1))  # the load may vary with voltage
    fits = [
        _bus_gaps(grid, (sending * current.conj()).real, -(receiving * current.conj()).real, AC_SHARE, allowed),
        _bus_gaps(grid, susceptance * across, -susceptance * across, AC_SHARE, allowed),
    ]
    gap, is_off = min(fits, key=lambda fit: fit[1].sum())
    if not is_off.any():
        return []
    return [Caution(f"The source's solved voltages {_unbalanced(grid, gap, is_off)}. {_ADVICE}")]


def _bus_gaps(grid: Grid, from_mw: Floats, to_mw: Floats, share: float, allowed_mw: Floats) -> tuple[Floats, Flags]:
    """Return each bus's surplus, and whether it is too large. With no slack named, the worst bus is taken for it."""
    units = grid.units
    output = np.bincount(units.bus_index, units.output_mw * units.in_service, len(grid.buses))
    gap = output - bus_demand_mw(grid) - _at_buses(grid, from_mw, to_mw)
    is_off = np.abs(gap) > allowed_mw + share * _at_buses(grid, np.abs(from_mw), np.abs(to_mw)) / 2
    is_slack = grid.buses.bus_type == 3
    if not is_slack.any():
        is_slack[np.argmax(np.abs(gap) * is_off)] = True
    return gap, is_off & needs_position(grid) & ~is_slack


def _at_buses(grid: Grid, at_from: Floats, at_to: Floats) -> Floats:
    ends = np.r_[grid.branches.from_index, grid.branches.to_index]
    return np.bincount(ends, np.r_[at_from, at_to], len(grid.buses)).astype(float)


def _unbalanced(grid: Grid, gap: Floats, is_off: Flags) -> str:
    worst = np.argmax(np.abs(gap) * is_off)
    return (
        f"do not match the loads and outputs at {is_off.sum():,} of {counted(grid.buses.in_service.sum(), 'bus')}. "
        f"The worst is bus {grid.buses.bus_id[worst]}, by {abs(gap[worst]):,.2f} MW"
    )


def _dc_flows(grid: Grid, used: Flags, injection_mw: Floats) -> Floats:
    """Solve on the used branches alone. Return NaN if their reactances cancel, which preparation reports."""
    branches, size = grid.branches, len(grid.buses)
    start, end, susceptance = branches.from_index, branches.to_index, susceptance_pu(grid) * used * grid.base_mva
    rows = np.tile(np.arange(len(branches)), 2)
    incidence = coo_array((np.repeat([1.0, -1.0], len(branches)), (rows, np.r_[start, end])), (len(branches), size))
    is_first = first_of_group(size, start[used], end[used]) == np.arange(size)
    matrix = incidence.T @ diags_array(susceptance) @ incidence + diags_array(is_first * grid.base_mva)
    try:
        angle = splu(matrix.tocsc()).solve(injection_mw + incidence.T @ (susceptance * branches.shift_rad))
    except RuntimeError:
        return np.full(len(branches), np.nan)
    return susceptance * (angle[start] - angle[end] - branches.shift_rad)
