from typing import Annotated

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display


def command(
    database: o.Database,
    trials: Annotated[int | None, o.option("Add this many trials; 10,000 if no other limit is given.", "N")] = None,
    until: Annotated[int | None, o.option("Stop when this scheme and seed have this many.", "N")] = None,
    time: o.Time = None,
    seed: o.Seed = 0,
    scheme: Annotated[str | None, o.option("Falling set sizes, such as 80,40,20,14,10,7,5.", "LIST")] = None,
    case: o.Case = None,
    simulator: o.Simulator = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    form: o.Form = Format.table,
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
        case=case,
        simulator=simulator,
        workers=workers,
        scheduler=scheduler,
        on_progress=display,
    )
    show(rows, form, o.SET_SIZES)
