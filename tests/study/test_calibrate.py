import shutil
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from cascade_db import CascadeError, study
from cascade_db.grid.ends import element_ends
from cascade_db.outages.sites import Sites
from cascade_db.outages.terms import Terms
from support.files import rows
from support.logs import correlation_matrix, simulate_outages

AS_LOGGED = {"keep_momentary": True, "keep_overloads": True}
"""The known answers count every automatic outage."""


@pytest.fixture(scope="module")
def log(small_case):
    sites = Sites.of(element_ends(small_case), len(small_case.limit_mw))
    matrix = correlation_matrix(Terms(0.15, 0.2, 0.2), sites, None)
    outages = simulate_outages(matrix, np.full(len(matrix), 3e-3), 4 * 8760, np.random.default_rng(0), lasting=5.0)
    start = [datetime(2021, 1, 1) + timedelta(hours=one) for one in outages.start]
    return pl.DataFrame({"branch": outages.branch + 1, "start": start, "hours": outages.hours, "type": "forced"})


@pytest.fixture(scope="module")
def bonneville(shared, tmp_path_factory):
    folder, database = shared / "data" / "bpa", tmp_path_factory.mktemp("bpa") / "bpa.duckdb"
    study.ingest(database, folder / "bpa.m")
    return (
        folder,
        database,
        study.calibrate(database, folder / "outages_1999.csv", names=folder / "lines.csv", **AS_LOGGED),
    )


def test_bonneville_matches_its_known_answers(bonneville):
    folder, database, fit = bonneville
    known = dict(pl.read_csv(folder / "expected.csv", schema_overrides={"value": pl.Float64}).iter_rows())
    totals = ("lines_with_automatic_outage", "automatic_outages", "momentary_outages", "automatic_outage_hours")
    [history] = rows(database, "SELECT count(*), sum(outages), sum(momentary), sum(hours) FROM outage_history")
    assert history == pytest.approx([known[name] for name in totals], abs=1e-3)
    assert len(fit) == 5
    for row in fit.iter_rows(named=True):
        assert row["pairs"] == known[f"{row['relation']}.pairs"]
        assert row["observed_low"] < row["expected"] < row["observed_high"]
        assert row["expected"] == pytest.approx(row["observed"], rel=row["coincidences"] ** -0.5)
        assert row["rho"] == pytest.approx(known[f"{row['relation']}.start_rho"], abs=0.06)


@pytest.mark.long
def test_bonneville_is_the_same_from_a_workbook(bonneville, tmp_path):
    folder, database, fit = bonneville
    log = pl.read_csv(folder / "outages_1999.csv", infer_schema=False).drop("")
    times = (
        pl.col("Out Datetime", "In Datetime").str.replace("\u00a0", " ").str.to_datetime("%m/%d/%Y %R", strict=False)
    )
    log.with_columns(times, pl.col("OutageID").cast(pl.Float64)).write_excel(tmp_path / "log.xlsx")
    again = study.calibrate(
        shutil.copy(database, tmp_path), tmp_path / "log.xlsx", names=folder / "lines.csv", **AS_LOGGED
    )
    assert again.equals(fit)


@pytest.mark.long
def test_the_fit_is_stored_and_a_threat_file_can_state_it(studied, log):
    study.whatif(studied, add_parallel=[1], name="doubled")
    fit = study.calibrate(studied, log)
    shared = fit.filter(relation="shared_substation").row(0, named=True)
    assert shared["low"] < 0.35 < shared["high"] < 0.5
    assert rows(studied, "SELECT DISTINCT case_id FROM scenarios WHERE scenario = 'calibrated' ORDER BY 1") == [
        (1,),
        (2,),
    ]
    stored = """SELECT count(*) FROM elements AS e JOIN calibrated_rates AS c ON c.branch_id = e.element_id
        WHERE e.outage_probability = c.outage_probability AND e.outage_hours = c.outage_hours AND NOT is_default"""
    assert rows(studied, stored) == [(2 * log["branch"].n_unique(),)]

    terms = dict(rows(studied, "SELECT term, value FROM calibrated_terms"))
    decay = {"rho": terms.pop("decay"), "length_hops": terms.pop("length_hops") or 1}
    by_hand = study.risk(studied, threats={"name": "by hand", "decay": decay, **terms}).filter(k=2)
    calibrated = study.risk(studied, scenario="calibrated").filter(k=2)
    assert by_hand["known_risk_mw"].item() == calibrated["known_risk_mw"].item()
    assert (
        calibrated["known_risk_mw"].item()
        > 2 * study.risk(studied, rho0=0, length_km=0).filter(k=2)["known_risk_mw"].item()
    )


