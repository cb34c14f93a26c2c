"""The AC engine, on grids whose answers fit on paper, against the slow reference, and against MATPOWER."""

from collections import Counter
from copy import deepcopy
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cascade_db import CascadeError
from cascade_db.cascade.ac.simulator import AcSimulator
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.protocol import NoIntactSolution
from cascade_db.dispatch.balance import balance
from cascade_db.dispatch.islands import drop_dead_islands
from cascade_db.grid.elements import Element
from cascade_db.grid.names import bus_indices
from cascade_db.inputs.grids.read import named_cases, read_grid
from cascade_db.prepare.ac_limits import fit_intact_flows, intact_flows
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import prepare
from cascade_db.record import CAUSES, COLLAPSE, IMBALANCE, LOW_VOLTAGE
from support.ac_grids import ac_case_text, random_ac_grid, with_ac_data
from support.files import reference as load_reference
from support.grids import make_case, make_grid, with_branches


def two_lines(reactance, rating=0, load_mvar=0.0, mvar_limit=np.inf):
    """A unit at 1 pu feeds 100 MW over two like lines. With no Mvar load, one carries at most 1 / (2x) pu."""
    grid = make_grid([0, 100], [(0, 1, reactance, rating)] * 2, [(0, 100, 0, 200)])
    return make_case(with_ac_data(grid, [0, load_mvar], mvar_limit))


def far_voltage(reactance, load_pu):
    return np.sqrt(0.5 + np.sqrt(0.25 - (reactance * load_pu) ** 2))


def ac_case(grid):
    return fit_intact_flows(make_case(balance(drop_dead_islands(grid)[0])[0]), "ac")[0]


def random_sets(case, count, size=3):
    return np.random.default_rng(0).integers(-1, len(case.limit_mw), (count, size))


def test_relays_see_reactive_power():
    assert AcSimulator(two_lines(0.01, 110)).lost_mw([0]) == 0
    case = two_lines(0.01, 110, load_mvar=70)
    cascade = AcSimulator(case).cascade([0])
    assert DcSimulator(case).lost_mw([0]) == 0
    assert cascade.lost_mw == 100
    assert cascade.tripped.tolist() == [1]
    [flow_mva] = cascade.tripped_flow_mw
    assert flow_mva == pytest.approx(np.hypot(100, 70), rel=0.01)
    assert cascade.time_s[1] == pytest.approx(1 + 7.5 * 110 / (flow_mva - 110))
    assert cascade.shed_by(IMBALANCE).tolist() == [0, 100]


def test_a_low_bus_sheds_in_steps_of_five_percent():
    floor = 0.9 * far_voltage(0.24, 1)
    assert far_voltage(0.48, 0.9) < floor < far_voltage(0.48, 0.85)
    simulator = AcSimulator(two_lines(0.48))
    cascade = simulator.cascade([0])
    assert_allclose(cascade.shed_mw, [5, 5, 5])
    assert_allclose(cascade.shed_by(LOW_VOLTAGE), [15])
    assert abs(simulator.voltages_pu([0])[1]) == pytest.approx(far_voltage(0.48, 0.85))


def test_a_collapse_cuts_tenths_until_there_is_a_solution():
    """One line carries at most 83.3 MW, so 80% is left, and low voltage then takes 5% of that twice."""
    assert far_voltage(0.6, 0.76) < 0.9 * far_voltage(0.3, 1) < far_voltage(0.6, 0.72)
    cascade = AcSimulator(two_lines(0.6)).cascade([0])
    assert_allclose([cascade.shed_by(cause)[0] for cause in (COLLAPSE, LOW_VOLTAGE)], [20, 8])
    assert cascade.lost_mw == pytest.approx(28)


def test_a_reactive_limit_can_collapse_an_island():
    """One line takes 10.1 Mvar at full load, and 8.2 at 90%."""
    assert AcSimulator(two_lines(0.1, mvar_limit=11)).lost_mw([0]) == 0
    assert_allclose(AcSimulator(two_lines(0.1, mvar_limit=9)).cascade([0]).shed_by(COLLAPSE), [10])


