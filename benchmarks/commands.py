"""Whole commands, as a user waits for them."""

import os
import tempfile

import polars as pl

from benchmarks.bench import command, show
from cascade_db import study

STRONG = ("--rho0", 0.15, "--length-km", 300)


def all_orders(bench):
    """The Polish risk of all orders to ±10%, for six seeds."""
    options = ("--all-orders", *STRONG, "--precision", 0.1)
    taken = [command("estimate", bench.copy(bench.polish), *options, "--seed", seed)[0] for seed in range(6)]
    show("estimate --all-orders", taken, "s")


def pairs(bench):
    """All pairs of the 10,000-bus case, and all pairs of the Polish branches, units and buses."""
    show("enumerate, 10,000 buses", command("enumerate", bench.copy(bench.large))[0], "s")
    database = bench.folder / "elements.duckdb"
    command("ingest", database, bench.polish_file, "--initiators", "units,buses")
    show("enumerate, Polish elements", command("enumerate", database)[0], "s")


def sweep(bench):
    """The Polish case at 36 load levels."""
    show("sweep --load 80:115", command("sweep", bench.copy(bench.polish))[0], "s")


def many_options(bench):
    """A Polish plan in 20 s, from few options and from many."""
    for count in (230, 5000):
        rows = [(action, branch, 2, 1 + branch % 7) for branch in range(1, 2897) for action in ("uprate", "harden")]
        options = pl.DataFrame(rows, ["action", "branch", "factor", "cost"], orient="row").head(count)
        options.write_csv(table := bench.folder / "options.csv")
        asked = ("--options", table, "--budget", 20, "--time", "20s", "--operators", "none", *STRONG)
        took_s, peak_mb = command("recommend", bench.copy(bench.polish), *asked)
        show(f"{count:,} options, over the time given", took_s / 20, "×", "under 1.5")
        show("its peak memory", peak_mb, "MB", "under 1,000")


def correlated_70k(bench):
    """A correlated estimate on the 70,000-bus case."""
    database = bench.folder / "70k.duckdb"
    show("ingest", command("ingest", database, "case_ACTIVSg70k")[0], "s")
    took_s, peak_mb = command("estimate", database, "--all-orders", *STRONG, "--time", "60s")
    show("estimate --all-orders --time 60s", took_s, "s")
    show("its peak memory", peak_mb, "MB", "under 4,000")
    show("states drawn", study.sql(database, "SELECT max(draws) FROM estimates").item(), "")


def first_demo(bench):
    """`demo` with nothing compiled yet."""
    folder = tempfile.mkdtemp(dir=bench.folder)
    show("demo", command("demo", f"{folder}/demo", env=os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels"})[0], "s")
