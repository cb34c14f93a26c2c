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
    trials: Annotated[
        int | None, o.option("Trials that look for blackouts of the other simulator alone; 100 for ac, else 0.", "N")
    ] = None,
    seed: o.Seed = 0,
    form: o.Form = Format.table,
    **options: Unpack[o.WorkOptions],
) -> None:
    """Run stored malignancies on another simulator, and show where the two disagree.

    With ac, it says how much of the risk AC confirms, and searches briefly for blackouts that DC misses.

    Example: cascadedb recheck grid.duckdb --simulator ac
    """
    rows = study.recheck(database, simulator, top=top, trials=trials, seed=seed, on_progress=display, **options)
    has_others = (rows["element_ids"].list.min() < 0).any()  # than branches
    show(rows, form, ["elements" if has_others else "branch_ids", "lost_mw", "other_lost_mw", "verdict"])
