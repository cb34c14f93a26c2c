"""The AC cascade against lightsim2grid and the reference, its trials, and how often it agrees with DC."""

import runpy
import sys
import time
import warnings
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from benchmarks.bench import command, show
from cascade_db import study
from cascade_db.cascade.ac.assembly import two_port_table
from cascade_db.cascade.ac.simulator import AcSimulator
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.grid.topology import bridges
from cascade_db.inputs.grids.read import named_cases, read_grid
from cascade_db.prepare.ac_limits import fit_intact_flows
from cascade_db.prepare.steps import prepare

TEXAS = "case_ACTIVSg2000"
CONTINGENCIES = 300
REPEATS = 3
TOLERANCE_MVA = 1e-6
"""1e-8 pu on these cases' base, as ours is."""
RIVAL_METHODS = ("NRSing_KLU", "NR_KLU", "FDPF_XB_KLU", "FDPF_BX_KLU")


def ac_case(name):
    return fit_intact_flows(prepare(read_grid(name).grid).case, "ac")[0]


def cpu_seconds(function, repeats=1):
    """Return the least CPU time of some runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return min(times), result


def random_sets(case, size, count):
    random, live = np.random.default_rng(size), np.flatnonzero(case.grid.branches.in_service)
    return np.array([random.choice(live, size, replace=False) for _ in range(count)])


def without_reactive_limits(case):
    units = replace(case.grid.units, min_mvar=None, max_mvar=None)
    return replace(case, grid=replace(case.grid, units=units))


def lightsim_model(simulator):
    """Return the case in lightsim2grid, with the losses added to the outputs, so that both start from one state."""
    from lightsim2grid.network import init_from_matpower

    grid = simulator.case.grid
    buses, units, branches = grid.buses, grid.units, grid.branches
    voltage, port = simulator.voltages_pu(), two_port_table(grid)
    start, end = voltage[branches.from_index], voltage[branches.to_index]
    sent = start * np.conj(port["from_from"] * start + port["from_to"] * end)
    received = end * np.conj(port["to_from"] * start + port["to_to"] * end)
    losses_mw = grid.base_mva * (sent + received).real.sum()
    running_mw = np.maximum(units.output_mw, 0) * units.in_service
    output_mw = units.output_mw + losses_mw * running_mw / running_mw.sum()
    is_line = (branches.tap == 1) & (branches.shift_rad == 0)
    matrices = {
        "bus": (
            *(buses.bus_id, buses.bus_type, buses.load_mw, buses.load_mvar, 0, buses.shunt_mvar),
            *(1, 1, 0, 220, 1, 1.1, 0.9),
        ),
        "gen": (
            *(buses.bus_id[units.bus_index], output_mw, units.output_mvar, 1e4, -1e4, units.voltage_pu),
            *(grid.base_mva, units.in_service, units.max_mw, units.min_mw),
        ),
        "branch": (
            *(buses.bus_id[branches.from_index], buses.bus_id[branches.to_index]),
            *(branches.resistance_pu, branches.reactance_pu, branches.charging_pu, 0, 0, 0),
            *(np.where(is_line, 0, branches.tap), np.degrees(branches.shift_rad), branches.in_service, -360, 360),
        ),
    }
    source = {name: np.column_stack(np.broadcast_arrays(*columns)) for name, columns in matrices.items()}
    number = np.argsort(np.argsort(~is_line, kind="stable"))  # it counts lines first, then transformers
    return init_from_matpower(source | {"baseMVA": grid.base_mva}), number


def with_lightsim2grid(simulator, outages):
    """Return the seconds for each outage by its fastest method, that method's name, and its voltages."""
    from lightsim2grid.lightsim2grid_cpp import AlgorithmType, ContingencyAnalysisCPP

    (model, number), start = lightsim_model(simulator), simulator.voltages_pu()
    for method in (AlgorithmType.FDPF_XB_KLU, AlgorithmType.FDPF_BX_KLU):
        model.change_algorithm(method)  # works out the coefficients that the fast decoupled methods need
    results = []
    for method in RIVAL_METHODS:
        analysis = ContingencyAnalysisCPP(model)
        analysis.change_algorithm(getattr(AlgorithmType, method))
        analysis.init_from_n_powerflow = True
        analysis.add_multiple_n1(number[outages].tolist())

        def run(analysis=analysis):
            analysis.compute(start, 100, TOLERANCE_MVA)
            analysis.compute_power_flows()

        seconds, _ = cpu_seconds(run, REPEATS)
        show(f"  lightsim2grid {method}, solves {analysis.nb_converged()}", 1e3 * seconds / len(outages), "ms")
        if analysis.nb_converged() >= 0.99 * len(outages):
            row = {one[0]: place for place, one in enumerate(analysis.my_defaults())}
            results.append((seconds, method, analysis.get_voltages()[[row[one] for one in number[outages]]].copy()))
    return min(results, key=lambda result: result[0])


