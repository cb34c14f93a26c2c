"""Small grids built in code."""

from dataclasses import replace

import numpy as np

from cascade_db.grid.case import Case
from cascade_db.grid.model import Branches, Buses, Cost, DcLines, Grid, Units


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
