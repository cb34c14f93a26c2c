"""A revised grid file as a what-if."""

from dataclasses import fields, replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

from cascade_db import CascadeError, study
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.dispatch.points import Dispatcher, OperatingPoints
from cascade_db.grid.actions import changed_case
from cascade_db.grid.names import branch_labels
from cascade_db.grid.rates import Rates
from cascade_db.inputs.grids.read import read_grid
from cascade_db.inputs.profiles.read import read_profile
from cascade_db.prepare.revising import revise
from cascade_db.prepare.steps import prepare
from support.files import assert_near, figures, rows

MATRICES = {
    "bus": ["1 3 20", "2 1 210", "3 1 150", "4 2 20", "7 1 130"],
    "gen": ["1 200 600", "1 100 300", "4 230 500"],
    "branch": [
        "1 2 0.12 200",
        "2 3 0.15 120",
        "3 4 0.08 160",
        "4 7 0.06 140",
        "7 1 0.17 140",
        "1 2 0.2 150",
        "2 4 0.1 130",
    ],
}
ROWS = {
    "bus": "{} {} {} 0 0 0 1 1 0 230 1 1.1 0.9",
    "gen": "{} {} 0 300 -300 1 100 {status} {} 0",
    "branch": "{0} {1} 0 {2} 0 {3} {3} {3} 0 0 {status} -360 360",
}
NEW_SUBSTATION = {"bus": ["9 1 40"], "branch": ["3 9 0.05 90", "9 7 0.05 90"], "gen": ["9 20 50"]}
QUICK = {"draws": 1, "workers": 1, "scenario": "typical"}


