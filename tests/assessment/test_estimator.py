"""The estimator on arrays, against sums over all states."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from cascade_db.assessment.anchors import Anchors
from cascade_db.assessment.figures import difference, ratio
from cascade_db.assessment.hours import Hours
from cascade_db.assessment.paired import draw_paired, ratios_within
from cascade_db.assessment.plan import Plan, Variant
from cascade_db.assessment.sensitivity import at_load
from cascade_db.assessment.states import _draw_independent
from cascade_db.compute.workers import Compute
from cascade_db.grid.actions import Edit, edit_case
from cascade_db.grid.elements import Element
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.steps import prepare
from support.grids import random_case
from support.states import equal_model, exact, state_probabilities

FIGURES = ("blackout_probability", "risk_mw", "blackouts_per_year", "energy_mwh_per_year")
SPREAD, HOURS = np.linspace(0.5, 2, 12), np.linspace(30, 4, 12)


@pytest.fixture(scope="module")
def case():
    return random_case(2, buses=7, extra=5, threshold=0.3)


def drawn(*variants, precision=0.02, seed=0):
    return draw_paired(Plan(variants, seed=(seed,)), Compute(1), is_precise=ratios_within(precision))


def assert_near(interval, truth, width=0.1):
    """Twice the interval holds the truth, and the interval is too narrow for that to be easy."""
    assert 2 * interval.low - interval.value <= truth <= 2 * interval.high - interval.value
    assert interval.high - interval.low < 2 * width * abs(truth)


@pytest.mark.parametrize(
    ("p", "rho", "degrees"), [(1e-7, 0, None), (0.004, 0, None), (0.3, 0, None), (0.002, 0.6, None), (0.002, 0.3, 5)]
)
def test_figures_and_shares_equal_the_sums_over_all_states(case, p, rho, degrees):
    truth = exact(case, state_probabilities(p * SPREAD, rho, degrees), HOURS)
    [sample] = drawn(Variant(Hours.only(case), equal_model(p * SPREAD, HOURS, rho, degrees)))
    for quantity in FIGURES:
        assert_near(sample.figure(quantity), truth.figures[quantity])
    assert sample.shares() == pytest.approx(truth.saved_mw / truth.figures["risk_mw"], abs=0.035)


def test_a_catalogue_of_events_with_certain_and_impossible_failures(case):
    events, shares = np.array([np.r_[1.0, 0.0, 0.1 * SPREAD[2:]], np.r_[0.2 * SPREAD[:8], np.zeros(4)]]), [0.3, 0.7]
    truth = exact(case, np.array(shares) @ [state_probabilities(p) for p in events])
    [sample] = drawn(Variant(Hours.only(case), equal_model(events, events_per_year=0.5, event_shares=np.array(shares))))
    for quantity in ("blackout_probability", "risk_mw", "mean_lost_mw"):
        assert_near(sample.figure(quantity), truth.figures[quantity])
    assert_near(sample.figure("blackouts_per_year"), 0.5 * truth.figures["blackout_probability"])
    assert sample.shares() == pytest.approx(truth.saved_mw / truth.figures["risk_mw"], abs=0.06)


def test_groups_and_units_fail_as_elements(case):
    case = replace(case, elements=(Element("towers", "group", (0, 5)), Element("unit", "unit", units=(0,))))
    p, hours = np.r_[0.003 * SPREAD, 1e-4, 1e-3], np.r_[HOURS, 20, 0.5]
    truth = exact(case, state_probabilities(p), hours)
    [sample] = drawn(Variant(Hours.only(case), equal_model(p, hours)))
    for quantity in FIGURES:
        assert_near(sample.figure(quantity), truth.figures[quantity])


def test_hours_count_by_their_weights_and_a_black_hour_is_left_out(case):
    p, weights = 0.002 * SPREAD, np.array([0.6, 0.0, 0.3, 0.08, 0.02])
    cases = [*(at_load(factor, case) for factor in (0.6, 0.7, 0.9, 1.2)), replace(case, limit_mw=case.limit_mw / 20)]
    hours = Hours(cases.__getitem__, weights, np.array([one.grid.load_mw for one in cases]))
    [sample] = drawn(Variant(hours, equal_model(p, HOURS)), precision=0.08)
    by_hour = [exact(one, state_probabilities(p), HOURS).figures for one in cases[:4]]
    for quantity in FIGURES:
        assert_near(sample.figure(quantity), weights[:4] @ [figures[quantity] for figures in by_hour], 0.15)
    assert 1 not in sample.hour
    assert set(sample.left_out) <= {4}


@pytest.mark.parametrize("rho", [0, 0.3])
def test_paired_variants_give_the_exact_ratio_and_difference(case, rho):
    """The variants are other limits, a hardened branch, and a new circuit, which the base lacks."""
    p, hours = np.r_[0.003 * SPREAD, 0.003], np.r_[HOURS, 10]
    model, hardened = equal_model(p, hours, rho), p * np.where(np.arange(13) < 4, 0.2, 1)
    looser, grown = replace(case, limit_mw=1.2 * case.limit_mw), edit_case(case, [Edit("add_parallel", 3)])
    base = Variant(Hours.only(case), model, index_of=np.r_[np.arange(12), -1])
    before, *after = drawn(
        base,
        replace(base, change=lambda _: looser),
        replace(base, outages=replace(model, probability=hardened)),
        Variant(Hours.only(grown), model),
    )
    risk_mw = exact(case, state_probabilities(p[:12], rho)).figures["risk_mw"]
    changed = [(looser, p[:12]), (case, hardened[:12]), (grown, p)]
    if not rho:
        after.append(before.reweighted(hardened))
        changed.append(changed[1])
    for sample, (other, other_p) in zip(after, changed, strict=True):
        other_mw = exact(other, state_probabilities(other_p, rho)).figures["risk_mw"]
        assert_near(ratio(sample, before), other_mw / risk_mw)
        assert_near(difference(sample, before), other_mw - risk_mw, 0.5)


def test_figures_do_not_depend_on_whether_shares_are_wanted(case):
    plan = Plan((Variant(Hours.only(case), equal_model(0.05 * SPREAD, HOURS)),))
    [full], [bare] = (draw_paired(replace(plan, with_shares=wanted), Compute(1)) for wanted in (True, False))
    assert [bare.figure(quantity) for quantity in FIGURES] == [full.figure(quantity) for quantity in FIGURES]
    assert (full.shares().any(), bare.shares().any()) == (True, False)


def test_a_variant_that_changes_nothing_has_a_ratio_of_exactly_one(case):
    base = Variant(Hours.only(case), equal_model(0.003 * SPREAD, HOURS, 0.2))
    before, after = drawn(base, replace(base, change=replace, outages=replace(base.outages)))
    assert ratio(after, before) == (1, 1, 1)


def test_independent_draws_have_their_probabilities_however_small():
    """The smallest two lie below what the first 16 bits can tell apart, and the third just above."""
    probability = np.repeat([0, 3e-6, 1.2e-5, 2e-5, 0.3, 1], 1000)
    model = equal_model(probability, np.full(len(probability), 10.0))
    none = np.zeros(len(probability))
    anchors = Anchors(1.0, none, none > 0, np.empty((0, 1), np.int64), np.empty(0), np.empty(0, bool))
    chosen, event, counts = np.full((500, 1), -1), np.zeros(500, np.int64), np.zeros(6)
    for seed in range(60):
        is_out = _draw_independent(model, anchors, np.random.default_rng(seed), chosen, event)
        counts += [np.count_nonzero(part) for part in np.split(is_out, 6, axis=1)]
    expected = 3e7 * probability[::1000]
    assert (np.abs(counts - expected) <= 4 * np.sqrt(expected * (1 - probability[::1000]))).all()


@pytest.mark.parametrize("name", ["independent", "correlated", "profile"])
def test_intervals_cover_the_published_figures(shared, long, name):
    folder, seeds = shared / "data" / "small", 100 if long else 3
    case, rates = prepare(read_grid(folder / "grid.m").grid).case, pl.read_csv(folder / "rates.csv")
    duration = rates["duration"].to_numpy() * 1.0
    model = equal_model(rates["frequency"].to_numpy() * duration / 8760, duration, 0.3 * (name == "correlated"))
    hours = Hours.only(case)
    if name == "profile":
        load_mw = pl.read_csv(folder / "profile.csv")["load_mw"].to_numpy()
        cases = [at_load(mw / case.grid.load_mw, case) for mw in load_mw]
        hours = Hours(cases.__getitem__, np.full(len(cases), 1 / len(cases)), load_mw)
    samples = [drawn(Variant(hours, model), precision=0.05 if long else 0.1, seed=seed)[0] for seed in range(seeds)]
    for _, quantity, truth in pl.read_csv(folder / "expected.csv").filter(study=name).iter_rows():
        value, low, high = np.array([sample.figure(quantity) for sample in samples]).T / truth
        covered = np.count_nonzero((low <= 1) & (high >= 1))
        print(name, quantity, f"covered {covered}, mean {value.mean():.4f} ± {value.std() / seeds**0.5:.4f}")
        assert covered >= (90 if long else 2)
        assert abs(value.mean() - 1) < (3 * value.std() / seeds**0.5 if long else 0.05)
