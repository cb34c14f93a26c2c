from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Unpack

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.commands.estimate import Precision, Repair
from cascade_db.cli.tables import Format, show, show_report
from cascade_db.cli.terminal import display
from cascade_db.signatures import spelled_out

if TYPE_CHECKING:
    import polars as pl

SHOWN_SIZES = (0, 5, 20, 45, 75)
"""Of the 100 steps from the threshold to the load."""
SHOWN_ELEMENTS, SHOWN_HOURS = 10, 5


@spelled_out
def command(
    database: o.Database,
    profile: o.Profile = None,
    available: o.Available = None,
    dispatch: o.Dispatch = None,
    restoration_hours: o.RestorationHours = None,
    value_of_lost_load: o.ValueOfLostLoad = None,
    sensitivity: Annotated[bool, o.flag("--sensitivity", "Also change each assumption in turn.")] = False,
    precision: Precision = None,
    time: o.Time = None,
    repair_correlations: Repair = False,
    seed: o.Seed = 0,
    form: o.Form = Format.table,
    **options: Unpack[o.StudyOptions],
) -> None:
    """State how often blackouts come, how large and costly they are, and how sure that is.

    Example: cascadedb assess grid.duckdb --profile load.csv --value-of-lost-load 10000
    """
    rows = study.assess(
        database,
        profile=profile,
        available=available,
        dispatch=dispatch,
        restoration_hours=restoration_hours,
        value_of_lost_load=value_of_lost_load,
        sensitivity=sensitivity,
        precision=precision,
        time=time,
        repair_correlations=repair_correlations,
        seed=seed,
        on_progress=display,
        **options,
    )
    if form == Format.table:
        show_assessment(database, rows)
    else:
        show(rows, form)


def show_assessment(database: Path, rows: "pl.DataFrame") -> None:
    """Print the figures, and the leading rows of each view that explains them."""
    import polars as pl

    if rows.is_empty():
        return
    case_id, scenario_ids = rows["case_id"][0], rows["scenario_id"].unique().to_list()

    def view(name: str) -> pl.DataFrame:
        found = study.sql(database, f"FROM {name} WHERE case_id = {case_id:d}")
        return found.filter(pl.col("scenario_id").is_in(scenario_ids), pl.col("profile").eq_missing(rows["profile"][0]))

    place, bounds = pl.int_range(pl.len()).over("scenario"), ("low", "high")
    percent = [pl.format("{}%", (100 * pl.col(name)).round(1)).alias(name) for name in bounds]
    tables = {
        "assessment": rows.select("scenario", "profile", "quantity", "value", *bounds, "unit", "basis"),
        "return_periods": view("return_periods")
        .filter(place.is_in(SHOWN_SIZES))
        .select("scenario", pl.col("lost_mw").round(), "years", *bounds),
        "elements_that_carry_the_risk": view("element_risk")
        .filter(pl.col("low") > 0)
        .filter(place < SHOWN_ELEMENTS)
        .select("scenario", "element", "branch_id", "share", *percent),
    }
    if rows["profile"][0] is not None:
        load = pl.col("from_mw", "to_mw").round()
        tables["risk_by_load"] = view("hourly_risk").select("scenario", load, "hour_count", "risk_mw", "share")
        hours = view("drawn_hours").filter(pl.col("risk_mw") > 0).filter(place < SHOWN_HOURS)
        tables["riskiest_hours_drawn"] = hours.select("scenario", "time", pl.col("load_mw").round(), "risk_mw", "share")
    tables["load_by_cause_and_order"] = view("hazard_load").select("scenario", "quantity", "value", *bounds)
    buses = view("hazard_buses").filter(place < SHOWN_ELEMENTS)
    tables["buses_that_lose_most"] = buses.select("scenario", "bus_id", "name", "probability", "mean_lost_mw", *bounds)
    events = view("event_risk").filter(pl.len().over("scenario") > 1, place < SHOWN_ELEMENTS)
    tables["events_that_carry_the_risk"] = events.select(
        "scenario", "event_name", "events_per_year", "risk_mw", *bounds, "share"
    )
    changes = ("assumption", "change", "ratio", *bounds, "top_ten_kept", "note")
    tables["sensitivities"] = view("sensitivities").select("scenario", *changes)
    figures = (
        pl.selectors.matches("^(value|low|high|years|ratio|probability|risk_mw|mean_lost_mw)$") & pl.selectors.float()
    )
    show_report({name: table.with_columns(figures.round_sig_figs(3)) for name, table in tables.items()}, Format.table)