def test_a_new_fit_replaces_the_old_and_one_by_hops_outlasts_new_positions(small, small_case, log, cli, tmp_path):
    study.calibrate(small, log)
    buses = small_case.grid.buses.bus_id
    study.update(small, coordinates=pl.DataFrame({"bus": buses, "x_km": 30.0 * buses, "y_km": 40.0 * (buses % 4)}))
    assert rows(small, "SELECT count(*) FROM calibration") == [(4,)]
    log.write_csv(tmp_path / "log.csv")
    printed = cli("calibrate", small, tmp_path / "log.csv", "--until", "2021-02-28", "--without-dependent")
    assert "shared_substation" in printed.out
    assert "too short" in printed.err
    assert rows(small, "SELECT sum(outages) FROM outage_history") == [((log["start"] < datetime(2021, 3, 1)).sum(),)]
    assert ("length_km",) in rows(small, "SELECT term FROM calibrated_terms")


def test_neither_a_shorter_file_nor_an_unmatched_name_makes_a_line_reliable(small, small_case):
    def log(names, years):
        days = range(0, 365 * years, 15)
        outages = [
            (name, datetime(2023, 1, 1) + timedelta(day, 3607 * at), 3) for day in days for at, name in enumerate(names)
        ]
        return pl.DataFrame(outages, ["line", "start", "hours"], orient="row")

    names = ["Old Town", *map(str, range(2, len(small_case.limit_mw) + 1))]
    study.calibrate(small, [log(names[:10], 2), log(names[10:], 1)])
    per_year = rows(small, "SELECT outages_per_year FROM calibrated_rates")
    assert np.ravel(per_year) == pytest.approx([25] * len(names), rel=0.03)


def test_options_choose_the_outages_of_the_fit(small):
    log = pl.DataFrame(
        [
            (1, "2021-03-01 10:00", 120, "Ice"),
            (1, "2021-03-01 11:00", 120, "Ice"),
            (2, "2021-03-01 10:02", 30, "Ice"),
            (3, "2021-03-03 10:00", 0, "Bird"),
            (4, "2021-03-04 10:00", 60, "Foreign trouble"),
            (5, "2021-03-04 10:01", 60, "Tripped on overload"),
        ],
        ["branch", "start", "minutes", "cause"],
        orient="row",
    )
    for options, fitted in [
        ({"without_cause": "foreign TROUBLE", "keep_overloads": True}, [1, 2, 5]),
        ({"keep_momentary": True, "without_dependent": True}, [1, 3, 4]),
    ]:
        study.calibrate(small, log, **options)
        found = rows(small, "SELECT branch_id, outages FROM calibrated_rates WHERE outages > 0 ORDER BY 1")
        assert found == [(branch, 1) for branch in fitted]
    assert rows(small, "SELECT outages, hours FROM outage_history WHERE branch_id = 1") == [(2, 4)]
    assert rows(small, "SELECT min(outage_probability) > 0 FROM elements") == [(True,)]
    before = small.read_bytes()
    with pytest.raises(CascadeError, match="Choose from 'Bird'"):
        study.calibrate(small, log, without_cause="Squirrel")
    with pytest.raises(CascadeError, match="--keep-momentary"):
        study.calibrate(small, log.filter(minutes=0))
    assert small.read_bytes() == before
