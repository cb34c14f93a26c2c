"""The tables and pictures of one outlook, by section."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from cascade_db.report.facts import TOP, Facts, first
from cascade_db.report.figures import assessed, grid
from cascade_db.report.outlook import Outlook, is_dispatch
from cascade_db.report.outlook_tables import (
    figures_table,
    leaders_table,
    periods_table,
    plan_table,
    quantity_words,
    sensitivities_table,
    whatif_table,
)
from cascade_db.report.panels import Panel, Part, placed_branches
from cascade_db.report.tables import Column, Table, interval
from cascade_db.report.words import figure, percent, rough, whole

RELATIONS = {
    "parallel": "Parallel circuits",
    "shared_substation": "Share a substation",
    "one_hop": "One branch apart",
    "two_to_three_hops": "Two or three apart",
    "farther": "Farther",
}
MOST_ROWS = 30


def outlook_sections(outlook: Outlook) -> dict[str, list[Part]]:
    return {
        "figures": list(_figures(outlook)),
        "where": [leaders_table(outlook), *_hazard(outlook), *_year(outlook)],
        "sure": [*_sensitivities(outlook), *_calibration(outlook), _confirmation(outlook)],
        "decisions": [*_plans(outlook), whatif_table(outlook), _maintenance(outlook)],
    }


def _calibration_table(facts: Facts) -> Table:
    columns = [
        Column("Pairs of branches", "words"),
        Column("Failures in the same hour", "observed", rough),
        interval(rough, "observed_low", "observed_high"),
        Column("By the fit", "expected", rough),
        Column("If independent", "expected_if_independent", rough),
        Column("Correlation", "rho", "{:.2f}".format),
        interval("{:.2f}".format),
    ]
    order = pl.col("relation").replace_strict({name: place for place, name in enumerate(RELATIONS)})
    rows = facts["calibration"].sort(order).with_columns(words=pl.col("relation").replace(RELATIONS))
    return Table("calibration", "The outage log's correlations", rows, columns)


def _figures(outlook: Outlook) -> Iterator[Part]:
    yield figures_table(outlook)
    if len(periods := outlook["return_periods"]):
        note = "The mean years between blackouts of at least each size, with the 95% band."
        yield Panel("return_periods", "The larger, the rarer", note, partial(assessed.return_periods, periods=periods))
        yield periods_table(outlook)
    if len(losses := outlook["hazard_losses"]):
        note = "In one event, with the 95% band. The dotted line is the blackout threshold."
        drawing = partial(assessed.losses, losses=losses, threshold_mw=outlook.facts.case["threshold_mw"])
        yield Panel("hazard_losses", "The chance of losing at least each size", note, drawing)
    rows = outlook["hazard_load"].with_columns(words=quantity_words(""))
    columns = [Column("Figure", "words"), Column("Value", "value", rough), interval(rough)]
    yield Table("hazard_load", "How the load is lost", rows, columns, "From a sample of the draws, run again in full.")
    if len(hours := outlook["hazard_timeline"]) > 1:
        note = "The mean load lost so far, with failures in time order and the 95% band."
        yield Panel("hazard_timeline", "As the storm passes", note, partial(assessed.timeline, hours=hours))


def _hazard(outlook: Outlook) -> Iterator[Part]:
    if len(exposure := outlook["hazard_exposure"]):
        note = "Each branch's chance of failing. A blue line is a storm's path, or encloses the worst of a footprint."
        chances = exposure.select("branch_id", share="outage_probability")
        branches = placed_branches(outlook.facts).join(chances, on="branch_id", how="left")
        drawing = partial(grid.footprint, branches=branches, outlines=outlook["hazard_outlines"])
        yield Panel("hazard_footprint", "The hazard on the grid", note, drawing, size_inches=(5.8, 4.4))
    columns = [Column("Bus", "bus_id"), Column("Name", "name"), Column("Chance of a loss", "probability", percent)]
    columns += [Column("Mean loss (MW)", "mean_lost_mw", rough), interval(rough)]
    buses = outlook["hazard_buses"].head(TOP).with_columns(pl.col("name").replace("", None))
    yield Table("hazard_buses", "Buses that lose most", buses, columns)
    columns = [Column("Event", "event_name"), Column("Events a year", "events_per_year", figure)]
    events = outlook["event_risk"].head(TOP if len(outlook["hazard_events"]) > 1 else 0)
    yield Table("event_risk", "Events that carry the risk", events, [*columns, Column("Share", "share", percent)])


def _year(outlook: Outlook) -> Iterator[Part]:
    if len(drawn := outlook["drawn_hours"].drop_nulls("risk_mw")):
        note = "Each stem is an hour that was drawn, and is a rough figure. Risky hours are drawn more often."
        drawing = partial(assessed.year, hours=outlook["profile_hours"].sort("hour"), drawn=drawn)
        yield Panel("year", "Risk over the year", note, drawing)
    columns = [
        Column("Load (MW)", "from_mw", whole, "to_mw"),
        Column("Share of the year", "weight", percent),
        Column("Risk then (MW)", "risk_mw", rough),
        Column("Share of the risk", "share", percent),
    ]
    yield Table("hourly_risk", "Risk by load", outlook["hourly_risk"], columns)


def _sensitivities(outlook: Outlook) -> Iterator[Part]:
    if len(ratios := outlook["sensitivities"].drop_nulls("ratio")):
        note = "What each change multiplies the risk by, with its 95% interval."
        size = (5.8, 1 + 0.27 * len(ratios))
        yield Panel(
            "sensitivities",
            "What moves the answer",
            note,
            partial(assessed.sensitivities, ratios=ratios),
            size_inches=size,
        )
    yield sensitivities_table(outlook)


def _calibration(outlook: Outlook) -> Iterator[Part]:
    if len(outlook["calibration"]):
        table = _calibration_table(outlook.facts)
        note = "A good model lies within the log's own 95% interval in each class."
        yield Panel("calibration", "How well the fit matches the log", note, partial(assessed.fit, classes=table.rows))
        yield table


def _confirmation(outlook: Outlook) -> Table:
    columns = [
        Column("Simulator", "simulator"),
        Column("Sets run again", "sets", whole),
        Column("Their share of the known sets' risk", "rechecked_share", percent),
        Column("Blackouts there too", "confirmed_sets", whole),
        Column("Share of their risk confirmed", "confirmed_share", percent),
    ]
    note = "At the case's own operating point."
    return Table("confirmed_risk", "Checked on another simulator", outlook["confirmed_risk"], columns, note)


def _plans(outlook: Outlook) -> Iterator[Part]:
    for number, steps in enumerate(outlook.plans, 1):
        yield (table := plan_table(steps))
        if table.rows["after_mw"].count():
            title = "Risk against " + (
                "dispatch cost"
                if is_dispatch(steps)
                else "spending"
                if first(steps)["spent"] is not None
                else "upgrades"
            )
            note = f"{table.title}. The band is the 95% interval of the change."
            name = "spending" + (f"_{number}" if number > 1 else "")
            yield Panel(name, title, note, partial(assessed.spending, steps=table.rows, is_dispatch=is_dispatch(steps)))


def _maintenance(outlook: Outlook) -> Table:
    columns = [
        Column("Planned outage", "outage"),
        Column("Risk added while it lasts (MW)", "added_mw", rough),
        interval(rough),
        Column("Note", "note"),
    ]
    rows = outlook["maintenance"].filter(week=0).sort("rank").head(MOST_ROWS)
    return Table("maintenance", "Planned outages, the riskiest first", rows, columns)
