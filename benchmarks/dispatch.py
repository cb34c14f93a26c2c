"""Secure dispatch, N-1-1, and the reading of profiles."""

from pathlib import Path

import numpy as np

from benchmarks.bench import command, seconds, show
from cascade_db.inputs.grids.read import named_cases, read_grid
from cascade_db.inputs.profiles.read import read_profile

FIRST_READ = """
import sys, time
from pathlib import Path
from cascade_db.inputs.grids.read import read_grid
from cascade_db.inputs.profiles.read import read_profile
grid = read_grid("case_ACTIVSg2000").grid
start = time.perf_counter()
read_profile(Path(sys.argv[1]), None, grid)
print(time.perf_counter() - start)
"""
LEVELS = """
import json, sys, time
from cascade_db.prepare import limits
from cascade_db.dispatch.balance import balance
from cascade_db.dispatch.islands import scale_load
{setup}
found = []
for percent in map(int, sys.argv[2:]):
    level = scale_load(grid, percent / 100)[0]
    start = time.perf_counter()
    cost = dispatch(level).cost
    found.append((time.perf_counter() - start, cost))
print(json.dumps(found))
"""
SETUPS = {
    "release": """
from cascade_db.grid.read import read_grid
from cascade_db.dispatch.scopf import secure_dispatch
grid = balance(read_grid(sys.argv[1]).grid)[0]
ratings = limits.dispatch_ratings(grid.branches, "B", limits.rating_mw(grid.branches, "B"))
dispatch = lambda level: secure_dispatch(level, *ratings)
""",
    "today": """
from cascade_db.grid.case import Case
from cascade_db.inputs.grids.read import read_grid
from cascade_db.dispatch.redispatch import Redispatcher
grid = balance(read_grid(sys.argv[1]).grid)[0]
dispatch = Redispatcher(Case(grid, limits.rating_mw(grid.branches, "B"), 1.0), "B").dispatch
""",
}
PERCENTS = (100, *range(80, 116, 5))


def levels(bench):
    """A load level's SCOPF on the Polish case, after the first, against the release."""
    old, new = (
        np.array(bench.versions[name].python(LEVELS.format(setup=SETUPS[name]), bench.polish_file, *PERCENTS))[1:]
        for name in ("release", "today")
    )
    show("the release", old[:, 0], "s")
    show("today", new[:, 0], "s")
    show("ratio of all levels together", old[:, 0].sum() / new[:, 0].sum(), "×", "20")
    show("largest relative difference in cost", np.abs(new[:, 1] / old[:, 1] - 1).max(), "", "under 1e-06")


def n_1_1(bench):
    """N-1-1 of the whole Polish case."""
    elapsed, peak_mb = command("enumerate", bench.copy(bench.polish), "--n-1-1")
    show("enumerate --n-1-1", elapsed / 60, "min", "under 30")
    show("peak memory", peak_mb, "MB")


def profiles(bench):
    """Reading one year and ten years of the Texas case's hours, as a change table and as CSV."""
    grid = read_grid("case_ACTIVSg2000").grid
    year = named_cases()["case_ACTIVSg2000"].with_name("scenarios_ACTIVSg2000.m")
    area_mw = read_profile(year, None, grid).loads.group_mw
    for suffix, write in ((".m", _change_table), (".csv", _wide_table)):
        short, long = (Path(bench.folder, f"{years}{suffix}") for years in (1, 10))
        short.write_text(write(area_mw))
        long.write_text(write(np.tile(area_mw, (10, 1))))
        taken = np.array(
            [[seconds(read_profile, path, None, grid) for path in [short] * 10 + [long]] for _ in range(7)]
        )
        year_s = taken[:, :-1].mean(axis=1)
        show(f"8,784 hours from {suffix}, again and again in one process", year_s, "s")
        show("ten times the hours", taken[:, -1] / year_s, "×", "at most 10")
        today = bench.versions["today"]
        first = np.array([[today.python(FIRST_READ, path) for path in (short, long)] for _ in range(7)])
        show("once in a new process, as a command reads them", first[:, 0], "s")
        show("ten times the hours", first[:, 1] / first[:, 0], "×", "at most 10")


def _change_table(area_mw):
    row = "{} 0 CT_TAREALOAD {} CT_LOAD_ALL_P CT_REP {:.1f};\n"
    return (
        f"chgtab = [\n{''.join(row.format(hour + 1, area + 1, mw) for (hour, area), mw in np.ndenumerate(area_mw))}];"
    )


def _wide_table(area_mw):
    times = np.datetime64("2016-01-01T00:00") + np.arange(len(area_mw)) * np.timedelta64(1, "h")
    rows = [["time", *(f"area {area + 1}" for area in range(area_mw.shape[1]))]]
    rows += [[str(time), *(f"{mw:.1f}" for mw in loads)] for time, loads in zip(times, area_mw, strict=True)]
    return "\n".join(map(",".join, rows))
