"""Hurricanes on the synthetic Texas grid: against the record, against whole storms in time, and by the thousand."""

import json
import time

import numpy as np
import polars as pl

from benchmarks.bench import command, seconds, show
from cascade_db import study
from cascade_db.store.study import Study
from tests.support.storms import damage, mean_shortfall_mw, plain_storm, stored_event

TRACKS = {"Harvey": "harvey_2017.txt", "Ike": "ike_2008.txt", "Beryl": "beryl_2024.txt"}
HOUSTON, ROUND_KM = (-95.37, 29.76), 50
PLAIN_STORMS = 400
NEAR_HOUSTON = f"""
SELECT scenario, sum(hazard_exposure.outage_probability), avg(hazard_exposure.outage_probability) FILTER (
    pow(((one.longitude + other.longitude) / 2 - ({HOUSTON[0]})) * 96.5, 2)
    + pow(((one.latitude + other.latitude) / 2 - {HOUSTON[1]}) * 111.2, 2) < {ROUND_KM**2})
FROM hazard_exposure JOIN branches USING (branch_id)
JOIN buses AS one ON one.bus_id = from_bus JOIN buses AS other ON other.bus_id = to_bus
WHERE one.base_kv = other.base_kv GROUP BY ALL"""


def record(bench):
    """Three hurricanes with the default curves, beside what the utilities reported."""
    database = _texas(bench)
    for name in TRACKS:
        study.assess(database, threats=_threats(bench, name), draws=20_000)
    lines = {name: own for name, *own in study.sql(database, NEAR_HOUSTON).rows()}
    show("Harvey, lines that fail", lines["Harvey"][0], "", "50 to 150")
    show("Harvey, chance of a blackout", _figure(database, "blackout_probability"), "", "under 0.1")
    show(f"Ike, lines within {ROUND_KM} km of Houston that fail", 100 * lines["Ike"][1], "%", "25 to 67")
    show("Beryl's lines over Ike's", 100 * lines["Beryl"][0] / lines["Ike"][0], "%", "under 60")
    for (name,), hours in Study(database).read("hazard_timeline").group_by("scenario", maintain_order=True):
        left = hours["elements_out"][hours["elements_out"].arg_max() + 120] / hours["failures"].sum()
        show(f"{name}, back five days after the worst hour", 100 * (1 - left), "%", "50 to 96")


def whole_storms(bench):
    """Harvey to ±5% on one core, beside whole storms simulated hour by hour with the same dispatch and cascades."""
    database, threats = _texas(bench), _threats(bench, "Harvey")
    study.assess(bench.copy(database), threats=threats, draws=1)  # compiles the kernels
    elapsed, _ = command("assess", database, "--threats", threats, "--workers", 1)
    show("assess", elapsed, "s")
    show("  energy", _figure(database, "energy_mwh"), "MWh")
    show("  worst shortfall", Study(database).read("hazard_recovery")["value", "low", "high"].row(0), "MW")
    (event, response), random, start = stored_event(database, "Harvey"), np.random.default_rng(0), time.perf_counter()
    storms = [plain_storm(event, response, random) for _ in range(PLAIN_STORMS)]
    each, energy_mwh = (time.perf_counter() - start) / PLAIN_STORMS, np.array([one.energy_mwh for one in storms])
    show(
        "whole storms, energy",
        energy_mwh.mean() + 1.96 * energy_mwh.std() / PLAIN_STORMS**0.5 * np.array([-1, 0, 1]),
        "MWh",
    )
    show("  worst shortfall", mean_shortfall_mw(storms, 200).max(), "MW")
    needed = (1.96 * energy_mwh.std() / energy_mwh.mean() / 0.05) ** 2
    show("  their time to ±5% over assess's", each * needed / elapsed, "times")
    show(
        "  the same with the reference's physics",
        reference_seconds(bench, event, Study(database).case) * needed / elapsed,
        "times",
        "100",
    )
    lower = _texas(bench, threshold=0.01)
    study.assess(lower, threats=threats, precision=0.2, time="1m")
    show(
        "energy with a threshold of 1%, over that with 5%",
        _figure(lower, "energy_mwh")[0] / _figure(database, "energy_mwh")[0],
        "",
        "0.5 to 2",
    )


