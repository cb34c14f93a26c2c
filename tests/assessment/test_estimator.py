"""The loop on arrays, against sums over all states."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from cascade_db.assessment import tuning
from cascade_db.assessment.anchors import Anchors, choose_anchors
from cascade_db.assessment.loop import Sink, run
from cascade_db.assessment.recorders import pick
from cascade_db.assessment.sampling import Sampling
from cascade_db.assessment.states import _draw_independent, draw_states
from cascade_db.compute.goal import Goal
from cascade_db.compute.workers import Compute
from cascade_db.grid import profile
from cascade_db.grid.actions import Action, changed_case
from cascade_db.grid.elements import Element
from cascade_db.inputs.grids.read import read_grid
from cascade_db.outages.chances import Chances
from cascade_db.outages.hazards.event import Event
from cascade_db.outages.hazards.hazard import Hazard
from cascade_db.prepare.steps import prepare
from cascade_db.response.race import Operators
from cascade_db.response.variant import side_by_side
from cascade_db.search import find
from support.grids import random_case
from support.states import at_load, equal_dependence, exact, state_probabilities, variant_of

FIGURES = ("blackout_probability", "risk_mw", "blackouts", "energy_mwh")
SPREAD, HOURS = np.linspace(0.5, 2, 12), np.linspace(30, 4, 12)


@pytest.fixture(scope="module")
def case():
    return random_case(2, buses=7, extra=5, threshold=0.3)


def drawn(*variants, precision=0.02, draws=None, sink=None, workers=1, **more):
    sampling = Sampling(side_by_side(variants), watched=FIGURES, **more)
    return run(sampling, Goal.of(None if draws else precision, None, draws), sink or Sink(), Compute(workers))


def yearly(figures, quantity):
    return figures.get(quantity, figures.get(f"{quantity}_per_year"))


def shares(tally):
    saved = [block.records["element_terms"] for block in tally.blocks]
    by_element = sum(np.bincount(one["element"], one["risk_mw"], 12) for one in saved)
    return by_element / tally.draws / tally.estimate("risk_mw").value


def assert_near(interval, truth, width=0.1):
    """Twice the interval holds the truth, and the interval is too narrow for that to be easy."""
    assert 2 * interval.low - interval.value <= truth <= 2 * interval.high - interval.value
    assert interval.high - interval.low < 2 * width * abs(truth)


@pytest.mark.parametrize(
    ("p", "rho", "degrees"), [(1e-7, 0, None), (0.004, 0, None), (0.3, 0, None), (0.002, 0.6, None), (0.002, 0.3, 5)]
)
def test_figures_and_shares_equal_the_sums_over_all_states(case, p, rho, degrees):
    truth = exact(case, state_probabilities(p * SPREAD, rho, degrees), HOURS)
    tally = drawn(variant_of(case, equal_dependence(p * SPREAD, HOURS, rho, degrees)))
    for quantity in FIGURES:
        assert_near(tally.estimate(quantity), yearly(truth.figures, quantity))
    assert shares(tally) == pytest.approx(truth.saved_mw / truth.figures["risk_mw"], abs=0.035)


def catalogue(case, events, rates):
    events = [
        Event(str(number), tuple(range(1, 13)), tuple(p), events_per_year=rate)
        for number, (p, rate) in enumerate(zip(events, rates, strict=True))
    ]
    return variant_of(case, equal_dependence(np.zeros(12), hazard=Hazard(tuple(events), 12)))


def test_a_catalogue_of_events_with_certain_and_impossible_failures(case):
    events, rates = [np.r_[1.0, 0.0, 0.1 * SPREAD[2:]], np.r_[0.2 * SPREAD[:8], np.zeros(4)]], [0.3, 0.7]
    truth = exact(case, np.array(rates) @ [state_probabilities(p) for p in events])
    tally = drawn(catalogue(case, events, rates))
    for quantity in ("blackout_probability", "risk_mw", "mean_lost_mw"):
        assert_near(tally.estimate(quantity), truth.figures[quantity])
    assert shares(tally) == pytest.approx(truth.saved_mw / truth.figures["risk_mw"], abs=0.06)


def test_the_short_visits_of_a_large_crowded_catalogue_agree_with_long_ones(case, monkeypatch):
    events = [share * SPREAD for share in np.linspace(0.02, 0.3, 40)]
    base = replace(catalogue(case, events, np.ones(40)), operators=Operators())
    usual = drawn(base, draws=200_000)
    monkeypatch.setattr(tuning, "SMALL_GRID", 0)
    monkeypatch.setattr(tuning, "DEAR_OUTAGES", 0)
    brief = drawn(base, draws=16_000)
    assert brief.sampling.shape.draws == 32 < usual.sampling.shape.draws
    for quantity in ("blackouts", "shortfall_mwh"):
        assert_near(brief.estimate(quantity), usual.estimate(quantity).value, 0.3)


def test_a_rare_event_that_carries_the_risk_is_not_missed(case):
    events, rates = [1e-4 * SPREAD] * 99 + [0.4 * SPREAD], np.r_[np.ones(99), 1e-4]
    truth = exact(case, rates / rates.sum() @ [state_probabilities(p) for p in events])
    assert_near(drawn(catalogue(case, events, rates), precision=0.05).estimate("risk_mw"), truth.figures["risk_mw"])


def test_groups_and_units_fail_as_elements(case):
    case = replace(case, elements=(Element("towers", "group", (0, 5)), Element("unit", "unit", units=(0,))))
    p, hours = np.r_[0.003 * SPREAD, 1e-4, 1e-3], np.r_[HOURS, 20, 0.5]
    truth = exact(case, state_probabilities(p), hours)
    tally = drawn(variant_of(case, equal_dependence(p, hours)))
    for quantity in FIGURES:
        assert_near(tally.estimate(quantity), yearly(truth.figures, quantity))


def test_hours_count_by_their_weights(case):
    p, scales, weights = 0.002 * SPREAD, [0.6, 0.7, 0.9, 1.2], [0.6, 0.0, 0.3999, 0.0001]
    tally = drawn(variant_of(case, equal_dependence(p, HOURS), scales, weights), precision=0.05)
    by_hour = [exact(at_load(scale, case), state_probabilities(p), HOURS).figures for scale in scales]
    for quantity in FIGURES:
        assert_near(tally.estimate(quantity), np.dot(weights, [yearly(figures, quantity) for figures in by_hour]))
    assert {block.visit.point for block in tally.blocks} == {0, 2, 3}


def test_the_top_allows_for_unchecked_hours_that_are_like_the_worst_checked_ones(case, monkeypatch):
    """One hour in 25 cannot be served. A fifth of all are checked, and two are drawn."""
    monkeypatch.setattr(profile, "ALIKE", 1e-9)
    monkeypatch.setattr(find, "MOST_CHECKS", 80)
    scales = np.where(np.arange(400) % 25, 0.3, 9) * np.linspace(1, 1.01, 400)
    base, first = variant_of(case, equal_dependence(np.full(12, 1e-6), HOURS), scales), Sink()
    tallies = [drawn(base, draws=1, seed=seed, sink=Sink(first.findings)) for seed in range(12)]
    found = [one.estimate("shortfall_mwh") for one in tallies]
    least_mwh = 8760 / 25 * (9 * case.grid.load_mw - case.grid.units.max_mw.sum())
    assert min(one.value for one in found) < least_mwh / 4
    assert all(one.high > least_mwh for one in found)
    assert all(one.unexplored_probability > 0.01 for one in tallies)


def test_a_ratio_from_a_few_hours_is_no_surer_than_they_allow(case):
    base = variant_of(case, equal_dependence(0.003 * SPREAD, HOURS), np.linspace(0.6, 1.05, 20))
    pair = base, base.after([Action("limit_mw", value=1.2)])
    truth = drawn(*pair, draws=20_000, sink=(first := Sink())).comparison("risk_mw", 1).ratio.value
    ratios = [
        drawn(*pair, draws=1, seed=seed, sink=Sink(first.findings)).comparison("risk_mw", 1).ratio for seed in range(20)
    ]
    assert sum(one.low <= truth <= one.high for one in ratios) >= 16


@pytest.mark.parametrize("rho", [0, 0.3])
def test_draws_aimed_at_loaded_pairs_keep_each_states_probability(rho):
    p, nothing = 0.003 * SPREAD, (np.empty((0, 1), np.int64), np.empty(0))
    anchors = choose_anchors(*nothing, p, known_share=0.1, carried_mw=np.arange(12.0) ** 2)
    states = draw_states(Chances(equal_dependence(p, HOURS, rho), p), anchors, [0], 8, 80_000, 1)
    sizes, outages = (states.sets >= 0).sum(axis=1), np.bitwise_count(np.arange(1 << 12))
    assert (sizes > 1).mean() > 0.8
    by_size = np.bincount(outages, state_probabilities(p, rho))[1:4]
    np.testing.assert_allclose(np.bincount(sizes, states.weight)[1:4] / 80_000, by_size, rtol=0.06)


def test_an_hour_that_a_variant_cannot_serve_is_a_harm(case):
    base = variant_of(case, equal_dependence(0.002 * SPREAD, HOURS), [0.8, 1.0])
    capacity_mw = case.grid.units.max_mw.sum()
    tally = drawn(base, base.after([Action("load_scale", value=1.1 * capacity_mw / case.grid.load_mw)]), precision=0.1)
    assert tally.comparison("energy_mwh", 1).ratio.low > 1
    assert tally.estimate("shortfall_mwh", 1).high > 8760 / 2 * 0.1 * capacity_mw


@pytest.mark.parametrize("rho", [0, 0.3])
def test_paired_variants_give_the_exact_ratio(case, rho):
    """The variants are other limits, hardened branches, and a new circuit, which the base lacks."""
    p = 0.003 * SPREAD
    base, hardened = variant_of(case, equal_dependence(p, HOURS, rho)), p * np.where(np.arange(12) < 4, 0.2, 1)
    tally = drawn(
        base,
        base.after([Action("limit_mw", value=1.2)]),
        base.after([Action("scale_outage_rate", branch_id, 0.2) for branch_id in range(1, 5)]),
        base.after([Action("add_parallel", 3)]),
    )
    risk_mw = exact(case, state_probabilities(p, rho)).figures["risk_mw"]
    looser, grown = replace(case, limit_mw=1.2 * case.limit_mw), changed_case(case, [Action("add_parallel", 3)])
    for place, (other, other_p) in enumerate([(looser, p), (case, hardened), (grown, np.r_[p, p[2]])], 1):
        other_mw = exact(other, state_probabilities(other_p, rho)).figures["risk_mw"]
        assert_near(tally.comparison("risk_mw", place).ratio, other_mw / risk_mw)


def test_a_variant_that_changes_nothing_has_a_ratio_of_exactly_one(case):
    base = variant_of(case, equal_dependence(0.003 * SPREAD, HOURS, 0.2))
    tally = drawn(base, base.after([Action("scale_limit", 1, 1.0), Action("scale_outage_rate", 2, 1.0)]))
    assert tally.comparison("energy_mwh", 1).ratio == (1, 1, 1)


def test_figures_depend_on_the_count_of_draws_and_not_on_workers_or_stops(case):
    base, sink = variant_of(case, equal_dependence(0.003 * SPREAD, HOURS), [0.7, 0.9, 1.1]), Sink()
    for draws in (1000, 5000, 20_000):
        resumed = drawn(base, draws=draws, sink=sink, workers=2)
    assert resumed.estimate("energy_mwh") == drawn(base, draws=20_000).estimate("energy_mwh")


def test_independent_draws_have_their_probabilities_however_small():
    """The smallest two lie below what the first 16 bits can tell apart, and the third just above."""
    probability = np.repeat([0, 3e-6, 1.2e-5, 2e-5, 0.3, 1], 1000)
    chances, none = Chances(equal_dependence(probability), probability), np.zeros(len(probability))
    anchors = Anchors(1.0, none, none > 0, np.empty((0, 1), np.int64), np.empty(0), np.empty(0, bool))
    chosen, counts = np.full((500, 1), -1), np.zeros(6)
    for seed in range(60):
        is_out = _draw_independent(chances, anchors, np.random.default_rng(seed), chosen, np.ones(500, bool))
        counts += [np.count_nonzero(part) for part in np.split(is_out, 6, axis=1)]
    expected = 3e7 * probability[::1000]
    assert (np.abs(counts - expected) <= 4 * np.sqrt(expected * (1 - probability[::1000]))).all()


def test_picking_states_keeps_sums_unbiased():
    random = np.random.default_rng(0)
    weight, lost_mw = random.lognormal(0, 1.5, 2000), random.lognormal(0, 2, 2000)
    values = np.column_stack([lost_mw, lost_mw * random.random(2000)])
    picks = [pick(weight * lost_mw, lost_mw, 200, random) for _ in range(300)]
    assert max(len(picked) for picked, _ in picks) <= 200
    totals = [(weight[picked] / chance) @ values[picked] for picked, chance in picks]
    np.testing.assert_allclose(np.mean(totals, 0), weight @ values, rtol=0.01)


@pytest.mark.parametrize("name", ["independent", "correlated", "profile"])
def test_intervals_cover_the_published_figures(shared, long, name):
    folder, seeds = shared / "data" / "small", 100 if long else 3
    case, rates = prepare(read_grid(folder / "grid.m").grid).case, pl.read_csv(folder / "rates.csv")
    duration = rates["duration"].to_numpy() * 1.0
    p = rates["frequency"].to_numpy() * duration / 8760
    scales = pl.read_csv(folder / "profile.csv")["load_mw"] / case.grid.load_mw if name == "profile" else None
    base = variant_of(case, equal_dependence(p, duration, 0.3 * (name == "correlated")), scales)
    tallies = [drawn(base, precision=0.05 if long else 0.1, seed=seed) for seed in range(seeds)]
    for _, quantity, truth in pl.read_csv(folder / "expected.csv").filter(study=name).iter_rows():
        value, low, high = np.array([one.estimate(quantity.removesuffix("_per_year")) for one in tallies]).T / truth
        covered = np.count_nonzero((low <= 1) & (high >= 1))
        print(name, quantity, f"covered {covered}, mean {value.mean():.4f} ± {value.std() / seeds**0.5:.4f}")
        assert covered >= (90 if long else 2)
        assert abs(value.mean() - 1) < (3 * value.std() / seeds**0.5 if long else 0.05)
