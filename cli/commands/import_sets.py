from pathlib import Path
from typing import Annotated

import typer

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display


def command(
    database: o.Database,
    sets: Annotated[Path, typer.Argument(metavar="FILE", help="One set of branches on each line, or a table.")],
    case: o.Case = None,
    simulator: o.Simulator = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    form: o.Form = Format.table,
) -> None:
    """Simulate listed sets, and store those that are malignancies.

    Example: cascadedb import-sets grid.duckdb pairs.csv
    """
    rows = study.import_sets(
        database, sets, case=case, simulator=simulator, workers=workers, scheduler=scheduler, on_progress=display
    )
    show(rows, form)
