import os
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from cascade_db.compute.pools import meanwhile
from cascade_db.dispatch.balance import balance
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.inputs.grids.read import read_grid
from cascade_db.notices import notices
from cascade_db.progress import Progress
from cascade_db.report.answers import EXAMPLE_VALUE
from cascade_db.report.notebook import Report
from cascade_db.search.enumeration import Enumeration
from cascade_db.search.screen import screening_order
from cascade_db.search.space import Setup
from cascade_db.store.cases import case_records
from cascade_db.store.database import Database
from cascade_db.study import settings
from cascade_db.study._assess import assess
from cascade_db.study._explain import explain
from cascade_db.study._ingest import ingest
from cascade_db.study._recommend import recommend
from cascade_db.study._report import report
from cascade_db.study._sample import sample
from cascade_db.study._verb import verb

GRID = "case2383wp"
DATABASE, PAGE = "demo.duckdb", "report.html"
PRECISION = 0.35


@verb(settings.Demo, is_recorded=False)
def demo(folder: str | os.PathLike[str] = "cascadedb-demo", asked: settings.Demo = settings.Demo()) -> Report:  # noqa: B008
    """Assess MATPOWER's Polish grid, secured, into a folder. Harden two branches, and return the report's tables."""
    database, trials, workers, on_progress = Path(folder, DATABASE), asked.trials, asked.workers, asked.on_progress
    try:
        database.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CascadeError(f"Cannot make the folder {folder}: {error.strerror}. Choose another.") from error
    work = {"case": GRID, "workers": workers, "on_progress": on_progress}
    with nullcontext() if workers == 1 else meanwhile(_compile_screen):
        on_progress(Progress("Getting the simulator ready", 0, None))
        _compile_cascades()
        if not _holds_grid(database):
            ingest(database, GRID, secure=True, on_progress=on_progress)
        sample(database, until=trials, **work)
    notices.info(f"The demo values lost load at {EXAMPLE_VALUE:,} a MWh, which is only an example.")
    assess(database, value_of_lost_load=EXAMPLE_VALUE, precision=PRECISION, **work)
    recommend(
        database,
        upgrades=2,
        harden=True,
        value_of_lost_load=EXAMPLE_VALUE,
        precision=PRECISION,
        **work,
    )
    explain(database, top=200, **work)
    on_progress(Progress("Drawing the report", 0, None))
    return report(database, case=GRID, html=Path(folder, PAGE))


def _small_setup() -> Setup:
    grid = balance(read_grid("case9").grid)[0]
    return Setup(Case(grid, grid.branches.rate_a_mw, grid.load_mw), np.arange(len(grid.branches)))


def _compile_cascades() -> None:
    """Compile these first, so that `ingest` finds the kernel for flows in the cache, where the spare core leaves it."""
    _small_setup()().simulator.lost_mw(np.array([0]), np.inf)


def _compile_screen() -> None:
    """Leave the kernels for flows and for the screen in the cache."""
    setup = _small_setup()
    enumeration = Enumeration(setup(), screening_order(setup.case.grid, setup.pool))
    for piece in enumeration.partition.pieces(np.arange(len(enumeration.partition))):
        enumeration.candidates(piece)


def _holds_grid(database: Path) -> bool:
    if not database.exists():
        return False
    with Database(database).reading() as session:
        return any(record.name == GRID for record in case_records(session))