def reference_seconds(bench, event, case):
    """Return what a storm takes the reference, from one hour halfway through its failures. Only branches are failed."""
    elements, fails, back = damage(event, len(case.limit_mw), np.random.default_rng(0))
    plain, grid = bench.operators, bench.plain_grid(case)
    is_branch, hour = elements < len(case.limit_mw), np.sort(fails)[len(fails) // 2]
    standing, sudden = (elements[is_branch & one].tolist() for one in ((fails < hour) & (hour < back), fails == hour))
    short_s = seconds(plain.shortfall, grid, standing)
    strike_s = seconds(lambda: plain.strike(plain.secured(grid, standing), standing + sudden))
    return len(np.unique(np.r_[fails + 1, np.ceil(back)])) * short_s + len(np.unique(fails)) * strike_s


def catalogue(bench):
    """A thousand storms to ±20%, beside one. They are Harvey, and then all three, moved and weakened at random."""
    database, threats, asked = _texas(bench), bench.folder / "catalogue.toml", ("--precision", 0.2, "--threats")
    study.assess(bench.copy(database), threats=_threats(bench, "Harvey"), draws=1)
    alone = {name: command("assess", bench.copy(database), *asked, _threats(bench, name))[0] for name in TRACKS}
    for name, took_s in alone.items():
        show(name, took_s, "s")
    threats.write_text('[[scenario]]\nname = "all"\nhazard = { track = "storms.txt", years = [1001, 2000] }\n')
    for names in (["Harvey"], list(TRACKS)):
        (bench.folder / "storms.txt").write_text(made_up_storms(bench.shared / "data/hazards", names, 1000))
        elapsed, peak_mb = command("assess", copy := bench.copy(database), *asked, threats)
        show(f"{len(Study(copy).read('hazard_events')):,} events like {', '.join(names)}", elapsed, "s")
        show("  memory", peak_mb, "MB", "2,000")
        show("  time over one of those", elapsed / np.mean([alone[name] for name in names]), "times", "10")
        if names == ["Harvey"]:  # its own blackouts are too slight for the precision to apply to them
            elapsed, _ = command("assess", copy := bench.copy(database), "--threats", threats, "--draws", 28672)
            value, low, high = (
                Study(copy).read("assessment").filter(quantity="energy_mwh")["value", "low", "high"].row(0)
            )
            show(
                f"  for the energy alone, to ±{max(high - value, value - low) / value:.0%}",
                elapsed / alone["Harvey"],
                "times",
                "10",
            )


def made_up_storms(folder, names, count):
    """Return HURDAT2 text with a storm a year from 1001. Each keeps 60% or more of its wind."""
    random, lines = np.random.default_rng(0), []
    tracks = [(folder / TRACKS[name]).read_text().strip().splitlines()[1:] for name in names]
    for number in range(count):
        fixes, (east, north, strength) = tracks[number % len(names)], random.uniform([-1.5, -0.3, 0.6], [0.5, 0.8, 1])
        lines.append(f"AL01{1001 + number}, STORM, {len(fixes)},")
        for cells in (fix.split(",") for fix in fixes):
            cells[4:8] = (
                f"{float(cells[4][:-1]) + north:.1f}N",
                f"{float(cells[5][:-1]) - east:.1f}W",
                f"{strength * float(cells[6]):.0f}",
                f"{1010 - strength**2 * (1010 - float(cells[7])):.0f}",
            )
            lines.append(",".join(cells))
    return "\n".join(lines)


def _texas(bench, **more):
    database = bench.folder / f"storms-{time.monotonic_ns()}.duckdb"
    study.ingest(database, "case_ACTIVSg2000", coordinates=bench.shared / "data/texas/coordinates.csv", **more)
    return database


def _threats(bench, name):
    threats, path = bench.folder / f"{name}.toml", json.dumps(str(bench.shared / "data/hazards" / TRACKS[name]))
    threats.write_text(f'[[scenario]]\nname = "{name}"\nhazard = {{ track = {path} }}\n')
    return threats


def _figure(database, quantity):
    rows = Study(database).read("assessment").filter(pl.col("quantity") == quantity, scenario="Harvey")
    return rows["value", "low", "high"].row(0)
