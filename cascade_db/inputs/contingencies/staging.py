"""Restate a contingency as outages of branches, units and buses, on a case that is edited to allow that.

The edited case has the same injections and flows as the first. A merged bus that goes out alone gets its own load,
units and branches back, behind ties of negligible reactance. A change of load is made at once, and offset by a new
unit, which then trips: so the cascade rebalances as after any outage, and load that is switched off is not lost.
"""

import json
from dataclasses import fields, replace

import numpy as np

from cascade_db.arrays import Flags, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.model import Cost, Grid, Units
from cascade_db.grid.names import bus_indices
from cascade_db.inputs.contingencies.model import Contingency

TIE_PU = 1e-6


def needs_staging(grid: Grid, contingency: Contingency) -> bool:
    return bool(contingency.load_changes or contingency.dc_lines or _parted(grid, contingency).any())


def require_unstaged(grid: Grid, contingency: Contingency) -> None:
    """Refuse a contingency that means more than the outage of its members from this grid."""
    if needs_staging(grid, contingency):
        raise CascadeError(
            f"{contingency.place or contingency.name}: it changes a load, blocks a DC line or parts merged buses, "
            "which only `simulate` can do, and only without `then`. Remove it, or name all of the merged buses."
        )


def staged(case: Case, contingency: Contingency) -> tuple[Case, Contingency]:
    """Return the same two if nothing needs editing. Indices keep their meaning; new units follow the others."""
    if not needs_staging(case.grid, contingency):
        return case, contingency
    parted = _parted(case.grid, contingency)
    grid = _unmerged(case.grid, parted)
    is_tie = grid.branches.reactance_pu != case.grid.branches.reactance_pu
    grid, offsets = _offset(grid, contingency)
    units = [*contingency.units, *range(len(grid.units), len(grid.units) + len(offsets))]
    case = replace(case, grid=_with_units(grid, offsets), limit_mw=np.where(is_tie, np.inf, case.limit_mw))
    return case, replace(contingency, units=units, dc_lines=[], load_changes={})


def own_loads_mw(grid: Grid, bus: int) -> dict[str, float]:
    """Return the loads that the source has at a bus, by id, each scaled as the case's load is there."""
    buses, homes = grid.buses, _homes(grid)
    home = homes[bus]
    if not buses.loads[bus]:
        return {"": float(buses.load_mw[bus] * buses.in_service[bus])}
    total = sum(sum(json.loads(text).values()) for text in buses.loads[homes == home] if text)
    scale = (buses.load_mw[home] / total if abs(total) > 1e-9 else 1.0) * buses.in_service[home]
    return {load_id: float(mw * scale) for load_id, mw in json.loads(buses.loads[bus]).items()}


def _homes(grid: Grid) -> Ints:
    """Return, by bus, the bus that it was merged into, or else itself."""
    homes, is_merged = np.arange(len(grid.buses)), grid.buses.merged_into >= 0
    if is_merged.any():
        homes[is_merged] = bus_indices(grid, grid.buses.merged_into[is_merged])
    return homes


def _parted(grid: Grid, contingency: Contingency) -> Flags:
    """Flag the buses of each merged group that loses one of its ties, or some of its buses but not all."""
    homes, branches = _homes(grid), grid.branches
    is_named = np.isin(np.arange(len(homes)), contingency.buses)
    parted = {homes[bus] for bus in contingency.buses if not is_named[homes == homes[bus]].all()}
    parted |= {homes[branches.from_index[branch]] for branch in contingency.branches if branches.is_merged[branch]}
    return np.isin(homes, list(parted)) & grid.buses.in_service[homes]


def _unmerged(grid: Grid, parted: Flags) -> Grid:
    buses, branches, lines, homes = grid.buses, grid.branches, grid.dc_lines, _homes(grid)
    load_mw, load_mvar = buses.load_mw.copy(), buses.load_mvar.copy()
    for bus in np.flatnonzero(parted & (buses.merged_into >= 0)).tolist():
        home, own_mw = homes[bus], sum(own_loads_mw(grid, bus).values())
        own_mvar = buses.load_mvar[home] * own_mw / buses.load_mw[home] if buses.load_mw[home] else 0.0
        load_mw[[bus, home]] += own_mw, -own_mw
        load_mvar[[bus, home]] += own_mvar, -own_mvar

    def restored(now: Ints, source_ids: Ints) -> Ints:
        source = np.where(source_ids < 0, now, bus_indices(grid, source_ids))
        return np.where(parted[source] & (homes[source] == now), source, now)

    is_back = branches.is_merged & parted[branches.from_index]
    is_tie = is_back & (np.abs(branches.reactance_pu) < TIE_PU)
    return replace(
        grid,
        buses=replace(
            buses,
            in_service=buses.in_service | parted,
            load_mw=load_mw,
            load_mvar=load_mvar,
            merged_into=np.where(parted, -1, buses.merged_into),
        ),
        branches=replace(
            branches,
            from_index=restored(branches.from_index, branches.source_from_bus),
            to_index=restored(branches.to_index, branches.source_to_bus),
            in_service=branches.in_service | is_back,
            reactance_pu=np.where(is_tie, TIE_PU, branches.reactance_pu),
            is_merged=branches.is_merged & ~is_back,
        ),
        units=replace(grid.units, bus_index=restored(grid.units.bus_index, grid.units.source_bus)),
        dc_lines=replace(
            lines,
            from_index=restored(lines.from_index, lines.source_from_bus),
            to_index=restored(lines.to_index, lines.source_to_bus),
        ),
    )


def _offset(grid: Grid, contingency: Contingency) -> tuple[Grid, list[tuple[int, float]]]:
    """Change the loads and block the DC lines. Return the buses and outputs of the units that make up for that."""
    buses, lines, homes = grid.buses, grid.dc_lines, _homes(grid)
    offsets = [(int(homes[bus]), mw) for bus, mw in contingency.load_changes.items() if buses.in_service[homes[bus]]]
    load_mw = buses.load_mw.copy()
    for bus, mw in offsets:
        load_mw[bus] += mw
    load_mvar = buses.load_mvar * np.divide(load_mw, buses.load_mw, out=np.ones(len(buses)), where=buses.load_mw != 0)
    is_blocked = np.isin(np.arange(len(lines)), contingency.dc_lines) & lines.in_service
    for line in np.flatnonzero(is_blocked):
        offsets += [(lines.from_index[line], -lines.from_mw[line]), (lines.to_index[line], lines.to_mw[line])]
    edited = replace(
        grid,
        buses=replace(buses, load_mw=load_mw, load_mvar=load_mvar),
        dc_lines=replace(lines, in_service=lines.in_service & ~is_blocked),
    )
    return edited, offsets


def _with_units(grid: Grid, offsets: list[tuple[int, float]]) -> Grid:
    count, output = len(offsets), np.array([mw for _, mw in offsets], float)
    added = Units(
        bus_index=np.array([bus for bus, _ in offsets], np.int64),
        unit_id=np.full(count, "offset", object),
        in_service=np.ones(count, bool),
        output_mw=output,
        min_mw=output,
        max_mw=output,
        ramp_mw_per_minute=np.zeros(count),
        voltage_pu=np.ones(count),
        cost=(Cost(),) * count,
        min_mvar=np.zeros(count),
        max_mvar=np.zeros(count),
    )
    names = [column.name for column in fields(Units) if column.name != "cost"]
    columns = {name: np.concatenate([getattr(grid.units, name), getattr(added, name)]) for name in names}
    return replace(grid, units=Units(**columns, cost=grid.units.cost + added.cost))
