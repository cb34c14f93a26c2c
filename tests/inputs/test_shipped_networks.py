"""DC flows against the owning tool's, on the networks that it ships: a few, or all of them under --long."""

import inspect

import numpy as np
import pandapower
import pandapower.networks
import pypowsybl
import pytest

from cascade_db import CascadeError
from cascade_db.grid.topology import island_labels
from cascade_db.inputs.grids.read import read_grid
from support.foreign import flows_mw, injections_mw

pytestmark = pytest.mark.filterwarnings("ignore")
QUICK = {
    *("case89pegase", "example_multivoltage"),
    *("create_micro_grid_be_network", "create_four_substations_node_breaker_network"),
    "create_eurostag_tutorial_example1_with_tie_lines_and_areas",
}
EXCEPTIONS = {
    "ieee_european_lv_asymmetric": "rundcpp leaves them out",
    "create_ac_dc_": "detailed DC model",
    "create_dc_detailed_": "detailed DC model",
    "create_empty": "no branches",
}
"""The words of the notice or refusal, for the networks whose flows are not the tool's, by how their names begin."""


def makers(module, package):
    """The package's functions that take no arguments."""
    return [
        name
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__.startswith(package)
        and not name.startswith("_")
        and all(
            one.default is not one.empty or one.kind == one.VAR_KEYWORD
            for one in inspect.signature(function).parameters.values()
        )
    ]


def pytest_generate_tests(metafunc):
    if metafunc.function is test_pandapower:
        names = makers(pandapower.networks, "pandapower.networks")
    else:
        names = [name for name in makers(pypowsybl.network, "pypowsybl") if name.startswith("create")]
    metafunc.parametrize("name", [name for name in names if name in QUICK or metafunc.config.getoption("--long")])


def exception(name):
    return next((cause for start, cause in EXCEPTIONS.items() if name.startswith(start)), None)


def compare(name, source, expected):
    """`expected` holds the tool's flows by the source's id. A tie that was merged has no flow to compare."""
    branches = source.grid.branches
    is_tie = ~branches.in_service & (branches.reactance_pu == 0)
    ours = dict(
        zip(
            (own.split(": ")[0] for own in branches.source_id),
            np.where(is_tie, np.nan, flows_mw(source.grid)),
            strict=True,
        )
    )
    gap = np.nanmax([abs(ours[own] - np.nan_to_num(flow)) for own, flow in expected.items()])
    if cause := exception(name):
        assert gap > 1e-3
        assert cause in "\n".join(source.notes)
    else:
        assert gap < 1e-3, source.notes


def test_pandapower(name, tmp_path):
    net = getattr(pandapower.networks, name)()
    pandapower.to_json(net, tmp_path / "net.json")
    sources = [read_grid(net), read_grid(tmp_path / "net.json")]
    pandapower.rundcpp(net)
    expected = {}
    for table, column in {"line": "p_from_mw", "trafo": "p_hv_mw", "impedance": "p_from_mw"}.items():
        expected |= {f"{table} {index}": flow for index, flow in net[f"res_{table}"][column].items()}
    for side, sign in {"hv": 1, "mv": -1, "lv": -1}.items():
        expected |= {f"trafo3w {index} {side}": sign * flow for index, flow in net.res_trafo3w[f"p_{side}_mw"].items()}
    for source in sources:
        compare(name, source, expected)


def test_pypowsybl(name, tmp_path):
    network = getattr(pypowsybl.network, name)()
    try:
        grid = read_grid(network).grid
    except CascadeError as error:
        assert exception(name), error
        assert exception(name) in str(error)
        return
    balance(network, grid)
    network.save(tmp_path / "grid.xiidm")
    sources = [read_grid(network), read_grid(tmp_path / "grid.xiidm")]
    every_part = pypowsybl.loadflow.Parameters(distributed_slack=False)
    pypowsybl.loadflow.run_dc(network, every_part)
    expected = network.get_branches()["p1"].to_dict()
    expected |= network.get_boundary_lines().query("not paired")["p"].to_dict()
    for side in (1, 2, 3):
        flows = network.get_3_windings_transformers()[f"p{side}"]
        expected |= {f"{own} winding {side}": flow for own, flow in flows.items()}
    for source in sources:
        compare(name, source, expected)


def balance(network, grid):
    """Let one generator of each island take its mismatch, so that the choice of slack bus has no bearing."""
    island = island_labels(grid)
    surplus_mw = np.bincount(island + 1, injections_mw(grid))[1:]
    generators = network.get_generators()
    for unit in np.flatnonzero(grid.units.in_service):
        name = grid.units.name[unit].split(": ")[0]
        own = island[grid.units.bus_index[unit]]
        if name in generators.index:
            network.update_generators(id=name, target_p=generators.at[name, "target_p"] - surplus_mw[own])
            surplus_mw[own] = 0
