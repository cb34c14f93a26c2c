"""The cases that benchmarks share, and how they measure."""

import importlib
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
import psutil

from cascade_db import study
from cascade_db.inputs.grids.read import named_cases
from cascade_db.search.space import Setup
from cascade_db.store.study import Study

SCHEME = (80, 40, 20, 14, 10, 7, 5)
LARGE_SCHEME = (320, 160, *SCHEME)


class Bench:
    def __init__(self, shared, folder):
        self.shared, self.folder = shared, folder
        self.polish_file = shared / "data/polish/polish.m"

    @cached_property
    def polish(self):
        database = self.folder / "polish.duckdb"
        study.ingest(database, self.polish_file, coordinates=self.polish_file.with_name("coordinates.csv"))
        study.enumerate_sets(shutil.copy(database, self.folder / "warm.duckdb"))  # compiles the kernels
        study.sample(self.folder / "warm.duckdb", trials=10, scheme=SCHEME)
        return database

    @cached_property
    def large(self):
        database, coordinates = self.folder / "large.duckdb", self.shared / "data/western/coordinates.csv"
        study.ingest(database, "case_ACTIVSg10k", rating_scale=0.6, secure=True, coordinates=coordinates)
        return database

    @cached_property
    def reference(self):
        return self._imported("plain_cascade")

    @cached_property
    def operators(self):
        return self._imported("plain_operators")

    def plain_grid(self, case):
        sys.path.append(str(Path(__file__).parents[1] / "tests"))  # its modules import one another as `support`
        return importlib.import_module("support.files").plain_grid(self.operators, case)

    def _imported(self, name):
        sys.dont_write_bytecode = True
        sys.path.append(str(self.shared / "reference"))
        return importlib.import_module(name)

    def named(self, case):
        return named_cases()[case]

    def copy(self, database):
        return shutil.copy(database, self.folder / "scratch.duckdb")


def space_of(database):
    own = Study(database)
    return Setup(own.case, own.pool, None)()


def seconds(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def command(*arguments, **options):
    """Run the command line. Return its seconds, and the peak MB of all its processes together."""
    line, start, peak = [sys.executable, "-m", "cascade_db.cli", *map(str, arguments)], time.perf_counter(), 0
    process = psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
        time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, line)
    return time.perf_counter() - start, peak / 1e6


def show(what, values, unit, target=""):
    """Print one figure, or the median and range of several."""
    low, middle, high = (f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in np.percentile(values, [0, 50, 100]))
    spread = f" ({low} to {high})" if np.size(values) > 1 else ""
    print(f"  {what:<58}{middle:>10} {unit}{spread}{f'   target: {target}' if target else ''}", flush=True)