def test_a_unit_at_a_load_bus_keeps_its_reactive_output():
    grid = make_grid([0, 100], [(0, 1, 0.1, 0)], [(0, 50, 0, 200), (1, 50, 0, 200)])
    grid = with_ac_data(grid, [0, 30], output_mvar=np.array([0.0, 30.0]))
    grid.buses.bus_type[1] = 1
    assert abs(AcSimulator(make_case(grid)).voltages_pu()[1]) == pytest.approx(far_voltage(0.1, 0.5))


def test_an_island_that_goes_dark_drops_its_dc_line():
    """Bus 3 is left with a DC line that meets its load, but nothing to hold its voltage. Bus 1 then has a surplus."""
    lines = [(0, 1, 0.05, 0), (1, 2, 0.05, 0)]
    grid = make_grid([0, 200, 8], lines, [(0, 208, 0, 400)], [(0, 2, 8, 8)])
    simulator = AcSimulator(make_case(with_ac_data(grid)))
    assert_allclose(simulator.flows_mva()[1], 0, atol=1e-5)
    assert DcSimulator(simulator.case).lost_mw([1]) == 0
    assert_allclose(simulator.cascade([1]).bus_lost_mw, [0, 0, 8])
    assert abs(simulator.voltages_pu([1])[1]) == pytest.approx(far_voltage(0.05, 2))


def test_a_pump_is_curtailed_before_load_is_shed():
    units = [(0, 30, 0, 30), (1, 100, 0, 100), (1, -30, -30, 0)]
    simulator = AcSimulator(make_case(with_ac_data(make_grid([0, 100], [(0, 1, 0.05, 0)], units))))
    assert simulator.lost_mw([0]) == pytest.approx(0, abs=1e-9)


def test_reactances_that_cancel_after_an_outage_are_no_collapse():
    """With its third branch out, bus 2 lies between a line and a capacitor of the same size: its pivot is 0."""
    lines = [(0, 1, 0.1, 0), (1, 2, -0.1, 0), (1, 3, 0.2, 0), (0, 2, 0.3, 0), (0, 3, 0.1, 0), (2, 3, 0.1, 0)]
    lines += [(4, bus, 0.2, 0) for bus in (0, 2, 3)]
    simulator = AcSimulator(make_case(with_ac_data(make_grid([0, 0, 40, 30, 10], lines, [(0, 80, 0, 200)]))))
    assert simulator.position[1] < simulator.position[[0, 2, 3]].min()
    assert simulator.lost_mw([2]) == 0
    assert_allclose(simulator.voltages_pu([2])[2], simulator.voltages_pu([2])[0], atol=1e-7)


def test_an_unsolved_source_starts_from_dc_angles():
    grid = with_branches(two_lines(0.1).grid, shift_rad=np.radians([150.0, 150.0]))
    voltage = AcSimulator(make_case(grid)).voltages_pu()
    assert abs(voltage[1]) == pytest.approx(far_voltage(0.05, 1))


@pytest.mark.parametrize(
    ("case", "error", "message"),
    [
        (make_case(make_grid([0, 9], [(0, 1, 0.1, 0)], [(0, 9, 0, 9)])), CascadeError, "no AC data.*Ingest the grid"),
        (
            two_lines(1.5),
            NoIntactSolution,
            "the grid collapses with no outage.*around bus 2. It has one with 40.0 MW less load there.*--load-scale",
        ),
        (two_lines(0.1, mvar_limit=0), NoIntactSolution, "no unit holds a voltage"),
        (make_case(with_ac_data(two_lines(0.1).grid, voltage_pu=np.zeros(1))), CascadeError, "set point at bus 1 "),
    ],
)
def test_a_case_with_no_intact_solution_is_refused_with_the_remedy(case, error, message):
    with pytest.raises(error, match=message):
        AcSimulator(case)


def test_limits_that_the_intact_case_overloads_are_raised_only_when_asked():
    grid = two_lines(0.01, 55, load_mvar=70).grid
    prepared = prepare(grid, simulator="ac")
    assert (prepared.case.limit_mw.tolist(), prepared.base_lost_mw) == ([55, 55], 100)
    assert any(change.warning and "at 111.4% of its limit" in change.detail for change in prepared.changes)
    assert prepare(grid, Recipe(secure=True), simulator="ac").base_lost_mw == 0


