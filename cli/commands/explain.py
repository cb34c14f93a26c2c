from typing import Annotated

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display


def command(
    database: o.Database,
    top: Annotated[int, o.option("How many of the riskiest sets to store.", "N")] = 1000,
    rho0: o.Rho0 = None,
    length_km: o.Length = None,
    scenario: o.Scenario = None,
    case: o.Case = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    form: o.Form = Format.table,
) -> None:
    """Store the riskiest cascades, and rank what starts them, what carries them on and who loses.

    Example: cascadedb explain grid.duckdb --top 500
    """
    rows = study.explain(
        database,
        top=top,
        rho0=rho0,
        length_km=length_km,
        scenario=scenario,
        case=case,
        workers=workers,
        scheduler=scheduler,
        on_progress=display,
    )
    show(rows, form)
