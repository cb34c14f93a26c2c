from typing import Annotated, Unpack

import typer

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display
from cascade_db.signatures import spelled_out

N_1_1 = ["first_element", "second_element", "cut_off_mw", "shed_mw", "lost_mw", "blacks_out_alone"]


@spelled_out
def command(
    database: o.Database,
    k: o.Order = 2,
    n_1_1: Annotated[
        bool, typer.Option("--n-1-1", help="Find ordered pairs instead, with a secure redispatch between the two.")
    ] = False,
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
        n_1_1=n_1_1,
        time=time,
        on_progress=display,
        **options,
    )
    show(rows, form, N_1_1 if n_1_1 else o.SET_SIZES)