def test_only_units_that_regulate_give_a_set_point_and_rivals_are_reported():
    grid = make_grid([0, 10], [(0, 1, 0.1, 0)], [(0, 10, 0, 20), (0, 0, 0, 20), (0, 0, 0, 20)])
    for ranges, held_pu, warnings in (([9, 0, 0], 1.05, 0), ([9, 9, 0], 1.02, 1)):
        case = make_case(with_ac_data(grid, mvar_limit=ranges, voltage_pu=np.array([1.05, 1.02, 0.97])))
        assert abs(AcSimulator(case).voltages_pu()[0]) == pytest.approx(held_pu)
        assert sum("set points at 1 bus" in change.detail for change in intact_flows(case, "ac")[1]) == warnings


def test_two_plants_hold_a_remote_bus_and_one_takes_over_at_the_others_limit():
    lines = [(0, 2, 0.05, 0), (1, 2, 0.2, 0), (2, 3, 0.1, 0), (2, 3, 0.1, 0)]
    grid = make_grid([0, 0, 0, 100], lines, [(0, 60, 0, 99), (1, 40, 0, 99)])
    remote = {"regulated_bus": np.array([3, 3]), "regulated_pu": np.array([1.04, 1.04])}
    for mvar_limit, pins in ((np.inf, 0), ([30, np.inf], 1)):
        simulator = AcSimulator(make_case(with_ac_data(grid, [0, 0, 0, 38], mvar_limit, **remote)))
        assert [abs(simulator.voltages_pu(out)[2]) for out in ([], [2])] == pytest.approx([1.04] * 2, abs=1e-4)
        assert simulator.engine.network.solved["pin"].sum() == pins


def test_a_lines_reactors_go_out_with_it():
    reactors = {"from_shunt_pu": np.array([-0.4, 0]), "to_shunt_pu": np.array([-0.4, 0])}
    simulator = AcSimulator(make_case(with_branches(two_lines(0.1).grid, **reactors)))
    assert abs(simulator.voltages_pu()[1]) == pytest.approx(far_voltage(0.05 * 1.02, 1) / 1.02)
    assert abs(simulator.voltages_pu([0])[1]) == pytest.approx(far_voltage(0.1, 1))


def pocket(load_mw, output_mw=0.0, shunt_mvar=0.0):
    """Bus 2 takes 1,000 MW over a strong line. Bus 3 has branch 2, and a weak line that carries 83 MW at most."""
    lines = [(0, 1, 0.01, 0), (0, 2, 0.02, 0), (0, 2, 0.6, 0)]
    units = [(0, 1000 + load_mw - output_mw, 0, 2000), (2, output_mw, 0, output_mw)]
    grid = with_ac_data(make_grid([0, 1000, load_mw], lines, units), mvar_limit=[np.inf, 0])
    return make_case(replace(grid, buses=replace(grid.buses, shunt_mvar=np.array([0, 0, shunt_mvar]))))


def test_a_collapse_sheds_only_the_load_that_causes_it():
    cascade = AcSimulator(pocket(150)).cascade([1])
    assert (cascade.collapse_step.tolist(), cascade.collapse_bus.tolist()) == ([0], [2])
    assert_allclose(cascade.shed_by(COLLAPSE), [75])
    assert cascade.bus_lost_mw[1] == 0


def test_output_that_cannot_get_out_is_cut_and_others_make_it_up_within_their_ramps():
    """The other unit ramps 100 MW."""
    for output_mw, cut_mw, lost_mw in ((150, 75, 0), (400, 320, 220)):
        cascade = AcSimulator(pocket(0, output_mw)).cascade([1])
        assert (cascade.generation_tripped_mw[0], cascade.lost_mw) == pytest.approx((cut_mw, lost_mw), abs=0.01)


def test_capacitors_too_large_for_a_weak_tie_do_not_darken_the_rest():
    simulator = AcSimulator(pocket(600, shunt_mvar=200))
    cascade = simulator.cascade([1])
    assert cascade.bus_lost_mw[1] == 0 < cascade.bus_lost_mw[2]
    assert 0.9 < abs(simulator.voltages_pu([1])[2]) < 1.2


def test_no_texas_substation_takes_the_whole_state(shared, long):
    sites = pl.read_csv(shared / "data/texas/coordinates.csv").group_by("substation").agg("bus")
    case = ac_case(read_grid("case_ACTIVSg2000").grid)
    simulator = AcSimulator(case)
    for buses in sites.filter(long or pl.col("substation").is_in([250, 283]))["bus"]:
        lost_mw = simulator.cascade([], buses=bus_indices(case.grid, buses.to_numpy())).lost_mw
        assert lost_mw < 0.06 * case.grid.load_mw


