from pathlib import Path
from typing import Annotated, Unpack

import typer

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display
from cascade_db.signatures import spelled_out


@spelled_out
def command(
    database: o.Database,
    sets: Annotated[Path, typer.Argument(metavar="FILE", help="One set of branches on each line, or a table.")],
    form: o.Form = Format.table,
    **options: Unpack[o.RunOptions],
) -> None:
    """Simulate listed sets, and store those that are malignancies.

    Example: cascadedb import-sets grid.duckdb pairs.csv
    """
    rows = study.import_sets(database, sets, on_progress=display, **options)
    show(rows, form)
