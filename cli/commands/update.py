from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show


def command(
    database: o.Database,
    coordinates: o.Coordinates = None,
    layout_width_km: o.LayoutWidth = None,
    outage_rates: o.OutageRates = None,
    default_outage_hours: o.DefaultHours = None,
    case: o.Case = None,
    form: o.Form = Format.table,
) -> None:
    """Replace a case's coordinates or outage rates. Risk follows, with no new sampling.

    Example: cascadedb update grid.duckdb --outage-rates rates.csv
    """
    rows = study.update(
        database,
        coordinates=coordinates,
        layout_width_km=layout_width_km,
        outage_rates=tuple(outage_rates or ()) or None,
        default_outage_hours=default_outage_hours,
        case=case,
    )
    show(rows, form, ["scenario", "known_risk_mw", "risk_low_mw", "risk_high_mw", "basis"])
