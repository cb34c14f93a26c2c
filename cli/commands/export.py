from pathlib import Path
from typing import Annotated

import typer

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show


def command(
    database: o.Database,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write into.")],
    kind: Annotated[str, o.option("The kind of file.", "parquet|csv|xlsx|geojson", "--format")] = "parquet",
    table: Annotated[list[str] | None, o.option("Only this table or view. May be repeated.", "NAME")] = None,
    case: o.Case = None,
) -> None:
    """Write tables and views as files for other tools.

    Example: cascadedb export grid.duckdb out --format xlsx
    """
    show(study.export(database, folder, case=case, format=kind, tables=table or ()), Format.table)
