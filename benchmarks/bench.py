"""The cases that benchmarks share, and how they measure."""

import runpy
import shutil
import sys
import time
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from benchmarks.release import Version, install_release, timed_process
from cascade_db import study
from cascade_db.study._study import Study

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
    def versions(self):
        packages = {"release": install_release(self.folder), "today": None}
        return {name: Version(name, self.folder, self.shared, folder) for name, folder in packages.items()}

    @cached_property
    def reference(self):
        return SimpleNamespace(**runpy.run_path(self.shared / "reference/plain_cascade.py"))

    def copy(self, database):
        return shutil.copy(database, self.folder / "scratch.duckdb")


def space_of(database):
    return Study(database).setup()()


def seconds(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def command(*arguments):
    """Run the command line. Return its seconds, and the peak MB of all its processes together."""
    return timed_process([sys.executable, "-m", "cascade_db.cli", *map(str, arguments)])


def show(what, values, unit, target=""):
    """Print one figure, or the median and range of several."""
    low, middle, high = (f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in np.percentile(values, [0, 50, 100]))
    spread = f" ({low} to {high})" if np.size(values) > 1 else ""
    print(f"  {what:<58}{middle:>10} {unit}{spread}{f'   target: {target}' if target else ''}", flush=True)
