"""What the intact case needs for an AC solution, where the search for one starts, and what to say without one."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from cascade_db.arrays import Floats
from cascade_db.cascade.ac.assembly import voltage_controls
from cascade_db.cascade.ac.newton import LEAST_PU
from cascade_db.cascade.ac.state import Phasors
from cascade_db.cascade.dc.assembly import base_injection_mw
from cascade_db.cascade.protocol import NoIntactSolution
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.model import Grid
from cascade_db.grid.names import labels_of
from cascade_db.grid.point import bus_load_mw
from cascade_db.grid.topology import island_labels, susceptance_pu
from cascade_db.record import Cascade
from cascade_db.wording import flag, listed

OR_DC = "The DC simulator needs none of this."


def require_ac_data(grid: Grid) -> None:
    """Refuse a grid that lacks what a power flow needs, and name the place."""
    buses = grid.buses
    if not buses.bus_type.any():
        raise CascadeError(
            "This case has no AC data: no bus types, reactive limits or solved voltages. Either its source has none, "
            f"or an earlier cascadedb stored it without them. Ingest the grid again, under a new {flag('name')}, "
            "from a file "
            "with a solved AC power flow, such as a MATPOWER or PSS/E case."
        )
    regulating, _, set_point, target = voltage_controls(grid)
    if len(odd := np.unique(regulating[~(np.minimum(set_point, target) >= LEAST_PU)])):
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
    """Explain an intact case that collapses, from where it first did and what that took."""
    bus = int(intact.collapse_bus[0])
    is_in = intact.bus_island == intact.bus_island[bus]
    load_mw, shed_mw = bus_load_mw(grid)[is_in].sum(), intact.bus_lost_mw[is_in].sum()
    cuts = [f"{shed_mw:,.1f} MW less load", f"{intact.generation_tripped_mw[0]:,.1f} MW less output"]
    remedy = (
        f"It has one with {listed(cut for cut in cuts if not cut.startswith('0.0 ')) or 'smaller shunts'} there. "
        f"Ingest the grid again with a lower {flag('load_scale')}, or add"
        if shed_mw < 0.999 * load_mw
        else "It has none at a lower load either. Check its impedances, taps and voltage set points, or add"
    )
    return NoIntactSolution(
        f"The intact case has no AC solution within its units' reactive limits: {_island_name(grid, is_in)} "
        f"collapses with no outage, at {load_mw:,.1f} MW of load, around {labels_of(grid, 'buses')[bus]}. "
        f"{remedy} reactive support in the source. {OR_DC}"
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
