from typing import Unpack

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.signatures import spelled_out


@spelled_out
def command(
    database: o.Database,
    form: o.Form = Format.table,
    **options: Unpack[o.ScenarioOptions],
) -> None:
    """Print the risk by scenario and order, with its bounds.

    Example: cascadedb risk grid.duckdb --rho0 0,0.15 --length-km 300
    """
    rows = study.risk(database, **options)
    names = ["scenario"] if rows["rho0"].has_nulls() else ["rho0", "length_km"]
    bounds = ["known_risk_mw", "risk_low_mw", "risk_high_mw", "basis"]
    show(rows, form, [*names, "k", *bounds, "unbiased_mw", "unbiased_low_mw", "unbiased_high_mw"])
