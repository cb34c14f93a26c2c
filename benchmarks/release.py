"""Installing the last release from git history, to run it in turns with today's code."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import psutil

RELEASE = "ba43eef"
REPOSITORY = Path(__file__).resolve().parents[1]


def install_release(folder):
    """Return the folder to import it from. It uses today's dependencies, so that only the code differs."""
    archive, target = folder / "release.tar", folder / "release-packages"
    subprocess.run(["git", "-C", REPOSITORY, "archive", "--prefix=release/", "-o", archive, RELEASE], check=True)
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", target, archive], check=True)
    return target


def timed_process(line, **options):
    """Return a process's seconds, and the peak MB of it and its children together."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
        time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, line)
    return time.perf_counter() - start, peak / 1e6


class Version:
    """One version of the package, which runs in processes of its own, and ingests its own databases."""

    def __init__(self, name, folder, shared, packages=None):
        self.name, self.folder, self._shared = name, folder / f"{name}-work", shared
        self._environment = os.environ | ({"PYTHONPATH": str(packages)} if packages else {})
        self._environment.pop("PYTHONDONTWRITEBYTECODE", None)  # pip compiles the release, but not an editable install
        self.folder.mkdir()

    def command(self, *arguments, **variables):
        """Run the command line. Return its seconds and its peak MB."""
        line = [sys.executable, "-m", "cascade_db.cli", *map(str, arguments)]
        return timed_process(line, cwd=self.folder, env=self._environment | variables)

    def python(self, code, *arguments):
        """Run Python code, and return the JSON on the last line that it prints."""
        line = [sys.executable, "-c", code, *map(str, arguments)]
        printed = subprocess.check_output(line, cwd=self.folder, env=self._environment, text=True)
        return json.loads(printed.splitlines()[-1])

    @property
    def polish(self):
        """A fresh copy of the Polish case, as is the next of the 10,000-bus one."""
        return shutil.copy(self._polish, self.folder / "scratch.duckdb")

    @property
    def large(self):
        return shutil.copy(self._large, self.folder / "scratch.duckdb")

    @cached_property
    def _polish(self):
        database, data = self.folder / "polish.duckdb", self._shared / "data/polish"
        self.command("ingest", database, data / "polish.m", "--coordinates", data / "coordinates.csv")
        self.command("enumerate", shutil.copy(database, self.folder / "warm.duckdb"))  # compiles the kernels
        return database

    @cached_property
    def _large(self):
        database, coordinates = self.folder / "large.duckdb", self._shared / "data/western/coordinates.csv"
        self.command(
            "ingest", database, "case_ACTIVSg10k", "--rating-scale", 0.6, "--secure", "--coordinates", coordinates
        )
        _ = self._polish  # compiles the kernels
        return database
