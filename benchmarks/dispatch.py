"""Secure dispatch, N-1-1, and the reading of profiles."""

from pathlib import Path

import numpy as np

from benchmarks.bench import command, seconds, show
from cascade_db.inputs.grids.read import named_cases, read_grid
from cascade_db.inputs.profiles.read import read_profile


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
