import os
import subprocess
import sys
from pathlib import Path

import pytest

LOSSES = """
import numpy as np
from cascade_db.cascade.dc.simulator import DcSimulator
from support.grids import random_case

case = random_case(1, buses=70, extra=60)
sets = np.random.default_rng(0).integers(len(case.limit_mw), size=(2000, 4))
print(*DcSimulator(case).lost_mw_of_sets(sets).tolist())
"""


@pytest.mark.long
def test_fresh_and_cached_kernels_agree_to_the_last_bit(tmp_path):
    """Each kernel has its own copy of a routine, and the cached one was optimised in another process."""
    options = {"cwd": Path(__file__).parents[1], "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}}
    fresh, cached = (subprocess.check_output([sys.executable, "-c", LOSSES], **options).split() for _ in range(2))
    assert list(tmp_path.rglob("*.nbc"))
    assert len(set(fresh)) > 100
    assert sum(one != other for one, other in zip(fresh, cached, strict=True)) == 0


@pytest.mark.long
def test_a_first_ingest_says_that_it_compiles_and_leaves_a_small_assessment_nothing_to_compile(tmp_path):
    command, environment = [sys.executable, "-m", "cascade_db.cli"], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = [
        subprocess.run([*command, *words], cwd=tmp_path, env=environment, check=True, capture_output=True).stderr
        for words in (["ingest", "a.duckdb", "case24_ieee_rts"], ["assess", "a.duckdb", "--draws", "1"])
    ]
    assert [text.count(b"Compiling") for text in said] == [1, len(os.sched_getaffinity(0)) == 1]
