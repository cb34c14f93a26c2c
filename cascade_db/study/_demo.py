import os
from pathlib import Path

import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.progress import OnProgress, Progress, ignore_progress
from cascade_db.store.cases import case_records
from cascade_db.store.database import Database
from cascade_db.study._assess import assess
from cascade_db.study._explain import explain
from cascade_db.study._ingest import ingest
from cascade_db.study._report import report
from cascade_db.study._sample import sample

GRID = "case2383wp"
DATABASE, PAGE = "demo.duckdb", "report.html"
PRECISION = 0.25


def demo(
    folder: str | os.PathLike[str] = "cascadedb-demo",
    *,
    trials: int = 3000,
    workers: int | None = None,
    on_progress: OnProgress = ignore_progress,
) -> dict[str, pl.DataFrame]:
    """Assess MATPOWER's Polish grid, secured, into a folder. Return the assessment and the report's tables."""
    database = Path(folder, DATABASE)
    try:
        database.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CascadeError(f"Cannot make the folder {folder}: {error.strerror}. Choose another.") from error
    if not _holds_grid(database):
        ingest(database, GRID, secure=True, on_progress=on_progress)
    sample(database, case=GRID, until=trials, workers=workers, on_progress=on_progress)
    assessment = assess(database, case=GRID, precision=PRECISION, workers=workers, on_progress=on_progress)
    explain(database, case=GRID, top=200, workers=workers, on_progress=on_progress)
    on_progress(Progress("Drawing the report", 0, None))
    return {"assessment": assessment} | report(database, case=GRID, html=Path(folder, PAGE))


def _holds_grid(database: Path) -> bool:
    if not database.exists():
        return False
    with Database(database).reading() as session:
        return any(record.name == GRID for record in case_records(session))
