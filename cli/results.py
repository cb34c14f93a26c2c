"""What each command prints of its verb's result. As CSV or JSON, that is all of it."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from cascade_db.cli.tables import Format, show, show_report
from cascade_db.cli.terminal import say
from cascade_db.wording import supported

if TYPE_CHECKING:
    import polars as pl

Given = dict[str, Any]
SET_SIZES = ("k", "known", "found", "n1", "n2", "chao", "rcp", "exact")
ASSESSED = ("assessed_before_mw", "assessed_after_mw", "assessed_change", "change_low", "change_high")
ENERGIES = ("energy_before_mwh", "energy_after_mwh", "energy_change", "energy_change_low", "energy_change_high")
CUSTOMERS = ("customer_hours_before", "customer_hours_after", "critical_before_mwh", "critical_after_mwh")
ENERGY_RATIO = ("energy_ratio", "energy_low", "energy_high")
ADDED_MW, ADDED_MWH = ("added_mw", "low", "high"), ("added_mwh", "added_mwh_low", "added_mwh_high")
TRADE_NAMES = {"shortfall_mwh_per_year": "EENS, EUE", "shortfall_hours_per_year": "LOLE, LOLH"}
SHOWN_SIZES = (0, 5, 20, 45, 75)
"""Of the 100 steps from the threshold to the load."""
SHOWN_ELEMENTS, SHOWN_HOURS = 10, 5


def columns(*names: str) -> Callable[[pl.DataFrame, Format, Given], None]:
    return lambda rows, form, _: show(rows, form, names)


def rounded(rows: pl.DataFrame, *groups: Sequence[str]) -> pl.DataFrame:
    """Round each figure to the digits that its interval supports. A group names the columns of the three."""
    import polars as pl

    for names in groups:
        triples = [row if row[0] is None else supported(*row) for row in rows.select(names).iter_rows()]
        rows = rows.with_columns(pl.DataFrame(triples, dict.fromkeys(names, pl.Float64), orient="row"))
    return rows


def assessment(rows: pl.DataFrame, form: Format, given: Given) -> None:
    """Print the figures, and the leading rows of each view that explains them."""
    from cascade_db.study._sql import reading

    if form != Format.table or rows.is_empty():
        return show(rows, form)
    with reading(given["database"]) as session:
        tables = _explained(rows, given, partial(session.read, case_id=rows["case_id"][0]))
    show_report(tables, form)


def _explained(rows: pl.DataFrame, given: Given, read: Callable[[str], pl.DataFrame]) -> dict[str, pl.DataFrame]:
    import polars as pl

    place, has_operators = pl.int_range(pl.len()).over("scenario"), rows["operators"][0] != "none"
    leading = rows
    if (
        not any(given[name] for name in ("rho0", "length_km", "scenario", "threats"))
        and rows["scenario"].n_unique() > 1
    ):
        leading = rows.filter(scenario="typical")  # independence only stands beside it

    def view(name: str, *names: str, where: pl.Expr = pl.lit(True), most: int | None = None) -> pl.DataFrame:  # noqa: B008
        """The first figure with `low` and `high` behind it is rounded by them."""
        keys = ("scenario_id", "profile", "operators")
        found = read(name).join(leading, on=keys, how="semi", nulls_equal=True, maintain_order="left").filter(where)
        found = found.filter(place < (most or len(found))).select("scenario", *names)
        if "low" in names:
            found = rounded(found, names[names.index("low") - 1 :][:3])
        return found.drop(["scenario"] * (leading["scenario"].n_unique() == 1))

    named = rows.with_columns(also_called=pl.col("quantity").replace_strict(TRADE_NAMES, default=None))
    bounds, is_sure = ("low", "high"), (pl.col("low") > 0) | (pl.col("energy_low") > 0)
    tables = {
        "assessment": rounded(named, ("value", *bounds)).select(
            "scenario", "profile", "quantity", "value", *bounds, "unit", "also_called"
        ),
        "basis": leading.select(topic="scenario", text="basis").unique("topic", maintain_order=True),
        "return_periods": view("return_periods", "lost_mw", "years", *bounds, where=place.is_in(SHOWN_SIZES)),
        "elements_that_carry_the_risk": view(
            "element_risk", "element", "branch_id", "share", *bounds, "energy_share", where=is_sure, most=SHOWN_ELEMENTS
        ).rename({"low": "share_low", "high": "share_high"}),
    }
    if rows["profile"][0] is not None:
        tables["risk_by_load"] = view("hourly_risk", "from_mw", "to_mw", "hour_count", "risk_mw", "share")
        tables["riskiest_hours_drawn"] = view(
            "drawn_hours", "time", "load_mw", "risk_mw", "share", where=pl.col("risk_mw") > 0, most=SHOWN_HOURS
        )
    if has_operators:
        tables["failure_and_recovery"] = view("hazard_recovery", "quantity", "value", *bounds, "unit")
        areas = view("area_energy", "area", "energy_mwh", *bounds, "share", most=SHOWN_ELEMENTS)
        tables["energy_by_area"] = areas.filter(pl.col("area").n_unique() > 1)
        tables["buses_that_lose_most"] = view(
            "bus_energy", "bus_id", "name", "energy_mwh", *bounds, "share", "customer_hours", most=SHOWN_ELEMENTS
        )
    else:
        tables["load_by_cause_and_order"] = view("hazard_load", "quantity", "value", *bounds)
        tables["buses_that_lose_most"] = view(
            "hazard_buses", "bus_id", "name", "probability", "mean_lost_mw", *bounds, most=SHOWN_ELEMENTS
        )
    tables["events_that_carry_the_risk"] = view(
        "event_risk",
        *(
            "event_name",
            "events_per_year",
            "risk_mw",
            *bounds,
            "share",
            *["energy_mwh", "energy_share"] * has_operators,
        ),
        where=pl.len().over("scenario") > 1,
        most=SHOWN_ELEMENTS,
    )
    ratios = view("sensitivities", "assumption", "change", "ratio", *bounds, *ENERGY_RATIO, "top_ten_kept", "note")
    tables["sensitivities"] = rounded(ratios, ENERGY_RATIO)
    others = pl.selectors.matches("^(probability|risk_mw|lost_mw|load_mw|from_mw|to_mw|customer_hours)$")
    return {name: table.with_columns(others.round_sig_figs(4)) for name, table in tables.items()}


def change(rows: pl.DataFrame, form: Format, given: Given) -> None:
    if form != Format.table:
        show(rows, form)
    elif given["maintenance"] is not None:
        added = ADDED_MW if rows["operators"][0] == "none" else ADDED_MWH
        show(
            rounded(rows.filter(week=0), added), form, ["rank", "outage", *added, "cut_off_mw", "unsafe_hours", "note"]
        )
    elif rows["assessed_change"].has_nulls() and rows["energy_change"].has_nulls():
        show(rows, form, ["scenario", "largest_k", "risk_before_mw", "risk_after_mw", "change", "basis"])
    else:
        figures = ASSESSED if rows["operators"][0] == "none" else ENERGIES
        rows = rows.with_columns(rows[name].round_sig_figs(3) for name in (*figures[:2], *CUSTOMERS))
        show(rows, form, ["scenario", *figures, *CUSTOMERS])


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


def disagreements(rows: pl.DataFrame, form: Format, _: Given) -> None:
    if "standing_ids" in rows.columns:  # an event's states, of which those that worsen most come first
        return show(
            rows.head(SHOWN_ELEMENTS) if form == Format.table else rows, form, rows.columns[3:] + rows.columns[:1]
        )
    show(rows, form, ["branch_ids", "elements", "lost_mw", "other_lost_mw", "verdict"])


def enumeration(rows: pl.DataFrame, form: Format, given: Given) -> None:
    ordered = ["first_element", "second_element", "cut_off_mw", "shed_mw", "lost_mw", "blacks_out_alone"]
    if given["no_shedding"]:
        ordered = ["outages", "verdict", "first_cut_off_mw", "lost_mw", "worst_loading", "worst_branch"]
    show(rows, form, ordered if given["n_1_1"] else SET_SIZES)


def risk(rows: pl.DataFrame, form: Format, _: Given) -> None:
    names = ["scenario"] if rows["rho0"].has_nulls() else ["rho0", "length_km"]
    bounds = ["known_risk_mw", "risk_low_mw", "risk_high_mw", "basis"]
    show(rows, form, [*names, "k", *bounds, "unbiased_mw", "unbiased_low_mw", "unbiased_high_mw"])
