import numpy as np
import polars as pl
import pytest

from cascade_db import study
from cascade_db.errors import CascadeError
from support.files import ingested, rows
from support.hazards import hurdat, points, scattered

EXPOSURE = "SELECT branch_id, intensity, outage_probability FROM hazard_exposure WHERE case_id = {} AND branch_id > 0"


@pytest.fixture
def placed(small_case, tmp_path):
    (tmp_path / "anna.txt").write_text(hurdat(wind=85))
    return ingested(tmp_path, small_case, coordinates=scattered(small_case))


def test_exposure_is_stored_with_the_scenario_and_follows_hardening_and_new_circuits(placed, small_case, tmp_path):
    study.risk(placed, threats={"name": "Anna", "hazard": {"track": tmp_path / "anna.txt"}})
    (tmp_path / "anna.txt").unlink()
    before = np.array(rows(placed, EXPOSURE.format(1)))
    assert len(before) == len(small_case.limit_mw)
    assert before[:, 1].max() == pytest.approx(46.4, abs=0.3)  # with B at 1: 0.9 × 45.9 m/s, and 5.2 of travel
    assert rows(placed, "SELECT bool_and(early_time < failure_time AND failure_time < late_time) FROM hazard_exposure")[
        0
    ][0]
    assert rows(placed, "SELECT len(x_km), latitude[1] FROM internal.hazard_outlines") == [(5, 28)]
    assert "texas-towers" in str(rows(placed, "SELECT detail FROM internal.hazard_notes"))

    study.whatif(placed, scale_outage_rate={3: 0.25}, add_parallel=[5], scenario="Anna")
    expected = np.vstack([before, [len(before) + 1, *before[4, 1:]]])
    expected[2, 2] /= 4
    np.testing.assert_allclose(rows(placed, EXPOSURE.format(2)), expected, rtol=1e-6)


def test_moving_the_buses_withdraws_a_footprint_but_not_a_table(placed, small_case):
    gale = {"name": "gale", "hazard": {"footprint": points("sustained_mph", lambda x, y: 80 + 10 * (x + 95))}}
    table = {"name": "table", "hazard": {"probabilities": pl.DataFrame({"branch": [1, 2], "probability": [1.0, 0.5]})}}
    study.enumerate_sets(placed)
    study.risk(placed, threats=[gale, table])
    peak = "SELECT scenario, max(intensity) FROM hazard_exposure GROUP BY ALL ORDER BY ALL"
    before = rows(placed, peak)
    study.update(placed, default_outage_hours=3)
    assert rows(placed, peak) == before

    study.update(placed, coordinates=scattered(small_case).with_columns(pl.col("longitude") + 0.5))
    assert rows(placed, peak) == [("table", None)]
    assert rows(placed, "SELECT count(*) FROM internal.hazard_outlines") == [(0,)]
    assert rows(placed, "SELECT count(risk_mw) FROM set_risk WHERE scenario = 'gale'") == [(0,)]
    study.risk(placed, threats=gale)
    assert rows(placed, peak)[0][1] == pytest.approx(before[0][1] + 5 * 0.44704)


def test_a_synthetic_layout_takes_no_footprint_or_track(small, tmp_path):
    (tmp_path / "anna.txt").write_text(hurdat())
    for hazard in ({"track": tmp_path / "anna.txt"}, {"footprint": points("pga_g", lambda *_: 0.2)}):
        with pytest.raises(CascadeError, match=r"real positions.*synthetic"):
            study.risk(small, threats={"name": "x", "hazard": hazard})
    assert rows(small, "SELECT count(*) FROM scenarios WHERE scenario = 'x'") == [(0,)]
