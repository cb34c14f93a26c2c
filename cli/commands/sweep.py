from typing import Annotated, Unpack

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display
from cascade_db.signatures import spelled_out


@spelled_out
def command(
    database: o.Database,
    load: Annotated[str, o.option("Levels in percent: FROM:TO, FROM:TO:STEP or a list.", "LEVELS")] = "80:115",
    form: o.Form = Format.table,
    **options: Unpack[o.StudyOptions],
) -> None:
    """Find the exact N-2 risk at each load level, redispatched by SCOPF.

    Example: cascadedb sweep grid.duckdb --load 80:115
    """
    rows = study.sweep(
        database,
        load=load,
        on_progress=display,
        **options,
    )
    show(rows, form, ["load_percent", "shed_mw", "n2_sets", "scenario", "risk_mw"])
