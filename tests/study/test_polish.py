"""The known answers for the paper's grid."""

import numpy as np
import polars as pl
import pytest

from cascade_db import study
from support.files import listed_sets, reference, rows, stored_sets

FIVE = (817, 90, 696, 113, 690)


@pytest.fixture
def pairs(shared):
    return {tuple(sorted(row)) for row in pl.read_csv(shared / "data/polish/n2_malignancies.csv").rows()}


def test_the_540_pairs_and_their_risk(polish, pairs):
    found = stored_sets(polish)
    assert found.keys() == pairs
    assert np.median(list(found.values())) == pytest.approx(7624.575, abs=1e-3)
    assert rows(polish, "SELECT round(median(distance_km), 1) FROM malignancy_distances") == [(78.9,)]
    risk = study.risk(polish, rho0=[0, 0.15], length_km=300).filter(k=2)
    assert risk["known_risk_mw"].to_list() == pytest.approx([0.039056, 0.203792], abs=5e-7)


def test_trials_find_only_true_pairs(polish, pairs, long):
    count = 30_000 if long else 1500
    sizes = study.sample(polish, trials=count, scheme="80,40,20,14,10,7,5")
    assert stored_sets(polish, largest_k=2).keys() == pairs
    assert sizes.filter(k=2)["found"].item() >= (535 if long else 300)
    shares = [finds / count for finds in sizes["finds"][:2]]
    assert shares == pytest.approx([0.47, 0.17], abs=0.04)
    sampled = [ids for ids in stored_sets(polish, largest_k=5) if len(ids) > 2]
    assert set(study.import_sets(polish, sampled)["verdict"]) == {"malignancy"}


@pytest.mark.long
def test_five_doubled_limits(polish, shared, tmp_path):
    folder, plain = shared / "data/polish", reference(shared)
    head, branches = (folder / "polish.m").read_text().split("mpc.branch = [")
    lines = branches.split(";")
    for branch_id in FIVE:
        cells = lines[branch_id - 1].split()
        lines[branch_id - 1] = "\n" + " ".join([*cells[:5], *(repr(2 * float(x)) for x in cells[5:8]), *cells[8:]])
    (edited := tmp_path / "edited.m").write_text(head + "mpc.branch = [" + ";".join(lines))

    change = study.whatif(polish, scale_limit=dict.fromkeys(FIVE, 2), rho0=0.15, length_km=300)
    study.ingest(polish, edited, coordinates=folder / "coordinates.csv")
    study.enumerate_sets(polish, case="edited")
    found, risk = stored_sets(polish, 2), study.risk(polish, case="edited", rho0=0.15, length_km=300)
    assert found == pytest.approx(stored_sets(polish, 3), abs=1e-6)
    assert change["risk_after_mw"].item() == pytest.approx(risk["known_risk_mw"].sum(), rel=1e-9)

    grid = plain.read_grid(edited)
    assert {ids: plain.cascade(grid, np.array(ids) - 1)[0] for ids in found} == pytest.approx(found, abs=1e-3)
    published = listed_sets(folder / "n2_sizes_five_upgraded.csv")
    simulated = study.simulate_sets(polish, list(published), case="edited")["lost_mw"]
    assert simulated.to_list() == pytest.approx(list(published.values()), rel=5e-6, abs=1e-3)  # six digits


def test_stored_cascades_match_the_reference(polish, shared, long):
    plain = reference(shared)
    grid = plain.read_grid(shared / "data/polish/polish.m")
    study.explain(polish, top=(top := 25 if long else 8))
    trips = (
        "(SELECT list(branch_id ORDER BY position) FROM internal.cascade_trips WHERE malignancy_id = m.malignancy_id)"
    )
    query = f"""
        SELECT branch_ids, m.lost_mw, sum(l.lost_mw), any_value({trips})
        FROM malignancies m JOIN internal.cascade_losses l USING (malignancy_id) GROUP BY branch_ids, m.lost_mw"""
    cascades = rows(polish, query)
    assert len(cascades) == top
    for ids, lost_mw, by_bus_mw, tripped in cascades:
        assert by_bus_mw == pytest.approx(lost_mw)
        assert (tripped or []) == [index + 1 for index in plain.cascade(grid, np.array(ids) - 1)[1]]
