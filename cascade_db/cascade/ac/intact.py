"""What the intact case needs for an AC solution, where the search for one starts, and what to say without one."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from cascade_db.arrays import Floats
from cascade_db.cascade.ac.assembly import reactive_ranges
from cascade_db.cascade.ac.newton import LEAST_PU
from cascade_db.cascade.ac.state import Phasors
from cascade_db.cascade.dc.assembly import base_injection_mw
from cascade_db.cascade.protocol import NoIntactSolution
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.model import Grid
from cascade_db.grid.point import bus_load_mw
from cascade_db.grid.topology import island_labels, susceptance_pu
from cascade_db.record import COLLAPSE, Cascade
from cascade_db.wording import flag, listed

OR_DC = "The DC simulator needs none of this."


def require_ac_data(grid: Grid) -> None:
    """Refuse a grid that lacks what a power flow needs, and name the place."""
    buses, units = grid.buses, grid.units
    if not buses.bus_type.any():
        raise CascadeError(
            "This case has no AC data: no bus types, reactive limits or solved voltages. Either its source has none, "
            f"or an earlier cascadedb stored it without them. Ingest the grid again, under a new {flag('name')}, "
            "from a file "
            "with a solved AC power flow, such as a MATPOWER or PSS/E case."
        )
    low, high = reactive_ranges(grid)
    unit_bus = units.bus_index[units.in_service]
    regulating = unit_bus[high > low]
    set_point = np.ones(len(buses))
    set_point[unit_bus] = units.voltage_pu[units.in_service]
    if len(odd := np.unique(regulating[~(set_point[regulating] >= LEAST_PU)])):
        raise CascadeError(
            f"The voltage set point at bus {listed(buses.bus_id[odd])} is under {LEAST_PU} pu, so the case has no AC "
            f"solution. Correct it in the source (MATPOWER's VG), and ingest the grid again. {OR_DC}"
        )
    island = island_labels(grid)
    if len(unheld := np.setdiff1d(island[bus_load_mw(grid) > 0], island[regulating])):
        raise NoIntactSolution(
            "The intact case has no AC solution: "
            f"no unit holds a voltage in {_island_name(grid, island == unheld[0])}. "
            "It needs a unit in service, at a bus of type 2 or 3, whose QMAX is above its QMIN. "
            f"Correct the source, and ingest the grid again. {OR_DC}"
        )


def starting_voltages(case: Case) -> Iterator[Phasors]:
    """Yield the source's voltages; then, for a source that was never solved, 1 pu at the DC flow's angles."""
    buses = case.grid.buses
    yield np.where(buses.voltage_pu >= LEAST_PU, buses.voltage_pu, 1.0) * np.exp(1j * buses.angle_rad)
    yield np.exp(1j * _dc_angles_rad(case.grid))


def no_solution(grid: Grid, intact: Cascade) -> NoIntactSolution:
    """Explain an intact case that collapses, from the load that its first such island had to shed."""
    collapsed = intact.shed_bus[intact.shed_cause == COLLAPSE]
    is_in = intact.bus_island == intact.bus_island[collapsed[0]] if len(collapsed) else grid.buses.in_service
    load_mw = bus_load_mw(grid)[is_in].sum()
    share = round(1 - intact.bus_lost_mw[is_in].sum() / load_mw, 1) if load_mw > 0 else 0
    remedy = (
        f"It has one at {share:.0%} of that load, so ingest the grid again with a lower {flag('load_scale')}, or add"
        if 0 < share < 1
        else "It has none at a lower load either. Check its impedances, taps and voltage set points, or add"
    )
    return NoIntactSolution(
        f"The intact case has no AC solution within its units' reactive limits: {_island_name(grid, is_in)} "
        f"collapses with no outage, at {load_mw:,.1f} MW of load. {remedy} reactive support in the source. {OR_DC}"
    )


def _island_name(grid: Grid, is_in: np.ndarray) -> str:
    is_whole = is_in[grid.buses.in_service].all()
    return "the grid" if is_whole else f"the island of bus {grid.buses.bus_id[np.argmax(is_in)]}"


def _dc_angles_rad(grid: Grid) -> Floats:
    """Solve B angle = injections, with each island's first bus tied to the ground."""
    start, end, link = grid.branches.from_index, grid.branches.to_index, susceptance_pu(grid)
    island = island_labels(grid)
    tied = np.r_[np.unique(island, return_index=True)[1], np.flatnonzero(island < 0)]
    entries = np.r_[link, link, -link, -link, np.ones(len(tied))]
    places = np.r_[start, end, start, end, tied], np.r_[start, end, end, start, tied]
    return spsolve(coo_array((entries, places), (len(island),) * 2).tocsc(), base_injection_mw(grid) / grid.base_mva)
