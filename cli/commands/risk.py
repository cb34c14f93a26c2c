from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show


def command(
    database: o.Database,
    rho0: o.Rho0s = None,
    length_km: o.Lengths = None,
    scenario: o.Scenarios = None,
    threats: o.Threats = None,
    case: o.Case = None,
    form: o.Form = Format.table,
) -> None:
    """Print the risk by scenario and order, with its bounds.

    Example: cascadedb risk grid.duckdb --rho0 0,0.15 --length-km 300
    """
    rows = study.risk(database, case=case, **o.scenario_options(rho0, length_km, scenario, threats))
    names = ["scenario"] if rows["rho0"].has_nulls() else ["rho0", "length_km"]
    bounds = ["known_risk_mw", "risk_low_mw", "risk_high_mw", "basis"]
    show(rows, form, [*names, "k", *bounds, "unbiased_mw", "unbiased_low_mw", "unbiased_high_mw"])
