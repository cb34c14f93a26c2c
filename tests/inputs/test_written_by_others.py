"""A random grid is the same study, whichever tool writes it and in whichever format."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import prepare
from support.foreign import BASE_OHM, KV, as_pandapower, as_powsybl, as_pypsa, flows_mw
from support.grids import make_case, random_grid, with_branches
from support.oracle import brute_force, dense_cascade

pytestmark = pytest.mark.filterwarnings("ignore")
THRESHOLD = 0.15
MW_PER_AMPERE = np.sqrt(3) * KV / 1000


def malignancies(case):
    return brute_force(lambda outages: dense_cascade(case, outages)[0], case, 2)


@cache
def original(seed, has_shift):
    """Return a case and its malignancies. Its numbers are round enough for the narrow fields of UCTE-DEF."""
    grid = random_grid(seed, buses=8, extra=5)
    count = len(grid.branches)
    is_transformer = np.arange(count) >= count - 3
    draw = np.random.default_rng(seed)
    grid = with_branches(
        grid,
        reactance_pu=np.round(grid.branches.reactance_pu * BASE_OHM) / BASE_OHM,
        tap=np.where(is_transformer, draw.choice([361, 370.5, 399], count) / KV, 1.0),
        shift_rad=np.radians(draw.uniform(-3, 3, count)) * (np.arange(count) == count - 2) * has_shift,
    )
    load_mw = np.round(grid.buses.load_mw)
    output_mw = draw.multinomial(int(load_mw.sum()), draw.dirichlet(np.full(len(grid.units), 9))).astype(float)
    units = replace(grid.units, output_mw=output_mw, min_mw=0 * output_mw, max_mw=2 * output_mw + 7)
    grid = replace(grid, buses=replace(grid.buses, load_mw=load_mw), units=units)
    limit_mw = prepare(grid, Recipe(limits_from_flows=1.05)).case.limit_mw
    rating = (np.ceil(limit_mw / MW_PER_AMPERE) + 1e-12) * MW_PER_AMPERE  # the UCTE writer cuts off fractions
    case = make_case(with_branches(grid, rate_b_mw=rating), THRESHOLD)
    return case, malignancies(case)


def by_pandapower(case, path):
    import pandapower
    from pandapower.converter.matpower import to_mpc

    net = as_pandapower(case)
    if path.suffix == ".json":
        pandapower.to_json(net, path)
    else:
        net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 100.0  # or it writes no ratings
        to_mpc(net, str(path), init="flat")


def by_pypsa(case, path):
    network = as_pypsa(case)
    (network.export_to_netcdf if path.suffix else network.export_to_csv_folder)(path)


def by_powsybl(kind, **parameters):
    def write(case, path):
        # Its MATPOWER writer turns amperes into MVA without the factor √3.
        network = as_powsybl(case, "APPARENT_POWER" if kind == "MATPOWER" else "CURRENT")
        if path.suffix == ".zip":
            path.write_bytes(network.save_to_binary_buffer(kind, parameters).getvalue())
        else:
            network.save(path, kind, parameters)

    return write


WRITERS = {
    "pandapower.json": by_pandapower,
    "pandapower.mat": by_pandapower,
    "pypsa.nc": by_pypsa,
    "pypsa": by_pypsa,
    "powsybl.xiidm": by_powsybl("XIIDM"),
    "powsybl.jiidm": by_powsybl("JIIDM"),
    "powsybl.biidm": by_powsybl("BIIDM"),
    "cgmes_2.zip": by_powsybl("CGMES"),
    "cgmes_3.zip": by_powsybl("CGMES", **{"iidm.export.cgmes.cim-version": "100"}),
    "powsybl.uct": by_powsybl("UCTE"),
    "powsybl.mat": by_powsybl("MATPOWER"),
    "powsybl.raw": by_powsybl("PSS/E"),
    "powsybl.rawx": by_powsybl("PSS/E", **{"psse.export.raw-format": "false"}),
}


def matching_rows(read, grid):
    """Writers reorder and renumber, so find each branch by its rating and the size of its flow."""
    flows = np.abs(flows_mw(read))
    free = np.flatnonzero(read.branches.in_service).tolist()
    rows = []
    for flow, rating in zip(np.abs(flows_mw(grid)), grid.branches.rate_b_mw, strict=True):
        rows.append(min(free, key=lambda row: abs(flows[row] - flow) + abs(read.branches.rate_a_mw[row] - rating)))
        free.remove(rows[-1])
    assert not free
    return np.array(rows)


@pytest.mark.parametrize("name", WRITERS)
def test_flows_limits_and_malignancies_survive(name, tmp_path, long):
    pairs = 0
    for seed in range(12 if long else 1):
        case, expected = original(seed, has_shift=not name.endswith(".uct"))
        (folder := tmp_path / str(seed)).mkdir()
        WRITERS[name](case, folder / name)
        prepared = prepare(read_grid(folder / name).grid, Recipe(rating="A", threshold=THRESHOLD))
        rows = matching_rows(prepared.case.grid, case.grid)
        assert_allclose(np.abs(prepared.flow_mw[rows]), np.abs(flows_mw(case.grid)), atol=1e-3)
        assert_allclose(prepared.case.limit_mw[rows], case.limit_mw, atol=1e-3)
        renamed = {tuple(sorted(rows[np.array(ids) - 1] + 1)): lost_mw for ids, lost_mw in expected.items()}
        assert malignancies(prepared.case) == pytest.approx(renamed, abs=1e-3)
        pairs += sum(len(ids) == 2 for ids in expected)
    assert pairs >= 3
