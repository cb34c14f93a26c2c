from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display


def command(
    database: o.Database,
    case: o.Case = None,
    simulator: o.Simulator = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    form: o.Form = Format.table,
) -> None:
    """Find all triples that hold the most frequent pairs, for RCP and its history.

    Example: cascadedb scan grid.duckdb
    """
    rows = study.scan(
        database, case=case, simulator=simulator, workers=workers, scheduler=scheduler, on_progress=display
    )
    show(rows, form, ["rank", "branch_1", "branch_2", "triples", "true_triples", "share_found"])
