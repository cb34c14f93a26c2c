"""Damaged profiles, logs, options, tracks and change tables give sound values or a refusal."""

import numpy as np
import pytest

from cascade_db import CascadeError
from cascade_db.inputs.contingencies.lists import read_contingencies
from cascade_db.inputs.grids.read import read_grid
from cascade_db.inputs.hazards.probabilities import read_probabilities
from cascade_db.inputs.hazards.tracks import read_storms
from cascade_db.inputs.logs.read import read_log
from cascade_db.inputs.profiles.read import read_profile
from cascade_db.inputs.tables.options import read_options
from support.damage import damaged
from support.grids import make_case
from support.hazards import hurdat

CHANGES = "function chgtab = changes\ndefine_constants;\nchgtab = [\n{}];\n"
SAMPLES = {
    "contab.m": CHANGES.format(
        "1 0 CT_TBRCH 3 BR_STATUS CT_REP 0;\n2 0 CT_TGEN 2 GEN_STATUS CT_REP 0;\n2 0 1 3 2 1 4;\n"
    ),
    "profile.m": CHANGES.format(
        "".join(f"{hour} 0 CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 7{hour}0;\n" for hour in (1, 2, 3))
    ),
    "profile.csv": "time,load_mw,gen 18-1,weight\n2027-07-01 00:00,2200.5,300,6\n2027-07-01 01:00,2315,350.5,3\n",
    "profile.txt": "hour,bus,load_mw\n1,1,100.5\n1,2,90\n2,1,110\n2,2,95\n",
    "log.csv": "line,out,in,type\n14-16,2023-01-17 04:10,2023-01-17 09:45,auto\n"
    "3-24,2023-06-21 15:31,2023-06-22 10:00,auto\n",
    "options.csv": "action,branch,factor,cost\nharden,14-16,4,300\nuprate,6-10,1.5,150\nparallel,6-10,,900\n",
    "chances.csv": "branch,probability\n25,0.4\n26,0.035\n2,0.5\n",
    "track.txt": hurdat(),
}
READERS = {
    "contab": lambda path, case: [
        len(one.branches + one.units + one.buses) - 1 for one in read_contingencies(path, case.grid)
    ],
    "profile": lambda path, case: np.r_[(profile := read_profile(path, None, case.grid)).load_mw, profile.weights],
    "log": lambda path, case: read_log([path], case.grid).outages.hours,
    "options": lambda path, case: [row.cost for row in read_options(path, case)],
    "chances": lambda path, case: np.r_[(chances := read_probabilities(path, case, None)[0]), 1 - chances],
    "track": lambda path, case: np.concatenate([90 - np.abs(storm.read().latitude) for storm in read_storms(path)]),
}
"""Each gives numbers that must be finite, and 0 or more."""


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_table_is_read_or_refused(tmp_path, long, name):
    path, case = tmp_path / name, make_case(read_grid("case24_ieee_rts").grid)
    count, accepted = 1000 if long else 80, 0
    for copy in [SAMPLES[name], *damaged(SAMPLES[name], count)]:
        path.write_text(copy, encoding="utf-8")
        try:
            numbers = np.array(READERS[path.stem](path, case), float)
        except CascadeError:
            assert copy != SAMPLES[name]
            continue
        accepted += 1
        assert (np.isfinite(numbers) & (numbers >= 0)).all(), copy
    assert 0.05 * count < accepted < 0.9 * count
