"""Small grids built in code."""

from dataclasses import replace

import numpy as np

from cascade_db.grid.case import Case
from cascade_db.grid.model import Branches, Buses, Cost, DcLines, Grid, Units
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import prepare


def texts(values):
    return np.array([str(value) for value in values], dtype=object)


def table(rows, width):
    return np.array(rows, dtype=float).reshape(-1, width).T.copy()


def make_grid(load_mw, branches, units, dc_lines=()):
    """Buses count from 0. Rows: (from, to, x, rating), (bus, output, min, max), (from, to, PF, PT)."""
    start, end, reactance, rating = table(branches, 4)
    bus, output, low, high = table(units, 4)
    dc_start, dc_end, sent, received = table(dc_lines, 4)
    n, m, g = len(load_mw), len(start), len(bus)
    ends = [frozenset(pair) for pair in zip(start, end, strict=True)]
    return Grid(
        base_mva=100.0,
        buses=Buses(
            bus_id=np.arange(1, n + 1),
            name=texts([""] * n),
            in_service=np.ones(n, bool),
            load_mw=np.array(load_mw, float),
            load_mvar=np.zeros(n),
            shunt_mvar=np.zeros(n),
            base_kv=np.full(n, 230.0),
        ),
        branches=Branches(
            from_index=start.astype(np.int64),
            to_index=end.astype(np.int64),
            circuit=texts(ends[: i + 1].count(ends[i]) for i in range(m)),
            source_id=texts([""] * m),
            in_service=np.ones(m, bool),
            reactance_pu=reactance,
            resistance_pu=np.zeros(m),
            charging_pu=np.zeros(m),
            tap=np.ones(m),
            shift_rad=np.zeros(m),
            rate_a_mw=rating,
            rate_b_mw=rating.copy(),
            rate_c_mw=rating.copy(),
        ),
        units=Units(
            bus_index=bus.astype(np.int64),
            unit_id=texts((bus[: i + 1] == bus[i]).sum() for i in range(g)),
            in_service=np.ones(g, bool),
            output_mw=output,
            min_mw=low,
            max_mw=high,
            ramp_mw_per_minute=np.zeros(g),
            voltage_pu=np.ones(g),
            cost=(Cost(),) * g,
        ),
        dc_lines=DcLines(
            from_index=dc_start.astype(np.int64),
            to_index=dc_end.astype(np.int64),
            in_service=np.ones(len(sent), bool),
            from_mw=sent,
            to_mw=received,
        ),
    )


def make_case(grid, threshold=0.05):
    """A case whose limits are the grid's B ratings."""
    rating = grid.branches.rate_b_mw
    return Case(grid, np.where(rating > 0, rating, np.inf), threshold * grid.load_mw)


def with_branches(grid, **columns):
    return replace(grid, branches=replace(grid.branches, **columns))


def random_grid(seed, buses=14, extra=8, *, islands=1, quirks=False):
    """A grid whose islands are random trees with chords, so that it has bridges and parallel branches.

    It is unrated and unbalanced. `quirks` adds taps, shifts, a negative reactance and a negative load.
    """
    random = np.random.default_rng(seed)
    load_mw, branches, units = random.uniform(5, 60, buses), [], []
    for members in np.array_split(np.arange(buses), islands):
        ends = [(random.choice(members[:place]), members[place]) for place in range(1, len(members))]
        ends += [random.choice(members, 2, replace=False) for _ in range(extra // islands)]
        branches += [(*pair, random.uniform(0.02, 0.3), 0) for pair in [*ends, ends[0]]]
        sites = random.choice(members, max(2, len(members) // 3), replace=False)
        share_mw = load_mw[members].sum() / len(sites)
        units += [(bus, share_mw * random.uniform(0.6, 1.2), 0, share_mw * random.uniform(1.4, 2)) for bus in sites]
    if not quirks:
        return make_grid(load_mw, branches, units)
    load_mw[0] = -4.0
    branches.append((*branches[1][:2], -3 * branches[1][2], 0))
    is_odd = random.random((2, len(branches))) < 0.2
    tap, shift_rad = np.where(is_odd[0], 1.07, 1.0), np.where(is_odd[1], 0.02, 0.0)
    return with_branches(make_grid(load_mw, branches, units), tap=tap, shift_rad=shift_rad)


def random_case(seed, *, threshold=0.15, **shape):
    """A random grid, balanced, with limits a little above its worst flows under single outages."""
    return prepare(random_grid(seed, **shape), Recipe(limits_from_flows=1.05, threshold=threshold)).case


def case_text(case, names=None):
    """Write a case as a MATPOWER file, with its limits as every rating."""
    grid, branches, units = case.grid, case.grid.branches, case.grid.units
    rating = np.where(np.isinf(case.limit_mw), 0, case.limit_mw)
    matrices = {
        "bus": (grid.buses.bus_id, 1, grid.buses.load_mw, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9),
        "gen": (units.bus_index + 1, units.output_mw, 0, 0, 0, 1, 100, 1, units.max_mw, units.min_mw),
        "branch": (
            *(branches.from_index + 1, branches.to_index + 1, 0, branches.reactance_pu, 0, rating, rating, rating),
            *(branches.tap, np.degrees(branches.shift_rad), 1, -360, 360),
        ),
    }
    lines = ["function mpc = small", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, columns in matrices.items():
        rows = np.column_stack(np.broadcast_arrays(*columns)).tolist()
        lines += [f"mpc.{name} = [", *(" ".join(f"{value:.17g}" for value in row) + ";" for row in rows), "];"]
    if names:
        lines.append("mpc.bus_name = {" + "; ".join(f"'{name}'" for name in names) + "};")
    return "\n".join(lines) + "\n"
