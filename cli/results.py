"""What each command prints of its verb's result. As CSV or JSON, that is all of it."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from cascade_db import study
from cascade_db.cli.tables import Format, show, show_report
from cascade_db.cli.terminal import say

if TYPE_CHECKING:
    import polars as pl

Given = dict[str, Any]
SET_SIZES = ("k", "known", "found", "n1", "n2", "chao", "rcp", "exact")
ASSESSED = ("assessed_before_mw", "assessed_after_mw", "assessed_change", "change_low", "change_high")
SHOWN_SIZES = (0, 5, 20, 45, 75)
"""Of the 100 steps from the threshold to the load."""
SHOWN_ELEMENTS, SHOWN_HOURS = 10, 5


def columns(*names: str) -> Callable[[pl.DataFrame, Format, Given], None]:
    return lambda rows, form, _: show(rows, form, names)


def assessment(rows: pl.DataFrame, form: Format, given: Given) -> None:
    """Print the figures, and the leading rows of each view that explains them."""
    import polars as pl

    if form != Format.table or rows.is_empty():
        return show(rows, form)

    def view(name: str) -> pl.DataFrame:
        found = study.sql(given["database"], f"FROM {name} WHERE case_id = {rows['case_id'][0]:d}")
        return found.join(
            rows, on=("scenario_id", "profile", "operators"), how="semi", nulls_equal=True, maintain_order="left"
        )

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


def change(rows: pl.DataFrame, form: Format, given: Given) -> None:
    if given["maintenance"] is None:
        summed = ["largest_k", "risk_before_mw", "risk_after_mw", "change", "basis"] * rows[
            "assessed_change"
        ].has_nulls()
        show(rows, form, ["scenario", *summed, *ASSESSED])
    else:
        names = ["rank", "outage", "added_mw", "low", "high", "cut_off_mw", "unsafe_hours", "note"]
        show(rows.filter(week=0) if form == Format.table else rows, form, names)


def plan(rows: pl.DataFrame, form: Format, given: Given) -> None:
    steps = ["step", "edit", "branch_id", "label", "amount", "cost", "spent", "dispatch_cost"]
    shedding = ["shed_mw"] if rows["shed_mw"].sum() else []
    summed = ["risk_before_mw", "risk_after_mw", "change"] * (given["options"] is None and not given["safer_dispatch"])
    show(rows, form, [*steps, *shedding, *summed, *ASSESSED, "benefit_per_year", "benefit_over_cost"])


def report(tables: Mapping[str, pl.DataFrame], form: Format, _: Given) -> None:
    assessed = tables["assessment"].select("scenario", "profile", "quantity", "value", "low", "high", "unit")
    show_report({**tables, "assessment": assessed} if form == Format.table else tables, form)


def demo(tables: Mapping[str, pl.DataFrame], form: Format, given: Given) -> None:
    folder = given["database"]
    if form == Format.table:
        show_report({"summary": tables["summary"], "worst_sets": tables["worst_sets"].head(5)}, form)
    else:
        names = ("summary", "assessment", "findings", "risk", "worst_sets", "worst_branches")
        show_report({name: tables[name] for name in names}, form)
    database, worst = shlex.quote(str(folder / "demo.duckdb")), tables["worst_sets"]["branch_ids"][0]
    say(f"\nOpen {folder / 'report.html'} in a browser. Then try:", "bold")
    say(f"  cascadedb simulate {database} {' '.join(map(str, worst))} --html replay.html")
    say(f"  cascadedb assess {database} --value-of-lost-load 10000 --sensitivity --precision 0.1")
    say(f"  cascadedb recommend {database} --upgrades 3")
    say(f'  cascadedb sql {database} "FROM malignancies ORDER BY lost_mw DESC LIMIT 5"')


def calibration(rows: pl.DataFrame, form: Format, _: Given) -> None:
    hours, fitted = ("observed", "expected", "expected_if_independent", "expected_by_paper"), ("rho", "low", "high")
    if form == Format.table:
        rows = rows.with_columns(
            *(rows[name].round_sig_figs(3) for name in hours), *(rows[name].round(2) for name in fitted)
        )
    show(rows, form, ["relation", "pairs", *hours, *fitted])


def contingencies(rows: pl.DataFrame, form: Format, _: Given) -> None:
    show(rows, form, [name for name in rows.columns if name != "worst_branch_id"] if "set" in rows.columns else None)


def disagreements(rows: pl.DataFrame, form: Format, _: Given) -> None:
    has_others = (rows["element_ids"].list.min() < 0).any()  # than branches
    show(rows, form, ["elements" if has_others else "branch_ids", "lost_mw", "other_lost_mw", "verdict"])


def enumeration(rows: pl.DataFrame, form: Format, given: Given) -> None:
    ordered = ["first_element", "second_element", "cut_off_mw", "shed_mw", "lost_mw", "blacks_out_alone"]
    show(rows, form, ordered if given["n_1_1"] else SET_SIZES)


def risk(rows: pl.DataFrame, form: Format, _: Given) -> None:
    names = ["scenario"] if rows["rho0"].has_nulls() else ["rho0", "length_km"]
    bounds = ["known_risk_mw", "risk_low_mw", "risk_high_mw", "basis"]
    show(rows, form, [*names, "k", *bounds, "unbiased_mw", "unbiased_low_mw", "unbiased_high_mw"])
