from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cascade_db.outages.calibration import pairs as pairs_module
from cascade_db.outages.calibration.correlation import fit_correlation
from cascade_db.outages.calibration.outages import History
from cascade_db.outages.calibration.pairs import Pooling, by_relation
from cascade_db.outages.calibration.rates import fit_rates
from cascade_db.outages.sites import Sites
from cascade_db.outages.terms import Terms
from support.logs import correlation_matrix, lattice, simulate_outages

SITES, SEGMENTS = lattice(6)
LINES = np.arange(len(SEGMENTS))
IN_HOPS = Terms(0.1, 0.2, 0.1, 0.25, length_hops=1.0)
IN_KM = Terms(0.1, 0.2, 0.1, 0.25, length_km=50.0)


def fit(outages, extent_km=None, seed=0):
    rates = fit_rates(outages, LINES, LINES * 0)
    pooling = Pooling(SITES, SEGMENTS, extent_km)
    return rates, fit_correlation(outages, LINES, rates, pooling, kernel=(0.15, 300), seed=seed)


def simulated(terms, seed, *, mean=1e-3, hours=8760, lasting=1.0):
    random = np.random.default_rng(seed)
    probability = mean * random.gamma(3, 1 / 3, len(LINES))
    return probability, simulate_outages(
        correlation_matrix(terms, SITES, SEGMENTS), probability, hours, random, lasting
    )


def random_sites(random, count=30):
    ends = np.sort(random.integers(0, 14, (count, 2)), axis=1)
    return Sites.of(ends, count)


def plain_relation(ends, i, j):
    reached = set(ends[i])
    if len(reached) == 2 and reached == set(ends[j]):
        return 0
    for relation in (1, 2, 3, 3):
        if reached & set(ends[j]):
            return relation
        reached = {end for pair in ends if reached & set(pair) for end in pair}
    return 4


