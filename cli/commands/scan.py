from typing import Unpack

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display
from cascade_db.signatures import spelled_out


@spelled_out
def command(
    database: o.Database,
    form: o.Form = Format.table,
    **options: Unpack[o.RunOptions],
) -> None:
    """Find all triples that hold the most frequent pairs, for RCP and its history.

    Example: cascadedb scan grid.duckdb
    """
    rows = study.scan(database, on_progress=display, **options)
    show(rows, form, ["rank", "branch_1", "branch_2", "triples", "true_triples", "share_found"])
