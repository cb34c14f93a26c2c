from itertools import combinations

import numpy as np

from cascade_db.cascade.losses import Losses
from cascade_db.search.known import NOTHING_KNOWN
from cascade_db.search.likely import likely_sets


def test_the_search_finds_every_malignant_pair_that_can_fail_and_only_blackouts(small_case):
    losses, random = Losses(small_case, None), np.random.default_rng(0)
    probability = random.uniform(0.001, 0.01, len(losses.can_fail)) * (np.arange(len(losses.can_fail)) % 3 > 0)
    found = likely_sets(losses, probability, NOTHING_KNOWN)
    pairs = np.array(list(combinations(np.flatnonzero(probability), 2)))
    malignant = set(map(frozenset, pairs[losses.blacks_out(pairs)].tolist()))
    assert malignant
    assert malignant <= {frozenset(row[row >= 0].tolist()) for row in found.sets}
    assert (probability[found.sets[found.sets >= 0]] > 0).all()
    np.testing.assert_allclose(found.lost_mw, losses.lost_mw(found.sets))
    assert found.lost_mw.min() >= small_case.threshold_mw
    assert not len(likely_sets(losses, np.eye(len(probability))[0] / 2, NOTHING_KNOWN).sets)
