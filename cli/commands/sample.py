from typing import Annotated, Unpack

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display
from cascade_db.signatures import spelled_out


@spelled_out
def command(
    database: o.Database,
    trials: Annotated[int | None, o.option("Add this many trials; 10,000 if no other limit is given.", "N")] = None,
    until: Annotated[int | None, o.option("Stop when this scheme and seed have this many.", "N")] = None,
    time: o.Time = None,
    seed: o.Seed = 0,
    scheme: Annotated[str | None, o.option("Falling set sizes, such as 80,40,20,14,10,7,5.", "LIST")] = None,
    form: o.Form = Format.table,
    **options: Unpack[o.RunOptions],
) -> None:
    """Search for blackout-causing sets with Random Chemistry.

    Example: cascadedb sample grid.duckdb --trials 30000
    """
    rows = study.sample(
        database,
        trials=trials,
        until=until,
        time=time,
        seed=seed,
        scheme=scheme,
        on_progress=display,
        **options,
    )
    show(rows, form, o.SET_SIZES)
