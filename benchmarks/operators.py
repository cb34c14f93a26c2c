"""The operators' dispatch, SCOPF and composite adequacy, beside the reference and PyPSA."""

import time
from dataclasses import replace

import numpy as np
import polars as pl

from benchmarks.bench import command, seconds, show
from cascade_db import study
from cascade_db.dispatch.control_room import NearestBranches
from cascade_db.dispatch.costs import convex_curves
from cascade_db.dispatch.islands import scale_load
from cascade_db.dispatch.redispatch import Redispatcher
from cascade_db.grid.ratings import normal_ratings
from cascade_db.grid.topology import bridges, susceptance_pu
from cascade_db.response.operators import Operated
from cascade_db.response.race import Operators
from cascade_db.store.study import Study

TURNS = 3


def dispatch(bench):
    """Polish hours with three branches out, on one core."""
    plain, case = bench.operators, Study(bench.polish).case
    grid, count = plain.read_grid(bench.polish_file), len(case.limit_mw)
    room = Operated(case, np.zeros(len(case.grid.buses)), Operators(), None, NearestBranches(case.limit_mw)).room
    room.secure(np.array([[0]]))
    hours = np.array([np.random.default_rng(hour).choice(count, 3, replace=False) for hour in range(200 * TURNS)])
    own_s, plain_s = np.array(
        [
            (
                np.mean([seconds(room.secure, one[None]) for one in some]),
                np.mean([seconds(plain.secured, grid, one) for one in some[:4]]),
            )
            for some in np.split(hours, TURNS)
        ]
    ).T
    show("a dispatch", 1000 * own_s, "ms")
    show("speed over the reference", plain_s / own_s, "×", "at least 200")


def scopf(bench):
    """SCOPF of RTS-GMLC hours, beside PyPSA's security-constrained one with HiGHS."""
    study.ingest(database := bench.folder / "scopf.duckdb", bench.shared / "data/rts_gmlc/RTS_GMLC.m", rating="A")
    case = Study(database).case
    own = Redispatcher(case, "A")
    own.dispatch(case.grid)
    ratios, costs = [], []
    for level in (0.5, 0.6, 0.7, 0.8, 0.9, 0.95):
        grid = scale_load(case.grid, level)[0]
        network, outages = _network(grid, normal_ratings(grid.branches, "A", case.limit_mw))
        plain_s = seconds(network.optimize.optimize_security_constrained, branch_outages=outages, log_to_console=False)
        ratios.append(plain_s / np.median([seconds(own.dispatch, grid) for _ in range(9)]))
        costs.append(_cost(grid, own.dispatch(grid).grid.units.output_mw) / network.objective)
    show("speed over PyPSA", ratios[1:], "×", "at least 100")
    show("cost over PyPSA's, less 1", np.abs(np.array(costs) - 1), "", "under 1e-6")


def _pieces(grid):
    """Yield the unit, the start, the width and the price of each straight piece of the cost curves."""
    curves = convex_curves(grid)
    for unit, start, end, price in zip(curves.piece_unit, curves.start_mw, curves.end_mw, curves.slope, strict=True):
        if grid.units.in_service[unit] and (width := min(end, grid.units.max_mw[unit]) - max(start, 0)) > 0:
            yield unit, max(start, 0), width, price


def _cost(grid, output_mw):
    return sum(price * np.clip(output_mw[unit] - start, 0, width) for unit, start, width, price in _pieces(grid))


def _network(grid, limit_mw):
    import pypsa

    network, branches, buses = pypsa.Network(), grid.branches, np.arange(len(grid.buses)).astype(str)
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=grid.buses.load_mw)
    lines = np.arange(len(branches)).astype(str)
    ends = {"bus0": buses[branches.from_index], "bus1": buses[branches.to_index]}
    network.add("Line", lines, **ends, x=1 / susceptance_pu(grid), s_nom=limit_mw)
    unit, _, width, price = map(np.array, zip(*_pieces(grid), strict=True))
    names = np.arange(len(unit)).astype(str)
    network.add("Generator", names, bus=buses[grid.units.bus_index[unit]], p_nom=width, marginal_cost=price)
    return network, network.lines.index[~bridges(grid)]


def adequacy(bench):
    """The shortfall of the 1979 test system with its network to ±2%, beside plain Monte Carlo on the reference."""
    folder, database, plain = bench.shared / "data/rts79", bench.folder / "rts79.duckdb", bench.operators
    study.ingest(database, "case24_ieee_rts", outage_rates=[folder / "units.csv", folder / "branches.csv"])
    asked, draws = ("--profile", folder / "load.csv", "--rho0", 0, "--length-km", 0), 1_100_000
    command("assess", bench.copy(database), *asked, "--draws", 1)
    took_s, _ = command("assess", copy := bench.copy(database), *asked, "--draws", draws)
    value, low, high = Study(copy).read("assessment").filter(quantity="shortfall_mwh")["value", "low", "high"].row(0)
    width = max(high - value, value - low) / value
    show(f"{value:,.0f} MWh within ±{width:.1%}", took_s, "s")

    own, random = Study(database), np.random.default_rng(0)
    case, load_mw = own.case, pl.read_csv(folder / "load.csv")["load_mw"].to_numpy()
    grid, count = bench.plain_grid(case), len(case.limit_mw)
    out = own.outage_data().rates.operated(count)[0]
    members = np.r_[:count, [count + one.units[0] for one in case.elements]]
    states, loads = random.random((2_000_000, len(out)), np.float32) < out, random.choice(load_mw, 2_000_000)
    began = time.perf_counter()
    for state, load in zip(states[:1000], loads, strict=False):
        plain.shortfall(replace(grid, load=grid.load * load / grid.load.sum()), members[state])
    each_s = (time.perf_counter() - began) / 1000
    # The variance needs millions of draws, so the reference solves only those that lack generation.
    lacks = ~states[:, count:] @ grid.p_max[members[count:] - count] < loads
    short_mw = np.zeros(len(loads))
    for row in np.flatnonzero(lacks):
        short_mw[row] = plain.shortfall(
            replace(grid, load=grid.load * loads[row] / grid.load.sum()), members[states[row]]
        )
    plain_s = (1.96 * short_mw.std() / short_mw.mean() / max(width, 0.02)) ** 2 * each_s / 2
    show("plain Monte Carlo on two cores, projected", plain_s / 3600, "h")
    show("speed over it", plain_s / took_s, "×", "at least 1,000")
