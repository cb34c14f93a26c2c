from pathlib import Path
from typing import Annotated

import typer

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display


def command(
    database: o.Database,
    others: Annotated[list[Path], typer.Argument(metavar="OTHER...", help="The files to take results from.")],
    form: o.Form = Format.table,
) -> None:
    """Add the results of other files of the same case.

    Example: cascadedb merge grid.duckdb seed1.duckdb seed2.duckdb
    """
    rows = study.merge(database, *others, on_progress=display)
    show(rows, form)
