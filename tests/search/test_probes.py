import numpy as np
import pytest

from cascade_db.cascade.losses import Losses
from cascade_db.outages.chances import Chances
from cascade_db.search import probes
from cascade_db.search.known import NOTHING_KNOWN
from support.grids import make_case, make_grid
from support.states import equal_dependence

SIZE, P = 400, 1e-4
PAIRS = {(index, index + 200) for index in range(12)}


class Planted:
    def __init__(self, case):
        self.load_mw = case.grid.load_mw

    def lost_mw(self, outages, stop_at_mw):
        out = set(outages.tolist())
        return self.load_mw * any(out.issuperset(pair) for pair in PAIRS)


@pytest.fixture(scope="module")
def losses():
    return Losses(make_case(make_grid([0, 10], [(0, 1, 0.1, 0)] * SIZE, [(0, 10, 0, 20)])), Planted)


def test_probes_find_planted_pairs_and_say_how_much_they_missed(losses, monkeypatch):
    monkeypatch.setattr(probes, "MOST_PROBES", 100)
    chances, missed, said = Chances(equal_dependence(np.full(SIZE, P)), np.full(SIZE, P)), [], []
    for seed in range(20):
        probed = probes.probe(losses, NOTHING_KNOWN, chances, [seed])
        found = {tuple(row[row >= 0]) for row in probed.known.sets}
        assert found <= PAIRS
        missed.append(len(PAIRS - found))
        said.append(probed.unfound / P**2)
    assert 1 < np.mean(missed) < 6
    assert np.mean(said) == pytest.approx(np.mean(missed), rel=0.35)
