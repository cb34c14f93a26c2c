import numpy as np
import pytest

from cascade_db import CascadeError, study
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import prepare
from cascade_db.search import parts
from cascade_db.search.enumeration import Enumeration
from cascade_db.search.screen import screening_order
from cascade_db.search.space import SearchSpace
from support.files import listed_sets, rows, stored_sets
from support.grids import random_grid
from support.oracle import brute_force, dense_cascade


@pytest.mark.parametrize("seed", range(24))
def test_the_screen_misses_nothing(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(parts, "TILE_ENTRIES", 200)
    grid = random_grid(seed, buses=18, extra=6 + seed % 7, islands=1 + seed % 3, quirks=seed % 4 > 1)
    secure = prepare(grid, Recipe(limits_from_flows=1.05))
    base_mw = np.abs(secure.flow_mw)
    limit_mw = base_mw + [1, 0.85, 2][seed // 8] * (secure.case.limit_mw - base_mw)  # below 1, N-1 overloads remain
    prepared = prepare(grid, Recipe(threshold=0.12), limit_mw=limit_mw)
    case, simulator = prepared.case, DcSimulator(prepared.case)
    assert prepared.base_lost_mw < case.threshold_mw
    space = SearchSpace(simulator, np.setdiff1d(np.arange(len(case.limit_mw)), prepared.singles), case.threshold_mw)
    order, found, pairs = screening_order(case.grid, space.pool), {}, None
    for _ in (2, 3):
        enumeration = Enumeration(space, order, pairs)
        sets = enumeration.run(range(len(enumeration.partition)))
        found |= dict(zip(map(tuple, (sets.sets + 1).tolist()), sets.lost_mw, strict=True))
        pairs = sets.sets
    expected = {ids: lost for ids, lost in brute_force(simulator.lost_mw, case, 3).items() if len(ids) > 1}
    assert len(expected) > 3
    assert found == expected


def test_enumerate_stores_what_a_dense_brute_force_finds(small, small_case):
    sizes = study.enumerate_sets(small, k=3)
    expected = brute_force(lambda outages: dense_cascade(small_case, outages)[0], small_case, 3)
    assert stored_sets(small) == pytest.approx(expected, abs=1e-4)
    assert sizes["exact"].sum() == len(expected)
    assert rows(small, "SELECT DISTINCT basis, risk_low_mw = risk_high_mw FROM risk") == [("exact", True)]


def test_a_count_is_exact_only_when_every_part_is_done(small):
    study.enumerate_sets(small, k=3)
    whole = stored_sets(small)
    study.sql(small, "DELETE FROM internal.enumeration_parts WHERE k = 3 AND part % 5 = 0", write=True)
    assert rows(small, "SELECT exact FROM set_sizes WHERE k = 3") == [(None,)]
    assert study.enumerate_sets(small, k=3)["exact"].sum() == len(whole)


def test_rts96(shared, tmp_path):
    study.ingest(database := tmp_path / "rts.duckdb", shared / "data/rts96/rts96.m")
    study.enumerate_sets(database, k=3)
    assert stored_sets(database) == pytest.approx(listed_sets(shared / "data/rts96/malignancies.csv"), abs=1e-3)


def test_other_orders_are_refused(small):
    with pytest.raises(CascadeError, match="--k 2 or --k 3"):
        study.enumerate_sets(small, k=4)
