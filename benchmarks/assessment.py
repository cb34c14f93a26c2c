"""`assess` on real grids and years, beside exact figures where there are any."""

import numpy as np
import polars as pl

from benchmarks.bench import command, show
from cascade_db import study
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.dispatch.points import Dispatcher, OperatingPoints
from cascade_db.inputs.profiles.read import read_profile
from cascade_db.search.enumeration import Enumeration
from cascade_db.search.screen import screening_order
from cascade_db.search.space import SearchSpace
from cascade_db.store.study import Study

RARE_HOURS = 0.01
"""Of outage a year. Sets of three are then too rare to count."""


def texas_year(bench):
    """The 8,784 hours of the Texas case, to ±20%."""
    database, coordinates = bench.folder / "year.duckdb", bench.shared / "data/texas/coordinates.csv"
    study.ingest(database, "case_ACTIVSg2000", coordinates=coordinates)
    took_s, peak_mb = command(
        "assess", database, "--profile", "scenarios_ACTIVSg2000", "--precision", 0.2, "--time", "15m"
    )
    show("assess", took_s / 60, "min", "under 15")
    show("its peak memory", peak_mb, "MB", "under 2,000")
    for row in Study(database).read("assessment").iter_rows(named=True):
        widest = max(row["high"] - row["value"], row["value"] - row["low"]) / (row["value"] or np.nan)
        show(f"{row['scenario']}, {row['quantity']} {row['value']:.3g}", 100 * widest, "% at most", "20")


def rts_year(bench):
    """The year of RTS-GMLC from its own files, beside the N-2 enumeration of every hour."""
    database, folder = bench.folder / "rts.duckdb", bench.shared / "data/rts_gmlc"
    study.ingest(database, folder / "RTS_GMLC.m", default_outage_hours=RARE_HOURS)
    load = folder / "year/DAY_AHEAD_regional_Load.csv"
    available = [folder / f"year/DAY_AHEAD_{kind}.csv" for kind in ("wind", "pv", "rtpv", "hydro")]
    found = study.assess(database, profile=load, available=available, rho0=0, length_km=0)
    case = Study(database).case
    profile = read_profile(load, available, case.grid)
    dispatcher = Dispatcher(OperatingPoints(case, profile=profile))
    exact = profile.weights @ [_summed(dispatcher, hour, RARE_HOURS / 8760) for hour in range(len(profile))]
    for quantity, truth in zip(("blackout_probability", "risk_mw"), exact, strict=True):
        figure = np.array(found.filter(quantity=quantity)["low", "value", "high"].row(0))
        show(f"{quantity}, over the exact {truth:.4g}", figure / truth, "×", "to hold 1")


def _summed(dispatcher, hour, probability):
    """Return an hour's blackout probability and risk, over its malignancies of one and two branches."""
    case = dispatcher.at(hour).case
    simulator, live = DcSimulator(case), np.flatnonzero(case.can_fail)
    if (lost_mw := simulator.lost_mw([])) >= case.threshold_mw:
        return 1, lost_mw
    single_mw = simulator.lost_mw_of_sets(live[:, None])
    is_blackout = single_mw >= case.threshold_mw
    space = SearchSpace(simulator, live[~is_blackout], case.threshold_mw)
    enumeration = Enumeration(space, screening_order(case.grid, space.pool))
    pair_mw = enumeration.run(range(len(enumeration.partition))).lost_mw
    return (
        probability * is_blackout.sum() + probability**2 * len(pair_mw),
        probability * single_mw[is_blackout].sum() + probability**2 * pair_mw.sum(),
    )


def sensitivities(bench):
    """The Polish case's sensitivities for independent outages, beside the ratios of exact N-2 risks."""
    database = bench.copy(bench.polish)
    show("assess --sensitivity", command("assess", database, "--rho0", 0, "--length-km", 0, "--sensitivity")[0], "s")
    found = Study(database).read("sensitivities")
    before_mw = _pair_risk_mw(database, "polish")
    for assumption, change, option in (
        ("ratings", "+1%", {"rating_scale": 1.01}),
        ("load", "-1%", {"load_scale": 0.99}),
    ):
        study.ingest(database, bench.polish_file, name=assumption, **option)
        study.enumerate_sets(database, case=assumption)
        interval = found.filter(assumption=assumption, change=change)["low", "ratio", "high"].row(0)
        show(f"{assumption} {change}", interval, "×", f"near {_pair_risk_mw(database, assumption) / before_mw:.3f}")


def _pair_risk_mw(database, case):
    return study.risk(database, case=case, rho0=0, length_km=0).filter(pl.col("k") == 2)["known_risk_mw"].item()
