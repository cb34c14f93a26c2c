from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display


def command(
    database: o.Database,
    k: o.Order = 2,
    time: o.Time = None,
    case: o.Case = None,
    simulator: o.Simulator = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    form: o.Form = Format.table,
) -> None:
    """Find every blackout-causing pair or triple, for certain.

    Example: cascadedb enumerate grid.duckdb --k 2
    """
    rows = study.enumerate_sets(
        database,
        k=k,
        time=time,
        case=case,
        simulator=simulator,
        workers=workers,
        scheduler=scheduler,
        on_progress=display,
    )
    show(rows, form, o.SET_SIZES)
