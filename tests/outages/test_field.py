import numpy as np
import pytest
from scipy import sparse

from cascade_db.outages import field as fields
from cascade_db.outages.data import OutageData
from cascade_db.outages.scenario import TYPICAL_TERMS, Kernel, Scenario, SharedAttribute, pair_correlations
from cascade_db.outages.sparse_field import sparse_field
from support.logs import correlation_matrix, lattice

SIZE = 400
OWNERS = SharedAttribute("owner", 0.2, (tuple(index % 3 for index in range(SIZE)),))
PAIRS = SharedAttribute("tower", 0.5, (tuple(index // 2 for index in range(SIZE)),))


@pytest.fixture(scope="module")
def data():
    """Short branches, in pairs at one spot."""
    random = np.random.default_rng(0)
    start = np.repeat(random.uniform(0, 600, (SIZE // 2, 2)), 2, axis=0)
    return OutageData.of_branches(np.full(SIZE, 1e-4), np.hstack([start, start + 3]))


@pytest.mark.parametrize("most_exact", [SIZE, 60])
@pytest.mark.parametrize("shared", [(), (OWNERS,), (PAIRS,)])
def test_draws_have_the_scenarios_correlations_within_the_stated_error(data, monkeypatch, most_exact, shared):
    monkeypatch.setattr(fields, "LANDMARKS", 100)
    scenario, can_fail = Scenario("mixed", (Kernel(0.3, 300.0),), shared), np.arange(SIZE) != 7
    field = fields.build_field(scenario, data, can_fail, repair=False, most_exact=most_exact)
    first, second = np.triu_indices(SIZE, 1)
    wanted = pair_correlations(scenario, data, first, second) * can_fail[first] * can_fail[second]
    error = np.abs(field.between(first, second) - wanted)
    assert (field.approximation_error > 0) == (most_exact < SIZE)
    assert field.approximation_error - 1e-5 <= error.max() <= 1.25 * field.approximation_error + 1e-5
    assert error.mean() < 0.02

    matrix = np.zeros((SIZE, SIZE), np.float32)
    field.add_product(matrix, sparse.eye_array(SIZE, dtype=np.float32, format="csr"))
    assert matrix[first, second] == pytest.approx(field.between(first, second), abs=1e-5)
    assert matrix.diagonal() == pytest.approx(1, abs=1e-5)
    stress = field.draw(np.random.default_rng(1), 10_000)
    assert np.abs(stress.T @ stress / len(stress) - matrix).max() < 0.06


def test_the_sparse_field_has_the_terms_correlations(monkeypatch):
    monkeypatch.setattr("cascade_db.outages.sites.FEW_SUBSTATIONS", 0)
    sites, segments_km = lattice(9)
    scenario, data = (
        Scenario("typical", terms=TYPICAL_TERMS, sites=sites),
        OutageData.of_branches(np.full(len(segments_km), 1e-4), segments_km),
    )
    field, wanted = sparse_field(scenario, data, 1.0), correlation_matrix(TYPICAL_TERMS, sites, segments_km)
    matrix = np.zeros(wanted.shape, np.float32)
    field.add_product(matrix, sparse.eye_array(len(matrix), dtype=np.float32, format="csr"))
    assert np.abs(matrix - wanted).max() < 0.01
    stress = field.draw(np.random.default_rng(1), 10_000)
    assert np.abs(stress.T @ stress / len(stress) - matrix).max() < 0.06
