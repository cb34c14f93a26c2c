import mpmath
import numpy as np
import polars as pl
import pytest
from scipy import integrate, special

from cascade_db import CascadeError, connect, study
from cascade_db.outages.copula import joint_probability


def one(p, rho, degrees=None):
    return joint_probability(np.array([p]), np.array([rho]), degrees_of_freedom=degrees)[0]


def test_the_udf_matches_the_reference_values(shared, small):
    with connect(small) as connection:
        for *given, expected in pl.read_csv(shared / "data/joint_probabilities.csv").rows():
            p, rho = ([value for value in part if value is not None] for part in (given[:3], given[3:]))
            value = connection.execute("SELECT joint_probability(?, ?)", [p, rho]).fetchone()[0]
            assert value == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("k", [2, 3, 4, 5])
@pytest.mark.parametrize("seed", range(4))
def test_one_factor_models_match_their_integral(k, seed):
    random = np.random.default_rng([k, seed])
    p, loading = 10 ** random.uniform(-6, -1, k), random.uniform(-0.3 * (seed == 3), 0.95, k)

    def given(factor):
        out = special.ndtr((special.ndtri(p) - loading * factor) / np.sqrt(1 - loading**2))
        return out.prod() * np.exp(-(factor**2) / 2) / np.sqrt(2 * np.pi)

    expected = integrate.quad(given, -14, 14, points=range(-10, 5), epsabs=0, epsrel=1e-10)[0]
    tolerance = 1e-4 if k > 3 and loading.min() < 0 else 1e-6
    assert one(p, np.outer(loading, loading)[np.triu_indices(k, 1)]) == pytest.approx(expected, rel=tolerance, abs=0)


def student_cdf(x, degrees):
    tail = mpmath.betainc(degrees / 2, 0.5, 0, degrees / (degrees + x * x), regularized=True) / 2
    return tail if x < 0 else 1 - tail


@pytest.mark.parametrize(("degrees", "rho"), [(2, 0.0), (4, 0.15), (10, 0.7), (40, -0.2)])
def test_student_pairs_match_a_precise_integral(degrees, rho):
    """Given one t variable, the other is t with one more degree of freedom."""
    p = [1e-4, 3e-5]
    first, second = (mpmath.mpf(special.stdtrit(degrees, value)) for value in p)

    def integrand(x):
        density = (1 + x * x / degrees) ** (-(degrees + 1) / 2) / mpmath.sqrt(degrees) / mpmath.beta(0.5, degrees / 2)
        spread = mpmath.sqrt((1 - rho**2) * (degrees + x * x) / (degrees + 1))
        return density * student_cdf((second - rho * x) / spread, degrees + 1)

    with mpmath.workdps(25):
        expected = float(mpmath.quad(integrand, [-mpmath.inf, 4 * first, 1.5 * first, first]))
    assert one(p, [rho], degrees) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("degrees", [3, 12])
def test_student_triples_match_a_double_integral(degrees):
    p, rho = np.array([1e-4, 1e-3, 2e-5]), 0.15

    def integrand(factor, scale):
        out = special.ndtr((special.stdtrit(degrees, p) * scale - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
        return out.prod() * np.exp(-(factor**2 + degrees * scale**2) / 2) * scale ** (degrees - 1)

    constant = 2 * (degrees / 2) ** (degrees / 2) / special.gamma(degrees / 2) / np.sqrt(2 * np.pi)
    expected = constant * integrate.dblquad(integrand, 0, 2, -12, 8, epsabs=0, epsrel=1e-7)[0]
    assert one(p, [rho] * 3, degrees) == pytest.approx(expected, rel=1e-5, abs=0)


def test_student_tends_to_gaussian():
    p, rho = [1e-4] * 3, [0.15, 0.1, 0.05]
    gaps = [one(p, rho, degrees) / one(p, rho) - 1 for degrees in (10, 100, 1e4, 1e6)]
    assert gaps == sorted(gaps, reverse=True)
    assert 0 < gaps[-1] < 1e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("[0.1, 0.1, 0.1], [0.9, 0.9, 0.1]", "positive definite"),
        ("[0.1, 0.1], [0.1, 0.2]", "need 1 correlations"),
        ("[0.1, 2], [0.1]", "from 0 to 1"),
        ("[0.1, 0.1], [1]", "below 1"),
    ],
)
def test_impossible_arguments_give_no_number(small, arguments, message):
    with pytest.raises(CascadeError, match=message):
        study.sql(small, f"SELECT joint_probability({arguments})")
