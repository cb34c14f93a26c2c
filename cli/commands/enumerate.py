from typing import Unpack

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display
from cascade_db.signatures import spelled_out


@spelled_out
def command(
    database: o.Database,
    k: o.Order = 2,
    time: o.Time = None,
    form: o.Form = Format.table,
    **options: Unpack[o.RunOptions],
) -> None:
    """Find every blackout-causing pair or triple, for certain.

    Example: cascadedb enumerate grid.duckdb --k 2
    """
    rows = study.enumerate_sets(
        database,
        k=k,
        time=time,
        on_progress=display,
        **options,
    )
    show(rows, form, o.SET_SIZES)
