import numpy as np
import pytest

from cascade_db.search.accumulation import Curve, fit_accumulation


def sampled_curve(seed, *, population, finds, spread):
    """Draw from sets whose chances of being found are log-normal."""
    random = np.random.default_rng(seed)
    weights = random.lognormal(0, spread, population)
    draws = random.choice(population, finds, p=weights / weights.sum())
    first_finds = np.sort(np.unique(draws, return_index=True)[1])
    steps = np.unique(np.ceil(np.linspace(0, finds, 101)[1:]))
    return steps, np.searchsorted(first_finds, steps).astype(float)


def test_the_parameters_of_an_exact_curve_are_recovered():
    finds = np.linspace(2_000, 200_000, 100)
    sets = 40_000 * (1 - np.exp(-((finds / 30_000) ** 0.6))) ** 1.5
    fit = fit_accumulation(finds, sets)
    assert fit.verdict == "stable"
    assert vars(fit.curve) == pytest.approx(vars(Curve(40_000, 30_000, 0.6, 1.5)), rel=1e-4)


@pytest.mark.parametrize("spread", [0, 1])
def test_a_flattened_curve_gives_the_population(spread):
    fit = fit_accumulation(*sampled_curve(0, population=5000, finds=150_000, spread=spread))
    assert fit.verdict == "stable"
    assert fit.curve.asymptote == pytest.approx(5000, rel=0.02)


def test_a_straight_line_gives_no_estimate():
    finds = np.linspace(10, 1000, 100)
    fit = fit_accumulation(finds, finds)
    assert (fit.verdict, fit.curve) == ("too little curvature", None)


@pytest.mark.parametrize("seed", range(6))
def test_a_thin_uneven_sample_is_never_called_stable(seed):
    assert fit_accumulation(*sampled_curve(seed, population=5000, finds=1500, spread=2)).verdict != "stable"


@pytest.mark.parametrize("finds", [0, 1, 99])
def test_a_few_finds_give_no_estimate(finds):
    steps = np.arange(1.0, finds + 1)
    assert fit_accumulation(steps, np.minimum(steps, 3)).verdict == "too few finds"


def test_one_set_found_again_and_again():
    fit = fit_accumulation(np.linspace(10, 1000, 100), np.ones(100))
    assert (fit.verdict, fit.curve.asymptote) == ("stable", pytest.approx(1, rel=1e-3))
