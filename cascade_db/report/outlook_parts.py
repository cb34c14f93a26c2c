"""The tables and pictures of one outlook, by section."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from cascade_db.report.facts import TOP, Facts
from cascade_db.report.figures import assessed, grid
from cascade_db.report.glance import glance, spending
from cascade_db.report.markup import bus_words
from cascade_db.report.outlook import Outlook, is_dispatch
from cascade_db.report.outlook_tables import (
    figures_table,
    in_words,
    leaders_table,
    periods_table,
    plan_table,
    sensitivities_table,
    whatif_table,
    worth_table,
)
from cascade_db.report.panels import Panel, Part, placed_branches
from cascade_db.report.ranking import RULE, ranked
from cascade_db.report.tables import Column, Table, interval
from cascade_db.report.words import amount, figure, percent, rough, whole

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
        "glance": list(glance(outlook)),
        "figures": list(_figures(outlook)),
        "where": [leaders_table(outlook), *_places(outlook), *_hazard(outlook), *_year(outlook)],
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


def _places(outlook: Outlook) -> Iterator[Table]:
    columns = [
        Column(f"Not served {outlook.period} (MWh)", "energy_mwh", amount),
        interval(amount),
        Column("Share", "share", percent),
        Column("Customer hours", "customer_hours", amount),
    ]
    areas = outlook["area_energy"]
    if len(areas) > 1:
        yield Table("area_energy", "Areas", areas.head(MOST_ROWS), [Column("Area", "area"), *columns])
    buses = outlook["bus_energy"].head(TOP)
    names = pl.Series([bus_words(*bus) for bus in buses["bus_id", "name"].rows()], dtype=pl.String)
    yield Table(
        "bus_energy", "Buses that go without most", buses.with_columns(words=names), [Column("Bus", "words"), *columns]
    )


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
    columns = [Column("Figure", "words"), Column("Value", "value", amount), interval(amount)]
    yield Table("hazard_recovery", "Recovery", in_words(outlook, "hazard_recovery"), columns)
    note = "From a sample of the draws, run again in full."
    yield Table("hazard_load", "How the sudden losses come", in_words(outlook, "hazard_load"), columns, note)


def _hazard(outlook: Outlook) -> Iterator[Part]:
    if len(exposure := outlook["hazard_exposure"]):
        note = "Each branch's chance of failing. A blue line is a storm's path, or encloses the worst of a footprint."
        chances = exposure.select("branch_id", share="outage_probability")
        branches = placed_branches(outlook.facts).join(chances, on="branch_id", how="left")
        drawing = partial(grid.footprint, branches=branches, outlines=outlook["hazard_outlines"])
        yield Panel("hazard_footprint", "The hazard on the grid", note, drawing, size_inches=(4.8, 3.4))
    columns = [Column("Bus", "bus_id"), Column("Name", "name"), Column("Chance of a loss", "probability", percent)]
    columns += [Column("Mean loss (MW)", "mean_lost_mw", rough), interval(rough)]
    if outlook["bus_energy"].is_empty():
        buses = outlook["hazard_buses"].head(TOP).with_columns(pl.col("name").replace("", None))
        yield Table("hazard_buses", "Buses that lose most", buses, columns)
    columns = [Column("Event", "event_name"), Column("Events a year", "events_per_year", figure)]
    shares = [Column("Not served in it (MWh)", "energy_mwh", amount), Column("Share", "energy_share", percent)]
    shares = shares if outlook.has_operators else [Column("Share", "share", percent)]
    events = outlook["event_risk"].head(TOP if len(outlook["hazard_events"]) > 1 else 0)
    yield Table("event_risk", "Events that carry the risk", events, [*columns, *shares])


def _year(outlook: Outlook) -> Iterator[Part]:
    """With operators an hour goes by its energy, and otherwise by its blackouts' risk."""
    if not outlook.profile:
        return
    name, share, heading = ("risk_mw", "share", "Risk (MW)")
    if outlook.has_operators:
        name, share, heading = ("energy_mwh", "energy_share", "Not served (MWh)")
    drawn = outlook["drawn_hours"].filter(pl.col(name) > 0).sort(name, "hour", descending=[True, False])
    if len(drawn):
        note = "Each stem is an hour that was drawn, and is a rough figure. Risky hours are drawn more often."
        hours = outlook["profile_hours"].sort("hour")
        drawing = partial(assessed.year, hours=hours, drawn=drawn.select("hour", value=name), label=heading)
        yield Panel("year", "Risk over the year", note, drawing)
    columns = [Column("Load (MW)", "from_mw", whole, "to_mw"), Column("Share of the year", "weight", percent)]
    columns += [Column(heading, name, amount), Column("Share", share, percent)]
    bands = outlook["hourly_risk"].with_columns(pl.when(pl.col("visits") > 0).then(share).alias(share))
    yield Table("hourly_risk", "Risk by load", bands, columns)
    worst = drawn.head(TOP).join(outlook["hour_states"], on="hour", how="left", maintain_order="left")
    replays = [outlook.replay(*state) for state in worst["hour", "standing_ids", "element_ids"].rows()]
    columns = [Column("Hour", "time"), Column("Load (MW)", "load_mw", whole), Column(heading, name, amount)]
    columns += [Column("To replay its heaviest sampled loss", "replay", is_code=True)]
    note = "What each loses on average, of the hours that were drawn. One hour's figure is rough."
    worst = worst.with_columns(replay=pl.Series(replays, dtype=pl.String))
    yield Table("worst_hours", "The worst hours", worst, columns, note)


def _sensitivities(outlook: Outlook) -> Iterator[Part]:
    if len(ratios := ranked(outlook["sensitivities"])):
        note = f"{RULE} Each bar is an assumption's largest effect, with its 95% interval."
        largest = ratios.unique("assumption", keep="first", maintain_order=True)
        drawing = partial(assessed.sensitivities, ratios=largest)
        yield Panel("sensitivities", "What moves the answer", note, drawing, size_inches=(4.8, 1 + 0.27 * len(largest)))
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
    """The first plan's picture is on the first screen."""
    for number, steps in enumerate(outlook.plans, 1):
        yield from (plan_table(steps), worth_table(steps))
        if number > 1 or is_dispatch(steps):
            yield from spending(outlook, steps, f"spending_{number}" if number > 1 else "spending", Panel.size_inches)


def _maintenance(outlook: Outlook) -> Table:
    columns = [
        Column("Planned outage", "outage"),
        Column("Not served for each hour that it lasts (MWh)", "added_mwh", amount),
        interval(amount, "added_mwh_low", "added_mwh_high"),
        Column("Risk added while it lasts (MW)", "added_mw", rough),
        *([] if outlook.has_operators else [interval(rough)]),
        Column("Note", "note"),
    ]
    rows = outlook["maintenance"].filter(week=0).sort("rank").head(MOST_ROWS)
    return Table("maintenance", "Planned outages, the riskiest first", rows, columns)
