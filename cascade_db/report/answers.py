"""The first screen, in plain words: how often, how large, how costly, how sure, where, and what to do."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from cascade_db.report.facts import first
from cascade_db.report.outlook import Outlook, is_dispatch
from cascade_db.report.words import action_words, element_words, figure, percent, rough, signed, span, whole
from cascade_db.wording import counted, flag, listed
from cascade_db.year import RESTORATION_HOURS

EXAMPLE_VALUE = 10_000
NAMED = 3


@dataclass(frozen=True)
class Answer:
    """One figure with its interval. With no value it is one line. The command works out what it lacks."""

    topic: str
    value: str = ""
    interval: str = ""
    text: str = ""
    command: str = ""


def headline(outlook: Outlook) -> str:
    if not outlook.is_assessed:
        return "The risk of a blackout is not assessed yet"
    often = outlook.figure("blackouts_per_year")
    if not outlook.figure("risk_mw")["value"]:
        return "No draw caused a blackout"
    if not often:
        return f"The chance of a blackout in this event is {percent(outlook.figure('blackout_probability')['value'])}"
    if often["value"] >= 1:
        return f"Expect about {rough(often['value'], 2)} blackouts a year"
    return f"Expect a blackout about once in {rough(1 / often['value'], 2)} years"


def lede(outlook: Outlook) -> str:
    case, hours = outlook.facts.case, first(outlook["profiles"])
    grid = f"The grid has {counted(int(outlook.facts['branches']['in_service'].sum()), 'branch')}"
    if not hours:
        return (
            f"{grid} and {whole(case['load_mw'])} MW of load. A blackout is a cascade of outages that loses "
            f"{whole(case['threshold_mw'])} MW or more."
        )
    return (
        f"{grid}, and {whole(hours['least_load_mw'])} to {whole(hours['peak_load_mw'])} MW of load over "
        f"{counted(hours['hour_count'], 'operating point')}. A blackout is a cascade of outages that loses "
        f"{percent(case['threshold_mw'] / case['load_mw'])} of the hour's load, or more."
    )


def answers(outlook: Outlook) -> list[Answer]:
    if not outlook.is_assessed:
        missing = Answer("How often, how large and how costly", text="Not assessed.", command=outlook.command("assess"))
        return [missing, *([_what_to_do(outlook)] if outlook.plans else [])]
    if not outlook.figure("risk_mw")["value"]:
        return [_upper_bound(outlook), *([_how_large(outlook)] if outlook.is_hazard else [])]
    return [answer(outlook) for answer in (_how_often, _how_large, _how_costly, _how_sure, _where, _what_to_do)]


def most_sensitive(ratios: pl.DataFrame) -> dict[str, Any]:
    """Find the change with the largest effect for its size: |log ratio / log factor|, at the interval's nearer end."""
    nearer = pl.max_horizontal(pl.col("low").log(), -pl.col("high").log(), 0)
    rows = ratios.drop_nulls(["ratio", "factor"]).with_columns(effect=nearer / pl.col("factor").log().abs())
    return first(rows.filter(pl.col("effect") > 0, pl.col("note").is_null()).sort("effect", descending=True))


def _between(row: dict[str, Any]) -> str:
    return span(rough(row["low"]), rough(row["high"]))


def _upper_bound(outlook: Outlook) -> Answer:
    often = outlook.figure("blackouts_per_year")
    row, unit = (often, "blackouts a year") if often else (outlook.figure("blackout_probability"), "in each event")
    text = f"None of {counted(row['draws'], 'draw')} was a blackout, so this is an upper bound, at 95% confidence."
    return Answer("How often", f"Under {rough(row['high'])} {unit}", text=text)


def _how_often(outlook: Outlook) -> Answer:
    often, chance = outlook.figure("blackouts_per_year"), outlook.figure("blackout_probability")
    if not often:
        text = "Give the hazard its events_per_year for yearly figures."
        interval = span(percent(chance["low"]), percent(chance["high"]))
        return Answer("How often", f"{percent(chance['value'])} of such events", interval, text)
    text = f"Each event has a chance of {percent(chance['value'])} to cause one." if outlook.is_hazard else ""
    periods = outlook["return_periods"].filter(pl.col("years") <= 10 / often["value"])
    if len(periods) > 1:
        large = periods.row(-1, named=True)
        years = large["years"]
        rate = f"once in {rough(years)} years" if years > 1 else f"{rough(1 / years)} times a year"
        text += f" One of {whole(large['lost_mw'])} MW or more comes {rate}."
    return Answer("How often", f"{rough(often['value'])} blackouts a year", _between(often), text.strip())