def contingencies(name):
    case = ac_case(name)
    meshed = np.flatnonzero(case.grid.branches.in_service & ~bridges(case.grid))
    outages = np.random.default_rng(0).choice(meshed, CONTINGENCIES, replace=False)
    print(f"  {name}: {CONTINGENCIES} single outages that split nothing")
    limited, free = AcSimulator(case), AcSimulator(without_reactive_limits(case))
    own_s = {}
    for what, simulator in (("the same equations", free), ("with reactive limits too", limited)):
        own_s[what], _ = cpu_seconds(lambda simulator=simulator: simulator.worst_flows_mva(outages), REPEATS)
        show(f"  cascadedb, {what}", 1e3 * own_s[what] / CONTINGENCIES, "ms")
    try:
        rival_s, method, voltages = with_lightsim2grid(free, outages)
    except ImportError:
        print('  lightsim2grid is not installed: pip install ".[bench]"')
        return
    own = np.abs([free.voltages_pu([outage]) for outage in outages])
    show("  an outage's greatest voltage difference", 1e6 * np.abs(own - np.abs(voltages)).max(axis=1), "µpu")
    for what, seconds in own_s.items():
        show(f"  speed over {method}, {what}", rival_s / seconds, "×", "2")


def cascades(bench, name, size, count):
    with patch.object(sys, "path", [str(bench.shared / "reference"), *sys.path]):
        reference = SimpleNamespace(**runpy.run_path(bench.shared / "reference/plain_ac.py"))
    case = ac_case(name)
    simulator, sets = AcSimulator(case), random_sets(case, size, count)
    with np.errstate(all="ignore"):
        grid = reference.settle(reference.read_grid(named_cases()[name]))
        slow_s, expected = cpu_seconds(lambda: [reference.cascade(grid, outages)[0] for outages in sets])
    own_s, lost_mw = cpu_seconds(lambda: simulator.lost_mw_of_sets(sets), REPEATS)
    same = (np.abs(lost_mw - expected) < 0.005 * case.grid.load_mw).sum()
    print(f"  {name}: {count} whole cascades from {size} outages, of which {same} lose what the reference does")
    show("  cascadedb", 1e3 * own_s / count, "ms")
    show("  speed over the reference", slow_s / own_s, "×", "30")


def rivals(bench):
    """AC contingencies against lightsim2grid, and whole AC cascades against the reference, on one core."""
    warnings.simplefilter("ignore")
    for name in (TEXAS, "case2383wp", "case2869pegase"):
        contingencies(name)
    cascades(bench, "case39", 2, 50)
    cascades(bench, "case_ACTIVSg500", 10, 20)
    cascades(bench, TEXAS, 40, 10)


def trials(bench):
    """A thousand AC Random Chemistry trials on the Texas case, pilot included, with two workers."""
    study.ingest(database := bench.folder / "texas_ac.duckdb", TEXAS, simulator="ac")
    seconds, _ = command("sample", database, "--trials", 1000, "--workers", 2)
    show("1,000 trials", seconds / 60, "minutes", "under 15")


def agreement(bench):
    """How often the AC and DC cascades give one verdict on the Texas case, for random sets of outages."""
    case = ac_case(TEXAS)
    simulators = DcSimulator(case), AcSimulator(case)
    singles = np.flatnonzero(case.grid.branches.in_service)[:, None]
    for sets in (singles, *(random_sets(case, size, 500) for size in (10, 20, 40, 80))):
        dc, ac = (one.lost_mw_of_sets(sets, case.threshold_mw) >= case.threshold_mw for one in simulators)
        print(
            f"  {len(sets):,} sets of {sets.shape[1]}: a blackout in both {(dc & ac).sum()}, only in DC "
            f"{(dc & ~ac).sum()}, only in AC {(ac & ~dc).sum()}; the same verdict for {(dc == ac).mean():.1%}"
        )