def test_preparing_warns_of_intact_voltages_far_from_nominal():
    for reactance, expected in ((0.6, []), (0.9, [f"bus 2 at {far_voltage(0.45, 1):.3f} pu"])):
        found = [change for change in fit_intact_flows(two_lines(reactance), "ac")[1] if change.warning]
        assert len(found) == len(expected)
        assert all(text in change.detail for text, change in zip(expected, found, strict=True))


def test_securing_an_ac_case_uses_its_ac_flows():
    grid = two_lines(0.01, 70, load_mvar=70).grid
    assert AcSimulator(prepare(grid, Recipe(secure=True)).case).lost_mw([0]) == 100
    prepared = prepare(grid, Recipe(secure=True), simulator="ac")
    assert len(prepared.singles) == 0
    assert_allclose(prepared.case.limit_mw, 1.05 * AcSimulator(prepared.case).flows_mva([0])[1])


@pytest.mark.parametrize("seed", range(3))
def test_a_loss_depends_on_nothing_but_the_outages(seed):
    case = ac_case(random_ac_grid(seed, quirks=True))
    simulator, sets = AcSimulator(case), random_sets(case, 150, size=5)
    lost_mw = simulator.lost_mw_of_sets(sets)
    assert 0.1 < (lost_mw >= case.threshold_mw).mean() < 1
    assert_array_equal(simulator.lost_mw_of_sets(sets[::-1, ::-1])[::-1], lost_mw)
    for outages, full_mw in zip(sets[:40], lost_mw, strict=False):
        early_mw = simulator.lost_mw(outages, case.threshold_mw)
        assert (early_mw >= case.threshold_mw) == (full_mw >= case.threshold_mw)
        cascade = simulator.cascade(outages)
        assert cascade.lost_mw == full_mw == AcSimulator(case).lost_mw(outages)
        by_cause = sum(cascade.shed_by(cause) for cause in range(len(CAUSES)))
        assert_allclose(by_cause, cascade.load_shed_mw, atol=1e-9)
        assert cascade.bus_lost_mw.sum() == pytest.approx(full_mw, abs=1e-6)


def test_an_element_takes_out_its_members():
    case = ac_case(random_ac_grid(1))
    bus, count = int(case.grid.units.bus_index[0]), len(case.limit_mw)
    elements = Element("a unit", "unit", units=(1,)), Element("a bus", "bus", buses=(bus,))
    simulator, plain = AcSimulator(replace(case, elements=elements)), AcSimulator(case)
    assert simulator.lost_mw([count, 3]) == plain.cascade([3], units=[1]).lost_mw > 0
    assert simulator.lost_mw([count + 1]) == plain.cascade([], buses=[bus]).lost_mw > 0


def test_a_unit_outage_takes_its_reactive_range():
    grid = make_grid([0, 100], [(0, 1, 0.1, 0)], [(0, 100, 0, 200), (0, 0, 0, 10)])
    simulator = AcSimulator(make_case(with_ac_data(grid, mvar_limit=9)))
    assert_allclose(simulator.cascade([], units=[1]).shed_by(COLLAPSE), [10])


def solves(voltage, grid, matrix, buses, _, load, output, online, __):
    """Whether these voltages meet the equations and reactive limits that the reference's power flow was given."""
    columns = output, np.maximum(output, 0), grid.q_min, grid.q_max
    output, share, low, high = (np.bincount(grid.unit_bus[online], one[online], len(buses))[buses] for one in columns)
    power = (voltage * np.conj(matrix @ voltage) * grid.base_mva + load)[buses]
    off_pu, losses = (np.abs(voltage) - grid.set_point)[buses], power.real - output
    reactive = np.select([off_pu > 1e-4, off_pu < -1e-4], [low, high], np.clip(power.imag, low, high))
    return np.allclose(losses + 1j * power.imag, losses.sum() * share / share.sum() + 1j * reactive, 0, 0.01)