def _how_large(outlook: Outlook) -> Answer:
    energy = outlook.figure("energy_mwh_per_year")
    if not energy.get("value"):
        mean = outlook.figure("mean_lost_mw")
        text = "The mean over such events, with losses too small to be a blackout."
        return Answer("How large", f"{rough(mean['value'])} MW lost", _between(mean), text)
    hours, given = (
        first(outlook["assessed"])["restoration_hours"],
        first(outlook["study_settings"]).get("restoration_hours"),
    )
    text = f"Energy not served, if load is back after {hours:g} hours"
    text += "." if given or hours != RESTORATION_HOURS else ", which is a default."
    return Answer("How large", f"{rough(energy['value'])} MWh a year", _between(energy), text)


def _how_costly(outlook: Outlook) -> Answer:
    if cost := outlook.figure("cost_per_year"):
        value = first(outlook["assessed"])["value_of_lost_load"]
        text = f"With lost load valued at {figure(value)} a MWh, in that currency."
        return Answer("How costly", f"{rough(cost['value'])} a year", _between(cost), text)
    if not outlook.figure("blackouts_per_year"):
        return Answer("How costly", text="A cost needs the hazard's events_per_year.")
    command = outlook.command("assess", value_of_lost_load=EXAMPLE_VALUE)
    return Answer("How costly", text="It needs your value of one MWh of lost load.", command=command)


def _how_sure(outlook: Outlook) -> Answer:
    ratios, topic = outlook["sensitivities"], "How sure"
    draws = f"The intervals cover the sampling error of {counted(outlook.figure('risk_mw')['draws'], 'draw')} only."
    if ratios.is_empty():
        row = outlook.figure("blackouts_per_year") or outlook.figure("blackout_probability")
        width = max(row["high"] - row["value"], row["value"] - row["low"]) / row["value"]
        text = f"That is for how often. {draws} The assumptions can matter far more, and are not tested yet."
        return Answer(
            topic, f"Within {percent(width)}", text=text, command=outlook.command("assess", flag("sensitivity"))
        )
    if not (row := most_sensitive(ratios)):
        return Answer(topic, "No assumption stands out", text=f"No change moved the risk beyond its interval. {draws}")
    text = f"A change of {row['change']} multiplies the risk by {rough(row['ratio'])} ({_between(row)}). {draws}"
    return Answer(topic, f"Most sensitive to the {row['assumption']}", text=text)


def _where(outlook: Outlook) -> Answer:
    leaders = outlook.leaders.head(NAMED).to_dicts()
    if not leaders:
        return Answer("Where", "No element stands out", text="No one element's share is beyond sampling error.")
    lead, *others = leaders
    name = lead["element"] if lead["branch_id"] is None else f"branch {lead['branch_id']}"
    text = f"That much goes if {element_words(lead['element'], lead['branch_id'])} never fails."
    if others:
        shares = (f"{element_words(one['element'], one['branch_id'])} at {percent(one['share'])}" for one in others)
        text += f" Next: {listed(shares)}."
    interval = span(percent(lead["low"]), percent(lead["high"]))
    return Answer("Where", f"{percent(lead['share'])} of the risk is with {name}", interval, text)


def _what_to_do(outlook: Outlook) -> Answer:
    topic = "What to do"
    if not outlook.plans or is_dispatch(steps := outlook.plans[0]):
        return Answer(topic, text="No upgrades are chosen.", command=outlook.command("recommend", flag("upgrades"), 3))
    last = steps.row(-1, named=True)
    actions = [f"{action_words(step)}." for step in steps.head(NAMED).iter_rows(named=True)]
    if len(steps) > NAMED:
        actions.append(f"The plan has {counted(len(steps) - NAMED, 'more step')}.")
    if last["spent"] is not None:
        actions.append(f"It costs {figure(last['spent'])}.")
    if last["assessed_after_mw"] is None:
        before, after, change, interval = last["risk_before_mw"], last["risk_after_mw"], last["change"], ""
        basis = f"over sets of up to {last['largest_k']} outages"
    else:
        before, after, change = last["assessed_before_mw"], last["assessed_after_mw"], last["assessed_change"]
        interval = "" if change is None else span(signed(last["change_low"]), signed(last["change_high"]))
        basis = "on the plan's own draws"
    text = f"{' '.join(actions)} The risk goes from {rough(before)} to {rough(after)} MW, {basis}."
    upgrades = counted(len(steps), "upgrade")
    return Answer(topic, upgrades if change is None else f"{signed(change)} risk with {upgrades}", interval, text)
