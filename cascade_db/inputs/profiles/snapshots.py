"""The snapshots of a PyPSA network, as hours of the case that was ingested from it."""

import re
from typing import Any

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.point import bus_demand_mw
from cascade_db.grid.profile import LOSSES
from cascade_db.inputs.grids.pypsa.network import is_solved, snapshot_grids
from cascade_db.inputs.profiles.checks import can_be_in_service
from cascade_db.inputs.profiles.series import MOST_CELLS, Series
from cascade_db.inputs.profiles.targets import Kind, Target

ONLY_IF_VARYING: tuple[Kind, ...] = ("available", "online", "branch")


def snapshot_series(network: Any, name: str, grid: Grid, *, is_available: bool) -> Series:
    """Take the loads, outages and available power, and the outputs of each snapshot that has a dispatch."""
    if len(network.snapshots) * (len(grid.buses) + len(grid.branches) + 3 * len(grid.units)) > MOST_CELLS:
        raise CascadeError(f"{name} is past the limit of {MOST_CELLS:,} snapshots × series. Keep fewer snapshots.")
    has_dispatch = is_solved(network) or network.get_switchable_as_dense("Generator", "p_set").fillna(0).any(axis=None)
    labels: list[str] = []
    weights: list[float] = []
    rows: list[dict[Kind, Any]] = []
    for label, weight, moment in snapshot_grids(network, name):
        if not rows and _shape(moment) != _shape(grid):
            raise CascadeError(
                f"{name} has other buses, branches, units or links than the case. Ingest this network, "
                "or give its series as tables."
            )
        labels.append(re.sub(r"( \d\d:\d\d):00$", r"\1", label))
        weights.append(weight)
        rows.append(_values(moment, has_dispatch))

    values = {kind: np.array([row[kind] for row in rows], np.float64) for kind in rows[0]}
    is_kept = {kind: ~np.isnan(one).all(axis=0) for kind, one in values.items()}
    for kind in ONLY_IF_VARYING:
        is_kept[kind] &= (values[kind] != values[kind][0]).any(axis=0)
    is_kept["online"] |= is_kept["output"] | is_kept["available"]  # in PyPSA, a unit at 0 MW is still online
    targets = [Target(kind, index) for kind in values for index in np.flatnonzero(is_kept[kind]).tolist()]
    columns = {
        target: values[target.kind][:, int(target.key)]
        for target in targets
        if can_be_in_service(grid, target) and (target.kind == "available" or not is_available)
    }
    return Series(name, labels, np.arange(1, len(labels) + 1), columns, np.array(weights))


def _shape(grid: Grid) -> tuple[object, ...]:
    return grid.buses.bus_id.tolist(), len(grid.branches), len(grid.units), len(grid.dc_lines)


def _values(grid: Grid, has_dispatch: bool) -> dict[Kind, Any]:
    units, lines = grid.units, grid.dc_lines
    demand_mw = bus_demand_mw(grid).sum()
    is_dispatched = has_dispatch and abs(units.output_mw[units.in_service].sum() - demand_mw) <= LOSSES * demand_mw
    return {
        "bus": grid.buses.load_mw,
        "branch": grid.branches.in_service,
        "online": units.in_service,
        "output": units.output_mw if is_dispatched else np.full(len(units), np.nan),
        "available": np.where(np.isfinite(units.max_mw), np.maximum(units.max_mw, 0), np.nan),
        "transfer": lines.from_mw * lines.in_service,
        "received": lines.to_mw * lines.in_service,
    }
