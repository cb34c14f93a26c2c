import sys
from typing import Annotated

import typer

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show


def command(
    database: o.Database,
    query: Annotated[
        str | None, typer.Argument(metavar="QUERY", help="The SQL, or - to read it from standard input.")
    ] = None,
    write: Annotated[bool, o.flag("--write", "Let the query change the file.")] = False,
    form: o.Form = Format.table,
) -> None:
    """Run SQL with the UDFs registered. With no query, list the tables and views.

    Example: cascadedb sql grid.duckdb "SELECT * FROM set_sizes"
    """
    show(study.sql(database, sys.stdin.read() if query == "-" else query, write=write), form)
