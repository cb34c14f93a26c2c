from typing import Annotated

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display


def command(
    database: o.Database,
    load: Annotated[str, o.option("Levels in percent: FROM:TO, FROM:TO:STEP or a list.", "LEVELS")] = "80:115",
    rho0: o.Rho0s = None,
    length_km: o.Lengths = None,
    scenario: o.Scenarios = None,
    threats: o.Threats = None,
    case: o.Case = None,
    simulator: o.Simulator = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    form: o.Form = Format.table,
) -> None:
    """Find the exact N-2 risk at each load level, redispatched by SCOPF.

    Example: cascadedb sweep grid.duckdb --load 80:115
    """
    rows = study.sweep(
        database,
        load=load,
        case=case,
        simulator=simulator,
        workers=workers,
        scheduler=scheduler,
        on_progress=display,
        **o.scenario_options(rho0, length_km, scenario, threats),
    )
    show(rows, form, ["load_percent", "shed_mw", "n2_sets", "scenario", "risk_mw"])
