import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from cascade_db import study
from cascade_db.cli.app import run
from cascade_db.notices import compiling
from support.files import ingested
from support.grids import random_case

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
compiling.disabled = True  # or what a test hears would depend on the tests before it


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="repeat the statistical, kill and reference tests in full")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--long"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]


@pytest.fixture
def long(request):
    return request.config.getoption("--long")


def missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"CI needs {what}")
    pytest.skip(f"this test needs {what}")


@pytest.fixture(scope="session")
def shared():
    """The folder of real cases and known answers, which is kept beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        missing(f"the real cases in {folder}")
    return folder


@pytest.fixture(scope="session")
def chromium():
    return shutil.which("chromium") or shutil.which("google-chrome") or missing("chromium on the PATH")


@pytest.fixture(scope="session")
def old_duckdb():
    return os.environ.get("OLD_DUCKDB") or missing("OLD_DUCKDB, a folder that DuckDB 1.4 is installed in")


@pytest.fixture(scope="session")
def small_case():
    return random_case(3, buses=18, extra=14)


@pytest.fixture(scope="session")
def _small(small_case, tmp_path_factory):
    return ingested(tmp_path_factory.mktemp("small"), small_case)


@pytest.fixture(scope="session")
def _studied(_small, tmp_path_factory):
    database = shutil.copy(_small, tmp_path_factory.mktemp("studied"))
    study.sample(database, trials=600)
    study.enumerate_sets(database)
    study.scan(database)
    return database


@pytest.fixture(scope="session")
def _polish(shared, tmp_path_factory):
    database, folder = tmp_path_factory.mktemp("polish") / "polish.duckdb", shared / "data" / "polish"
    study.ingest(database, folder / "polish.m", coordinates=folder / "coordinates.csv")
    study.enumerate_sets(database)
    return database


@pytest.fixture
def small(_small, tmp_path):
    """A database of the small case, with no search yet."""
    return Path(shutil.copy(_small, tmp_path))


@pytest.fixture
def studied(_studied, tmp_path):
    """The small case after 600 trials, with its pairs enumerated."""
    return Path(shutil.copy(_studied, tmp_path / "studied.duckdb"))


@pytest.fixture
def polish(_polish, tmp_path):
    """The paper's Polish case, with its pairs enumerated."""
    return Path(shutil.copy(_polish, tmp_path))


@pytest.fixture
def cli(capsys):
    """Run a command in this process, check its exit status, and return what it printed."""

    def call(*arguments, status=0):
        capsys.readouterr()
        actual, printed = run(list(map(str, arguments))), capsys.readouterr()
        assert actual == status, printed.err
        return printed

    return call
