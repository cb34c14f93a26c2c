from typing import Annotated, Unpack

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display
from cascade_db.signatures import spelled_out


@spelled_out
def command(
    database: o.Database,
    simulator: Annotated[str, o.option("The other simulator: ac, dc, an entry point, or module:name.", "NAME")],
    top: Annotated[int, o.option("How many of the riskiest sets to run.", "N")] = 100,
    form: o.Form = Format.table,
    **options: Unpack[o.WorkOptions],
) -> None:
    """Run stored malignancies on another simulator, and show where the two disagree.

    Example: cascadedb recheck grid.duckdb --simulator ac
    """
    rows = study.recheck(database, simulator, top=top, on_progress=display, **options)
    show(rows, form, ["branch_ids", "lost_mw", "other_lost_mw", "verdict"])
