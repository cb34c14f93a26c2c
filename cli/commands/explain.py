from typing import Annotated, Unpack

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display
from cascade_db.signatures import spelled_out


@spelled_out
def command(
    database: o.Database,
    top: Annotated[int, o.option("How many of the riskiest sets to store.", "N")] = 1000,
    form: o.Form = Format.table,
    **options: Unpack[o.StudyOptions],
) -> None:
    """Store the riskiest cascades, and rank what starts them, what carries them on and who loses.

    Example: cascadedb explain grid.duckdb --top 500
    """
    rows = study.explain(
        database,
        top=top,
        on_progress=display,
        **options,
    )
    show(rows, form)