def written(path, *, without=(), seed=None, **more):
    """New rows go in the middle of each matrix. One that ends in `off` is out of service."""
    lines = ["function mpc = grid", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, own in MATRICES.items():
        own = [row for row in [*own[:2], *more.get(name, []), *own[2:]] if row not in without]
        own = own if seed is None else np.random.default_rng(seed).permutation(own)
        texts = [ROWS[name].format(*row.split(), status=int("off" not in row)) + ";" for row in own]
        lines += [f"mpc.{name} = [", *texts, "];"]
    path.write_text("\n".join(lines))
    return path


def revision(old_file, new_file):
    old, new = (prepare(read_grid(file).grid).case for file in (old_file, new_file))
    rates, is_stranded = (
        Rates.given(np.full(len(old.limit_mw), 1e-4), is_default=True),
        np.zeros(len(new.grid.buses), bool),
    )
    return old, new, *revise(old, rates, new, is_stranded, with_outputs=True)


def by_place(case):
    grid, simulator = case.grid, DcSimulator(case)
    ids, live, flow_mw = grid.buses.bus_id, np.flatnonzero(grid.branches.in_service), simulator.flows_mw()
    ends = np.sort([ids[grid.branches.from_index], ids[grid.branches.to_index]], axis=0)
    rows = [
        (*ends[:, one], case.limit_mw[one], abs(flow_mw[one]), simulator.lost_mw(np.array([one]), np.inf))
        for one in live
    ]
    return sorted(rows)


@pytest.mark.parametrize(
    ("change", "listed"),
    [
        ({}, set()),
        ({"without": ["2 3 0.15 120"], "branch": ["3 2 0.15 120"]}, set()),
        ({"without": ["1 2 0.12 200"]}, {("1-2-1", "removed")}),
        ({"without": ["1 2 0.2 150"], "branch": ["1 2 0.1 150"]}, {("1-2-2", "reactance_pu")}),
        ({"without": ["4 7 0.06 140"], "branch": ["4 7 0.06 0"]}, {("4-7-1", "rate_b_mw")}),
        ({"without": ["2 4 0.1 130"], "branch": ["2 4 0.1 130 off"]}, {("2-4-1", "in_service")}),
        ({"branch": ["1 3 0.3 100"]}, {("1-3-1", "added")}),
        ({"without": ["3 1 150"], "bus": ["3 1 190"]}, {("bus 3", "load_mw"), ("gen 4-1", "output_mw")}),
        ({"without": ["1 100 300"]}, {("gen 1-2", "removed")}),
        ({"without": ["4 230 500"], "gen": ["4 230 700"]}, {("gen 4-1", "max_mw")}),
        ({"without": ["7 1 130", "4 7 0.06 140", "7 1 0.17 140"]}, {("bus 7", "removed"), ("4-7-1", "removed")}),
        (NEW_SUBSTATION, {("bus 9", "added"), ("3-9-1", "added"), ("gen 9-1", "added")}),
    ],
)
def test_the_actions_give_the_revised_grid_in_any_order_of_rows(tmp_path, change, listed):
    for seed in range(3):
        old, new, actions, differences = revision(
            written(tmp_path / "a.m"), written(tmp_path / "b.m", seed=seed, **change)
        )
        assert {one[:2] for one in differences} >= listed and bool(differences) == bool(actions) == bool(listed)
        dispatched = Dispatcher(OperatingPoints(old), actions).at(0)
        assert not dispatched.unserved_mw.any() and dispatched.case.threshold_mw == pytest.approx(new.threshold_mw)
        assert_allclose(by_place(dispatched.case), by_place(new), atol=1e-6)
        assert branch_labels(dispatched.case.grid)[:7] == branch_labels(old.grid)


def test_a_planned_line_that_is_switched_in_keeps_its_name(tmp_path):
    files = [
        written(tmp_path / f"{number}.m", branch=[row]) for number, row in enumerate(["1 3 0.3 90 off", "1 3 0.3 90"])
    ]
    old, new, actions, differences = revision(*files)
    changed = changed_case(old, actions)
    assert differences == [("1-3-1", "in_service", "false", "true")] and branch_labels(changed.grid)[-1] == "1-3-1"
    assert_allclose(by_place(changed), by_place(new), atol=1e-6)


def test_in_a_profile_loads_and_capacities_change_in_proportion(tmp_path):
    change = {"without": ["3 1 150", "4 230 500"], "bus": ["3 1 300", "9 1 40"], "gen": ["4 230 1000"]}
    new_file = written(tmp_path / "b.m", branch=NEW_SUBSTATION["branch"], **change)
    old, _, actions, _ = revision(written(tmp_path / "a.m"), new_file)
    load, wind = (
        pl.DataFrame({"time": ["2027-01-01 00:00"], name: [mw]}) for name, mw in (("load_mw", 265), ("gen 4-1", 50))
    )
    grid = Dispatcher(OperatingPoints(old, profile=read_profile(load, wind, old.grid)), actions).at(0).case.grid
    assert_allclose(grid.buses.load_mw, [10, 105, 150, 10, 65, 20])
    assert (grid.units.max_mw[2], grid.units.output_mw[2]) == pytest.approx((100, 100))


def test_star_points_are_matched_by_their_ends(shared):
    grid = read_grid(shared / "data/rts_gmlc/RTS-GMLC.RAW").grid
    names, ids = grid.buses.name.copy(), grid.buses.bus_id.copy()
    names[[3, 40]], ids[[3, 40]] = "T star point", ids[[40, 3]]
    old, new = (
        prepare(replace(grid, buses=replace(grid.buses, name=names, bus_id=own))).case
        for own in (grid.buses.bus_id, ids)
    )
    order = np.random.default_rng(0).permutation(len(new.limit_mw))
    branches = replace(
        new.grid.branches, **{one.name: getattr(new.grid.branches, one.name)[order] for one in fields(grid.branches)}
    )
    new = replace(new, grid=replace(new.grid, branches=branches), limit_mw=new.limit_mw[order])
    assert revise(old, Rates.given(np.zeros(len(order))), new, np.zeros(len(ids), bool), with_outputs=True) == ([], [])


@pytest.fixture
def database(tmp_path):
    rates = pl.DataFrame({"branch": range(1, 8), "frequency": [9, 1, 4, 2, 6, 3, 5], "duration": 20})
    study.ingest(tmp_path / "a.duckdb", written(tmp_path / "a.m"), outage_rates=rates, secure=True, initiators="units")
    return tmp_path / "a.duckdb"


def test_shuffled_rows_are_no_change_and_a_new_circuit_is_add_parallel(database, tmp_path, cli):
    same = study.whatif(database, grid=written(tmp_path / "b.m", seed=1), **QUICK).row(0, named=True)
    assert same["energy_before_mwh"] == same["energy_after_mwh"] > 0 == same["energy_change_high"]
    assert rows(database, "FROM grid_changes") == rows(database, "FROM share_changes WHERE change <> 0") == []
    plain, file = (
        study.whatif(database, add_parallel="4-7", **QUICK),
        written(tmp_path / "c.m", branch=["4 7 0.06 140"]),
    )
    printed = cli("whatif", database, "--grid", file, *(f"--{key}={value}" for key, value in QUICK.items())).out
    assert "4-7-2" in printed and "share moved" in printed
    both = study.sql(
        database, "SELECT COLUMNS('^(assessed|energy|change)_') FROM internal.case_pairs WHERE case_id = 3"
    )
    assert len(both) == 2
    assert_frame_equal(both[1], both[0], rel_tol=1e-12)
    assert both["energy_change"][0] == pytest.approx(plain["energy_change"].item())
    with pytest.raises(CascadeError, match="no revision"):
        study.whatif(
            database,
            grid=written(
                tmp_path / "d.m", without=[*MATRICES["bus"][2:], *MATRICES["branch"][1:5], "2 4 0.1 130", "4 230 500"]
            ),
        )


@pytest.mark.long
def test_a_new_substation_agrees_with_its_own_assessment(database, tmp_path):
    options = QUICK | {"draws": 200_000}
    change = study.whatif(database, grid=written(tmp_path / "b.m", **NEW_SUBSTATION), name="new", **options)
    own = figures(study.assess(database, case="new", **options))["energy_mwh_per_year"]
    assert_near(own, change["energy_after_mwh"].item(), own[2] - own[1])
    query = "SELECT after_share, energy_share, energy_high - energy_low FROM share_changes"
    query += " JOIN element_risk USING (case_id, element_id)"
    after, alone, width = np.array(rows(database, query + " WHERE energy_share > 0.1")).T
    assert (abs(after - alone) < 2 * width + 0.01).all()
    study.update(database, layout_width_km=100)
    places = dict(rows(database, "SELECT bus_id, [x_km, y_km] FROM buses WHERE case_id = 2"))
    assert places[9] in (places[3], places[7])
