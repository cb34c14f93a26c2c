"""The N-2 screen beside other tools. Each starts from a loaded grid, and flags the pairs that could trip a relay."""

import re
import time
import warnings

import numpy as np
from scipy.io import savemat

from benchmarks.bench import show, space_of
from cascade_db.grid.topology import bridges
from cascade_db.search.screen import Tile, safe_flows_mw

FIRSTS, LASTS = 32, 64


def ours(space, firsts, lasts):
    return (
        Tile(space.simulator, lasts, space.threshold_mw).suspects(firsts[:, None], np.zeros(len(firsts), int)).ravel()
    )


def with_lightsim2grid(path, case, safe_mw, pairs):
    from lightsim2grid.lightsim2grid_cpp import AlgorithmType, ContingencyAnalysisCPP
    from lightsim2grid.network import init_from_matpower

    analysis = ContingencyAnalysisCPP(init_from_matpower(str(path)))
    analysis.change_algorithm(AlgorithmType.DC_KLU)

    def run():
        for pair in pairs:
            analysis.add_nk(pair)
        analysis.compute(np.ones(len(case.grid.buses.bus_id), complex), 10, 1e-8)
        analysis.compute_power_flows()
        is_over = (np.abs(analysis.get_power_flows()) > safe_mw).any(axis=1)
        by_pair = dict(zip(map(frozenset, analysis.my_defaults()), is_over, strict=True))
        return [by_pair[frozenset(pair)] for pair in pairs]

    return run


def with_pypowsybl(path, case, safe_mw, pairs):
    import pypowsybl

    network = pypowsybl.network.load(str(path))
    ids = network.get_lines().index.tolist()
    analysis = pypowsybl.sensitivity.create_dc_analysis()  # its quickest way to flows after outages

    def run():
        for number, pair in enumerate(pairs):
            analysis.add_multiple_elements_contingency([ids[index] for index in pair], str(number))
        analysis.add_branch_flow_factor_matrix(ids, network.get_generators().index[:1].tolist(), "flows")
        result = analysis.run(network)
        flows = (result.get_reference_matrix("flows", str(number)).to_numpy() for number in range(len(pairs)))
        return [(np.abs(flow) > safe_mw).any() for flow in flows]

    return run


def with_pandapower(path, case, safe_mw, pairs):
    import pandapower
    from pandapower.converter.matpower import from_mpc

    net = from_mpc(str(path))

    def overloads(pair):
        net.line["in_service"] = ~net.line.index.isin(pair)
        pandapower.rundcpp(net)
        return (np.abs(net.res_line["p_from_mw"]) > safe_mw).any()

    overloads(pairs[0])  # compiles its kernels
    return lambda: [overloads(pair) for pair in pairs]


def as_lines_only(bench):
    """Save the case at one voltage, so that every tool keeps the branches as lines, in order."""
    fields = {
        name: np.array([row.split() for row in body.split(";")[:-1]], float)
        for name, body in re.findall(r"mpc\.(bus|gen|branch) = \[(.*?)\]", bench.polish_file.read_text(), re.DOTALL)
    }
    base_kv, tap = 9, 8
    fields["bus"][:, base_kv], fields["branch"][:, tap] = 220, 0
    savemat(path := bench.folder / "polish.mat", {"mpc": fields | {"version": "2", "baseMVA": 100.0}})
    return path


def rivals(bench):
    """The same Polish pairs, screened for overloads by each tool."""
    warnings.simplefilter("ignore")
    space, path, best_s = space_of(bench.polish), as_lines_only(bench), np.inf
    case = space.simulator.case
    safe_mw, weights = safe_flows_mw(case), np.abs(space.simulator.flows_mw()) * ~bridges(case.grid)
    chosen = np.random.default_rng(0).choice(len(weights), FIRSTS + LASTS, replace=False, p=weights / weights.sum())
    firsts, lasts = np.split(chosen, [FIRSTS])
    pairs, flagged = [[int(first), int(last)] for first in firsts for last in lasts], ours(space, firsts, lasts)

    def timed(name, run):
        start = time.perf_counter()
        flags, pair_s = np.array(run()), (time.perf_counter() - start) / len(pairs)
        show(
            f"{name}: flags {flags.sum()} of {len(pairs):,}, {(flags & flagged).sum()} as we do",
            pair_s * 1e6,
            "µs a pair",
        )
        return pair_s

    own_s = timed("cascadedb", lambda: ours(space, firsts, lasts))
    for load in (with_lightsim2grid, with_pypowsybl, with_pandapower):
        name = load.__name__.removeprefix("with_")
        try:
            best_s = min(best_s, timed(name, load(path, case, safe_mw, pairs)))
        except ImportError:
            print(f'  {name} is not installed: pip install ".[bench]"')
    if np.isfinite(best_s):
        show("pairs per second, over the fastest rival's", best_s / own_s, "×")
