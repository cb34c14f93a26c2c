"""Reading large grids."""

import tracemalloc

import numpy as np
import polars as pl

from benchmarks.bench import command, seconds, show
from cascade_db import study
from cascade_db.inputs.grids.read import read_grid


def growth(bench):
    """Time and peak memory to read a MATPOWER file, for each 1,000 buses."""
    for name in ("case_ACTIVSg2000", "case_ACTIVSg10k", "case_ACTIVSg25k", "case_SyntheticUSA"):
        tracemalloc.start()
        buses = len(read_grid(name).grid.buses.bus_id)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        show(f"{buses:,} buses", [seconds(read_grid, name) * 1e6 / buses for _ in range(3)], "ms")
        show(f"{buses:,} buses", peak_mb * 1000 / buses, "MB")


def write_log(path, rows):
    random = np.random.default_rng(0)
    minutes, lasting = np.sort(random.integers(0, 20 * 525_600, rows)), random.integers(0, 600, rows)
    start = pl.Series((np.datetime64("2000-01-01T00:00") + minutes).astype("datetime64[ms]"))
    columns = {
        "line": random.integers(1, 3207, rows),
        "start": start,
        "end": start + pl.Series(60_000 * lasting, dtype=pl.Duration("ms")),
        "duration_minutes": lasting,
        "type": random.choice(["Forced", "Planned"], rows),
        "cause": random.choice(["Lightning", "Foreign trouble", "Unknown"], rows),
        "outage id": np.arange(rows),
    }
    pl.DataFrame(columns).write_csv(path, datetime_format="%m/%d/%Y %H:%M")


def logs(bench):
    """calibrate on a log of a million rows, against one of 100,000."""
    database, log, measured = bench.folder / "logged.duckdb", bench.folder / "log.csv", []
    study.ingest(database, "case_ACTIVSg2000")
    for rows in (100_000, 1_000_000):
        write_log(log, rows)
        measured.append(command("calibrate", bench.copy(database), log))
    show("time for ten times the rows", measured[1][0] / measured[0][0], "times", "at most 10")
    show("peak memory for a million rows", measured[1][1], "MB", "under 500")
