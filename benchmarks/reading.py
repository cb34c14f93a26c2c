"""Reading large grids."""

import tracemalloc

from benchmarks.bench import seconds, show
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
