"""Which branches a log speaks for, and which are alike enough to share an outage rate."""

import numpy as np

from cascade_db.arrays import Flags, Ints
from cascade_db.grid.model import Grid
from cascade_db.grid.substations import transformers
from cascade_db.outages.calibration.rates import covered_by_log


def rate_groups(grid: Grid) -> Ints:
    """Number the branches' groups: the lines of one voltage, or the transformers of one higher voltage."""
    kv = np.nan_to_num(np.fmax(*grid.buses.base_kv[[grid.branches.from_index, grid.branches.to_index]]))
    return np.unique(2 * kv.round() + transformers(grid), return_inverse=True)[1]


def covered_branches(grid: Grid, named: Ints, outage_count: int) -> Flags:
    """Flag all but the branches of a kind, a group or an area of which the log names none."""
    area = np.unique(grid.buses.area.astype(str), return_inverse=True)[1][grid.branches.from_index]
    is_named = np.isin(np.arange(len(area)), named)
    groupings = [transformers(grid).astype(np.int64), rate_groups(grid), area]
    return covered_by_log(is_named, grid.branches.in_service, groupings, outage_count)