def test_random_cascades_match_the_reference(shared, tmp_path, monkeypatch, long):
    reference, seen, unsolved = load_reference(shared, "plain_ac"), Counter(), []

    def power_flow(*given, plain=reference.power_flow):
        if (voltage := plain(*given)) is None:
            unsolved.append(deepcopy(given))
        return voltage

    monkeypatch.setattr(reference, "power_flow", power_flow)
    for seed in [*range(9), 10, 12, 13] if long else range(3):  # the reference cannot solve grids 9 and 11 intact
        (path := tmp_path / "grid.m").write_text(ac_case_text(random_ac_grid(seed, quirks=True)))
        case = ac_case(read_grid(path).grid)
        simulator = AcSimulator(case)
        with np.errstate(all="ignore"):
            grid = reference.settle(reference.read_grid(path))
            for outages in random_sets(case, 50 if long else 12):
                unsolved.clear()
                lost_mw, tripped, causes = reference.cascade(grid, np.unique(outages[outages >= 0]))
                cascade = simulator.cascade(outages)
                is_same = abs(cascade.lost_mw - lost_mw) < 1e-4 and cascade.tripped.tolist() == tripped
                if "collapse" in causes:  # the reference then sheds everywhere, so only its first failure compares
                    states = ([*outages, *cascade.tripped[:step]] for step in range(len(cascade.tripped) + 1))
                    solutions = (solves(simulator.voltages_pu(state), *unsolved[0]) for state in states)
                    is_same = len(cascade.collapse_step) > 0 or any(solutions)
                seen.update(["sets", *causes, *["same"] * is_same])
    assert seen["same"] >= 0.97 * seen["sets"], seen
    assert min(seen[cause] for cause in ("overload", "collapse", "low voltage", "reactive limit")) >= 3, seen


@pytest.mark.parametrize("name", ["case39", "case_ACTIVSg200"])
def test_intact_flows_match_matpower(shared, name):
    simulator = AcSimulator(prepare(read_grid(name).grid).case)
    buses, branches = (pl.read_csv(shared / f"data/ac/{name}_{table}.csv") for table in ("buses", "branches"))
    voltage = simulator.voltages_pu()
    assert_allclose(np.abs(voltage), buses["voltage_pu"], atol=1e-7)
    assert_allclose(np.degrees(np.angle(voltage / voltage[0])), buses["angle_deg"], atol=1e-5)
    assert_allclose(simulator.flows_mva(), branches["flow_mva"], atol=1e-4)


@pytest.mark.parametrize(("name", "collapses"), [("case39", 43), ("case_ACTIVSg500", 14)])
def test_known_sets_with_no_collapse_lose_what_the_reference_does(shared, name, collapses):
    case, known = (
        prepare(read_grid(name).grid).case,
        pl.read_csv(shared / f"data/ac/{name}_sets.csv", infer_schema=False),
    )
    simulator = AcSimulator(case)
    cascades = [simulator.cascade(np.array(ids.split(), int) - 1) for ids in known["branch_ids"]]
    is_solved = np.array([len(one.collapse_step) == 0 for one in cascades])
    assert (~is_solved).sum() == collapses
    lost_mw = np.array([one.lost_mw for one in cascades])
    assert_allclose(lost_mw[is_solved], known["lost_mw"].cast(float).to_numpy()[is_solved], atol=1e-3)


def test_single_outages_of_case39_mostly_agree_with_ac_cfm(shared):
    case = prepare(read_grid("case39").grid, Recipe(rating="A"), simulator="ac").case
    ours = AcSimulator(case).lost_mw_of_sets(np.arange(46)[:, None]) >= case.threshold_mw
    theirs = pl.read_csv(shared / "data/ac/case39_accfm.csv")["lost_mw"].to_numpy() >= case.threshold_mw
    assert (np.flatnonzero(ours != theirs) + 1).tolist() == [27, 34, 39]


def test_stock_cases_lose_nothing_with_no_outage(long):
    solved = 0
    for name in named_cases() if long else ("case1888rte", "case_ACTIVSg2000", "case_RTS_GMLC", "case33bw"):
        try:
            grid = balance(drop_dead_islands(read_grid(name).grid)[0])[0]
        except CascadeError:  # `ingest` refuses it too, as it does one with no net load
            continue
        if grid.load_mw > 0:
            assert AcSimulator(ac_case(grid)).lost_mw([]) == 0, name
            solved += 1
    assert solved >= (70 if long else 4)
