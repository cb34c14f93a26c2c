import numpy as np

from cascade_db.assessment.states import Tilts, _tilted_ratios
from cascade_db.outages.capacity import Capacity


def test_a_large_fleet_that_is_nearly_all_out_weighs_nothing_and_spoils_no_other_weight():
    capacity = Capacity(np.full(500, 200.0), np.full(500, 0.01))
    tilts = Tilts(capacity, capacity.tilt_for(np.array([0, 80_000.0])), np.array([[0.5, 0.5], [1, 0]]))
    ratios = _tilted_ratios(tilts, np.arange(500) < np.array([[400], [5]]))
    assert ratios[0, 0] > 1e30
    np.testing.assert_allclose([ratios[0, 1], *ratios[1]], [0.5, 1, 1])
