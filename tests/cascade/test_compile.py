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
    """Numba optimises a routine again inside each kernel that it caches, and may run either copy."""
    options = {"cwd": Path(__file__).parents[1], "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}}
    fresh, cached = (subprocess.check_output([sys.executable, "-c", LOSSES], **options).split() for _ in range(2))
    assert list(tmp_path.rglob("*.nbc"))
    assert len(set(fresh)) > 100
    assert sum(one != other for one, other in zip(fresh, cached, strict=True)) == 0