def holds(estimate, truth):
    return (estimate.low <= truth + 1e-9) & (truth <= estimate.high + 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_whole_matrix_is_positive_definite_on_any_graph(seed):
    random = np.random.default_rng(seed)
    sites, segments = random_sites(random, 60), random.uniform(0, 300, (60, 4))
    for length in ({"length_hops": 0.5}, {"length_hops": 8.0}, {"length_km": 200.0}):
        for shares in [*np.eye(4), random.dirichlet(np.ones(4))]:
            terms = Terms(*(0.99 * shares / [1, 1, 2, 1]), **length)
            assert np.linalg.eigvalsh(correlation_matrix(terms, sites, segments))[0] > 0.01 - 1e-9


def test_terms_add_up_as_stated():
    sites = Sites.of(np.array([[0, 1], [0, 1], [1, 2], [2, 3], [1, 1]]), 5)
    segments = np.array([[0, 0, 10, 0], [10, 0, 0, 0], [10, 0, 20, 0], [20, 0, 30, 0], [10, 0, 10, 0]], float)
    rho = Terms(0.1, 0.2, 0.15, 0.3, length_km=10).correlations(sites, segments, np.array([0]), np.arange(1, 5))
    assert_allclose(rho, np.array([0.6, 0.25, 0.1, 0.25]) + 0.3 * np.exp([0, -1, -2, -0.5]))


def test_nearness_is_the_cosine_of_the_weights():
    sites = Sites.of(np.array([[0, 1], [1, 2], [2, 3], [4, 5]]), 4)
    felt = 0.5 ** np.abs(np.arange(4)[:, None] - np.arange(4))
    weights = felt[:3] + felt[1:]
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    assert_allclose(sites.nearness(np.array([0]), np.arange(4), 1 / np.log(2)), [*(weights @ weights[0]), 0])


@pytest.mark.parametrize("seed", range(5))
def test_pools_match_a_plain_search(seed, monkeypatch):
    monkeypatch.setattr(pairs_module, "PAIRS_AT_ONCE", 100)
    random = np.random.default_rng(seed)
    sites = Sites.of(np.sort(random.integers(0, 28, (30, 2)), axis=1), 30)
    pooling = Pooling(sites, random.uniform(0, 100, (30, 4)), 100.0)
    plain = {(i, j): plain_relation(sites.ends.tolist(), i, j) for i, j in combinations(range(30), 2)}
    first, second = np.array(list(plain)).T
    assert (pooling.of_pairs(second, first) // pairs_module.BANDS).tolist() == list(plain.values())
    few = pooling.sample(np.arange(30), 7, random)
    assert_allclose(by_relation(few.total(1.0)), np.bincount(list(plain.values()), minlength=5))
    assert np.bincount(few.pool).max() == 7
    assert (pooling.of_pairs(few.first, few.second) == few.pool).all()


@pytest.mark.parametrize("seed", range(5))
def test_merging_and_coincidences_match_a_count_of_minutes(seed):
    random = np.random.default_rng(seed)
    branch, start, minutes = random.integers(0, 5, 60), random.integers(0, 900, 60), random.integers(1, 90, 60)
    out = np.zeros((5, 1000), int)
    for line, first, length in zip(branch, start, minutes, strict=True):
        out[line, first : first + length] = 1
    merged = History(branch, start / 60, minutes / 60, 1000 / 60).merged()
    assert_allclose(60 * np.bincount(merged.branch, merged.hours), out.sum(axis=1))
    fails = np.zeros((5, 15), int)
    fails[branch, start // 60] = 1
    starts, together = History(branch, start / 60, minutes / 60, 1000 / 60).starts(), np.zeros((5, 5))
    np.add.at(together, tuple(starts.branch[rows] for rows in starts.coincidences()), 1)
    assert_allclose(together + together.T + np.diag(np.bincount(starts.branch)), fails @ fails.T)


def test_an_outage_follows_only_another_branch():
    outages = History(np.array([3, 3, 1, 2, 0, 4]), np.array([0, 1, 4, 30, 30, 36]) / 60, np.ones(6), 24)
    assert outages.follows_another(5 / 60).tolist() == [False, False, True, True, False, False]


def test_a_quiet_line_is_shrunk_towards_its_group():
    branch = np.repeat([0, 1, 2, 4, 5], [10, 8, 12, 1, 1])
    outages = History(branch, np.linspace(0, 8000, len(branch)), np.where(branch < 4, 2.0, 20.0), 8760)
    rates = fit_rates(outages, np.arange(8), np.repeat([0, 1], 4))
    per_year, hours = rates.per_year.value, rates.hours.value
    assert 0 < per_year[7] < per_year[4] < per_year[3] < per_year[1] < per_year[2] < 12
    assert 2 < hours[0] < hours[3] < hours[7] < hours[4] < 20
    assert per_year.sum() == pytest.approx(32, rel=0.05)


@pytest.mark.parametrize("long_ones", [1, 3])
def test_a_few_long_outages_raise_only_their_own_line(long_ones):
    branch, hours = np.arange(100) % 5, np.full(100, 3.0)
    hours[: 5 * long_ones : 5] = 2000
    rates = fit_rates(History(branch, np.linspace(0, 8700, 100), hours, 8760), np.arange(5), np.zeros(5))
    assert rates.hours.value[0] > 50
    assert rates.hours.value[1:] == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize(
    ("terms", "extent_km", "log"),
    [
        (IN_HOPS, None, {}),
        (IN_HOPS, None, {"lasting": 6.0}),
        (IN_HOPS, None, {"mean": 2e-4}),
        (IN_KM, 350.0, {}),
        (Terms(), None, {}),
    ],
    ids=["hourly", "lasting", "sparse", "km", "independent"],
)
@pytest.mark.long
def test_intervals_cover_the_truth(terms, extent_km, log):
    seeds = range(1000, 1100)
    every = Pooling(SITES, SEGMENTS, None).sample(LINES, 10**6, np.random.default_rng(0))
    rho = terms.correlations(SITES, SEGMENTS, every.first, every.second)
    true_rho = by_relation(every.total(rho)) / by_relation(every.total(1.0))
    true_parameters = np.r_[terms.weights, terms.length_km or terms.length_hops or 1]
    covered, estimates = [], []
    for seed in seeds:
        probability, outages = simulated(terms, seed, **log)
        rates, found = fit(outages, extent_km, seed)
        of_rates = holds(rates.probability, probability * log.get("lasting", 1)).mean()
        covered.append([*holds(found.rho, true_rho), *holds(found.parameters, true_parameters), of_rates])
        estimates.append(found.rho.value)
    print(np.mean(covered, axis=0).round(3), np.mean(estimates, axis=0).round(3), true_rho.round(3))
    assert np.mean(covered, axis=0).min() >= 0.9
    assert_allclose(np.median(estimates, axis=0), true_rho, atol=0.05)


def test_frequencies_and_durations_lie_in_their_intervals():
    covered = []
    for seed in range(100):
        random = np.random.default_rng(seed)
        per_year, hours = 2 * random.gamma(2, 1 / 2, 80), 5 * random.lognormal(0, 0.5, 80)
        branch = np.repeat(np.arange(80), random.poisson(3 * per_year))
        log = History(branch, random.uniform(0, 3 * 8760, len(branch)), random.exponential(hours[branch]), 3 * 8760)
        rates = fit_rates(log.merged(), np.arange(80), np.zeros(80, int))
        probability = per_year * hours / 8760
        covered.append(
            [holds(rates.per_year, per_year), holds(rates.hours, hours), holds(rates.probability, probability)]
        )
    assert np.mean(covered, axis=(0, 2)).min() >= 0.9


def test_a_long_log_of_independent_outages_gives_no_correlation():
    _, found = fit(simulated(Terms(), 1, mean=4e-3, hours=3 * 8760)[1])
    assert found.rho.value.max() < 0.06
    assert found.rho.high[1:].max() < 0.08


def test_a_short_log_gives_wide_intervals():
    _, found = fit(simulated(IN_HOPS, 1, hours=24 * 20)[1])
    assert (found.rho.high - found.rho.low)[:2].min() > 0.4
    _, found = fit(simulated(IN_HOPS, 1, mean=5e-3, hours=24 * 5)[1])
    assert (found.rho.high - found.rho.low).min() > 0.9


def test_one_storm_alone_is_no_confident_fit():
    _, found = fit(History(LINES[:20], np.full(20, 100.0), np.ones(20), 8760))
    assert (found.rho.high - found.rho.low).min() > 0.9


def test_one_long_outage_does_not_decide_the_fit():
    _, outages = simulated(IN_HOPS, 2)
    hours = outages.hours.copy()
    hours[5] = 2000
    assert_allclose(fit(replace(outages, hours=hours).merged())[1].rho.value, fit(outages)[1].rho.value, atol=0.04)
