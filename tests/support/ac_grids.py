"""Small grids with AC data."""

from dataclasses import replace

import numpy as np

from support.grids import random_grid, with_branches


def with_ac_data(grid, load_mvar=0.0, mvar_limit=np.inf, **unit_columns):
    """Every bus with a unit regulates, to 1 pu unless `voltage_pu` says otherwise."""
    size, count = len(grid.buses), len(grid.units)
    buses = replace(
        grid.buses,
        bus_type=np.where(np.isin(np.arange(size), grid.units.bus_index), 2, 1),
        load_mvar=np.zeros(size) + load_mvar,
    )
    limit = np.zeros(count) + mvar_limit
    return replace(grid, buses=buses, units=replace(grid.units, min_mvar=-limit, max_mvar=limit, **unit_columns))


def random_ac_grid(seed, buses=20, extra=14, **shape):
    """An unbalanced grid with losses, charging, shunts, and ratings and reactive limits that some outages reach."""
    grid, random = random_grid(seed, buses, extra, **shape), np.random.default_rng(seed)
    reactance, rating = 0.5 * grid.branches.reactance_pu, random.uniform(50, 120, len(grid.branches))
    grid = with_branches(
        grid,
        reactance_pu=reactance,
        resistance_pu=0.15 * np.abs(reactance),
        charging_pu=random.uniform(0, 0.05, len(reactance)),
        rate_a_mw=rating,
        rate_b_mw=rating,
    )
    grid = replace(grid, buses=replace(grid.buses, shunt_mvar=random.choice([0.0, 0.0, 5.0], buses)))
    count = len(grid.units)
    return with_ac_data(
        grid, 0.4 * grid.buses.load_mw, random.uniform(35, 90, count), voltage_pu=random.uniform(1, 1.04, count)
    )


def ac_case_matrices(grid):
    """Return a grid with no DC lines as MATPOWER's matrices."""
    buses, units, branches = grid.buses, grid.units, grid.branches
    matrices = {
        "bus": (
            *(buses.bus_id, buses.bus_type, buses.load_mw, buses.load_mvar, 0, buses.shunt_mvar),
            *(1, 1, 0, 230, 1, 1.1, 0.9),
        ),
        "gen": (
            *(buses.bus_id[units.bus_index], units.output_mw, units.output_mvar, units.max_mvar, units.min_mvar),
            *(units.voltage_pu, 100, units.in_service, units.max_mw, units.min_mw),
        ),
        "branch": (
            *(*buses.bus_id[[branches.from_index, branches.to_index]], branches.resistance_pu, branches.reactance_pu),
            *(branches.charging_pu, branches.rate_a_mw, branches.rate_b_mw, branches.rate_c_mw, branches.tap),
            *(np.degrees(branches.shift_rad), 1, -360, 360),
        ),
    }
    return {name: np.column_stack(np.broadcast_arrays(*columns)) for name, columns in matrices.items()}


def ac_case_text(grid):
    lines = ["function mpc = small", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, rows in ac_case_matrices(grid).items():
        lines += [f"mpc.{name} = [", *(" ".join(f"{value:.17g}" for value in row) + ";" for row in rows), "];"]
    return "\n".join(lines) + "\n"
