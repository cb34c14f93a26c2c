import shutil
from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from cascade_db import CascadeError, study
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.search.chemistry import Chemistry
from cascade_db.search.space import SearchSpace
from support.files import ingested, rows, stored_sets, trials
from support.grids import make_case, make_grid
from support.oracle import brute_force


def test_every_stored_set_is_minimal(studied, small_case):
    simulator, found = DcSimulator(small_case), stored_sets(studied, largest_k=5)
    assert {2, 3, 4} <= set(map(len, found))
    for ids, lost_mw in found.items():
        assert simulator.lost_mw(np.array(ids) - 1) == pytest.approx(lost_mw)
        parts = [part for size in range(1, len(ids)) for part in combinations(np.array(ids) - 1, size)]
        assert max(map(simulator.lost_mw, parts), default=0) < small_case.threshold_mw <= lost_mw


def test_trials_depend_on_neither_workers_nor_commands(small, tmp_path):
    other = shutil.copy(small, tmp_path / "other.duckdb")
    study.sample(small, trials=300, seed=7, workers=1)
    study.sample(other, trials=110, seed=7, workers=2)
    study.sample(other, until=300, seed=7, workers=2)
    study.sample(other, until=250, seed=7)
    assert trials(small) == trials(other)
    assert [row[2] for row in trials(small)] == list(range(1, 301))
    study.sample(other, trials=300, seed=8)
    assert [row[4] for row in trials(other)[300:]] != [row[4] for row in trials(small)]


def test_compiled_trials_equal_interpreted_ones(small_case):
    class Wrapped:
        lost_mw = DcSimulator(small_case).lost_mw

    pool = np.array(
        [one for one in range(len(small_case.limit_mw)) if Wrapped.lost_mw([one]) < small_case.threshold_mw]
    )
    fast, slow = (
        Chemistry(SearchSpace(simulator, pool, small_case.threshold_mw), (10, 7, 5)).run(0, np.arange(60))
        for simulator in (DcSimulator(small_case), Wrapped())
    )
    assert (fast.sets.tolist(), fast.simulations.tolist()) == (slow.sets.tolist(), slow.simulations.tolist())


def test_equal_pairs_are_found_equally_often():
    case = make_case(make_grid([0, *[10] * 8], [(0, 1 + one // 2, 0.1, 0) for one in range(16)], [(0, 80, 0, 99)]))
    found = Chemistry(SearchSpace(DcSimulator(case), np.arange(16), 5.0), (10, 7, 5)).run(1, np.arange(8000))
    counts = Counter(tuple(row[:2]) for row in found.sets[found.outcome == 0].tolist())
    assert counts.keys() == {(one, one + 1) for one in range(0, 16, 2)}
    assert max(abs(count - counts.total() / 8) for count in counts.values()) < 120  # four standard deviations


def test_a_scan_counts_a_pairs_true_triples(studied, small_case):
    triples = [set(ids) for ids in brute_force(DcSimulator(small_case).lost_mw, small_case, 3) if len(ids) == 3]
    scans = rows(studied, "SELECT branch_1, branch_2, true_triples FROM internal.pair_coverage")
    assert len(scans) == 20
    assert [count for *_, count in scans] == [sum({a, b} <= ids for ids in triples) for a, b, _ in scans]


def test_a_grid_that_never_blacks_out_gets_advice(tmp_path):
    grid = make_grid(
        [10] * 8, [(one, (one + 1) % 8, 0.1, 0) for one in range(8)], [(one, 10, 0, 20) for one in range(8)]
    )
    database = ingested(tmp_path, make_case(grid))
    for scheme in (None, "7,5"):
        with pytest.raises(CascadeError, match="--rating-scale"):
            study.sample(database, scheme=scheme)
    assert trials(database) == []


@pytest.mark.parametrize("scheme", ["5,7", "a,b", "900,5", "20", "4,1"])
def test_a_bad_scheme_is_refused(small, scheme):
    with pytest.raises(CascadeError, match="scheme"):
        study.sample(small, scheme=scheme)


def test_imported_sets_are_judged_and_stay_out_of_the_bounds(small, studied):
    pair = next(ids for ids in stored_sets(studied) if len(ids) == 2)
    harmless = rows(studied, "SELECT min(branch_id) FROM internal.malignancy_branches WHERE k = 3")[0]
    verdicts = study.import_sets(small, [pair, range(1, 12), harmless])["verdict"]
    assert verdicts.to_list() == ["malignancy", "not minimal", "no blackout"]
    assert rows(small, "SELECT known, found, n1, chao FROM set_sizes WHERE k = 2") == [(1, 0, 0, None)]
