"""`assess` on real grids and years, beside exact figures where there are any."""

import numpy as np
import polars as pl

from benchmarks.bench import command, seconds, show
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
    """The Texas case's year to ±20%: beside no operators, a tenth of the hours, and ten times the standing outages."""
    database, coordinates = bench.folder / "year.duckdb", bench.shared / "data/texas/coordinates.csv"
    study.ingest(database, "case_ACTIVSg2000", coordinates=coordinates)

    def assessed(name, profile="scenarios_ACTIVSg2000", *more):
        asked = "--profile", profile, "--scenario", "typical", "--precision", 0.2, *more
        took_s, peak_mb = command("assess", copy := bench.copy(database), *asked)
        show(name, took_s, "s")
        show("  peak memory", peak_mb, "MB", "under 2,000")
        _show_figures(copy, "energy_mwh_per_year", "shortfall_mwh_per_year", "blackouts_per_year")
        return took_s

    year_s, grid = assessed("with operators"), Study(database).case.grid
    assessed(
        "with none, stopped at half of that time",
        "scenarios_ACTIVSg2000",
        "--operators",
        "none",
        "--time",
        f"{year_s / 2:.0f}s",
    )
    area_mw = read_profile("scenarios_ACTIVSg2000", None, grid).loads.group_mw[::10]
    pl.DataFrame(area_mw, [f"area {one + 1}" for one in range(8)]).write_csv(tenth := bench.folder / "tenth.csv")
    show(
        "  the year's time over that",
        year_s / assessed("every tenth hour", tenth, "--time", f"{year_s:.0f}s"),
        "×",
        "at most 10",
    )
    rates = pl.DataFrame({"branch": np.arange(len(grid.branches)) + 1, "frequency": 0.9, "duration": 60})
    study.update(database, outage_rates=rates)
    show("  over the year's time", assessed("outages ten times as long") / year_s, "×", "at most 10")


def gmlc_year(bench):
    """The year of RTS-GMLC with its units: with no network beside a convolution, and then balanced and by SCOPF."""
    folder = bench.shared / "data/rts_gmlc"
    load, units = folder / "year/DAY_AHEAD_regional_Load.csv", folder / "year/gen.csv"
    available = [folder / f"year/DAY_AHEAD_{kind}.csv" for kind in ("wind", "pv", "rtpv", "hydro")]
    show("shortfall by convolution", _convolved_mwh(load, available, units), "MWh")
    for name, options in (
        ("no network", {"rating_scale": 1000, "default_outage_hours": 0}),
        ("balanced", {}),
        ("SCOPF", {"scopf": True}),
    ):
        database = bench.folder / f"{name}.duckdb"
        study.ingest(database, folder / "RTS_GMLC.m", outage_rates=units, **options)
        show(name, seconds(study.assess, database, profile=load, available=available, precision=0.1, time="2m"), "s")
        _show_figures(database, "shortfall_mwh_per_year", "energy_mwh_per_year")


def _convolved_mwh(load, available, units):
    """Units with a series give all of it, less their share of time out. Storage and the solar tower are off."""
    units, load, *series = (pl.read_csv(path, infer_schema_length=None) for path in (units, load, *available))
    series, out = pl.concat([one[:, 4:] for one in series], how="horizontal"), dict(units["GEN UID", "FOR"].rows())
    need_mw = load[:, 4:].to_numpy().sum(axis=1) - series.to_numpy() @ [1 - out[name] for name in series.columns]
    chance = np.ones(1)
    for name, kind, max_mw in units["GEN UID", "Unit Type", "PMax MW"].rows():
        if name not in series.columns and kind not in ("CSP", "STORAGE") and max_mw:
            chance = np.convolve(chance, np.r_[out[name], np.zeros(round(max_mw) - 1), 1 - out[name]])
    return 8760 * np.mean([chance @ np.maximum(one - np.arange(len(chance)), 0) for one in need_mw])


def real_blackouts(bench):
    """How often the Texas case loses 300 MW and more in its year, to set beside the reports of real events."""
    database, coordinates = bench.folder / "events.duckdb", bench.shared / "data/texas/coordinates.csv"
    study.ingest(database, "case_ACTIVSg2000", coordinates=coordinates, initiators="units", threshold=0.005)
    study.assess(database, profile="scenarios_ACTIVSg2000", scenario="typical", precision=0.3, time="4m")
    periods = Study(database).read("return_periods").sort("lost_mw")["lost_mw", "years", "low", "high"]
    for size_mw in (300, 1000, 5000):
        for lost_mw, *years in periods.filter(pl.col("lost_mw") >= size_mw)[:1].rows():
            show(f"losses of {lost_mw:,.0f} MW or more", 1 / np.array(years, float), "a year")


def _show_figures(database, *quantities):
    for quantity, *figure in Study(database).read("assessment")["quantity", "value", "low", "high"].rows():
        if quantity in quantities:
            show(f"  {quantity}", figure, "")


def rts_year(bench):
    """The year of RTS-GMLC from its own files, beside the N-2 enumeration of every hour."""
    database, folder = bench.folder / "rts.duckdb", bench.shared / "data/rts_gmlc"
    study.ingest(database, folder / "RTS_GMLC.m", default_outage_hours=RARE_HOURS)
    load = folder / "year/DAY_AHEAD_regional_Load.csv"
    available = [folder / f"year/DAY_AHEAD_{kind}.csv" for kind in ("wind", "pv", "rtpv", "hydro")]
    found = study.assess(database, profile=load, available=available, rho0=0, length_km=0, operators="none")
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
    show(
        "assess --sensitivity",
        command("assess", database, "--rho0", 0, "--length-km", 0, "--operators", "none", "--sensitivity")[0],
        "s",
    )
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
