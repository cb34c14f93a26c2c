"""`simulate` in one hour of a profile or of an event."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cascade_db import CascadeError, study
from support.files import ingested

SETS = [[1, 3], [2, 5, 7], ["bus", 4]]


@pytest.fixture
def day(tmp_path, small_case):
    path, load_mw = tmp_path / "day.csv", small_case.grid.load_mw
    rows = [f"2030-07-01 {hour:02}:00,{share * load_mw}" for hour, share in enumerate((0.7, 1.1, 0.9))]
    path.write_text("\n".join(["time,load", *rows]))
    return path


def test_an_hour_of_a_profile_is_the_case_at_that_load(small, small_case, day, tmp_path):
    scaled = ingested(tmp_path, small_case, "scaled", load_scale=1.1)
    events = study.simulate(scaled, [1, 3])
    assert events["lost_mw"][-1] > 0
    for hour in ("2030-07-01T01:00:00", "peak", 1):
        assert_frame_equal(study.simulate(small, [1, 3], profile=day, hour=hour), events)
    table = study.simulate_sets(small, SETS, profile=day, hour="2030-07-01 01:00", workers=1)
    assert_frame_equal(table, study.simulate_sets(scaled, SETS, workers=1))
    with pytest.raises(CascadeError, match="such as '2030-07-01 01:00'"):
        study.simulate(small, [1], profile=day, hour="2030-07-01 01:30")
    with pytest.raises(CascadeError, match="--profile needs --hour"):
        study.simulate(small, [1], profile=day)


def test_a_stored_profile_is_replayed_only_while_its_file_is_the_same(small, day):
    study.assess(small, profile=day, operators="none", rho0=0, length_km=0, draws=1, workers=1)
    assert_frame_equal(study.simulate(small, [1, 3], hour=2), study.simulate(small, [1, 3], profile=day, hour=2))
    day.write_text(day.read_text().replace("02:00", "03:00"))
    with pytest.raises(CascadeError, match="now changed"):
        study.simulate(small, [1, 3], hour=2)


def test_an_events_failures_come_once_and_then_stand(small, tmp_path):
    (tmp_path / "ice.csv").write_text("branch,probability\n1,1\n3,1\n")
    (tmp_path / "ice.toml").write_text(
        '[[scenario]]\nname = "ice"\nhazard = { probabilities = "ice.csv", hours = 2 }\n'
    )
    study.risk(small, threats=tmp_path / "ice.toml")

    def out(hour, event):
        rows = study.simulate(small, scenario="ice", hour=hour, seed=0)
        return rows.filter(pl.col("event") == event)["branch_id"].drop_nulls().to_list()

    first, second = out(0, "outage"), out(1, "outage")
    assert first
    assert sorted(first + second) == [1, 3]
    assert out(1, "standing") == first
    listed = study.simulate_sets(small, [[2]], scenario="ice", hour=1, seed=0, workers=1)
    alone = study.simulate(small, [*first, "then", 2], operators="usual").filter(pl.col("time_s").is_not_null())
    assert listed["lost_mw"].item() == pytest.approx(alone["lost_mw"][-1])
    with pytest.raises(CascadeError, match="Choose from 'ice'"):
        study.simulate(small, scenario="snow", hour=0)
