"""The first screen, in plain words: how large, how costly, how often, where, what to do, and how sure."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from cascade_db.report.facts import first
from cascade_db.report.outlook import Outlook, is_dispatch
from cascade_db.report.ranking import ranked
from cascade_db.report.words import (
    action_words,
    amount,
    element_words,
    estimate,
    how_often,
    parts_of,
    percent,
    signed,
    span,
    whole,
)
from cascade_db.wording import counted, flag, listed

EXAMPLE_VALUE = 10_000
NAMED = 3
CAUSES = {"blackout_mwh": "blackouts", "interruption_mwh": "smaller interruptions", "shortfall_mwh": "shortfalls"}


@dataclass(frozen=True)
class Answer:
    """One figure with its interval, if it is known. The command works out what it lacks."""

    topic: str
    value: str = ""
    interval: str = ""
    text: str = ""
    command: str = ""


def headline(outlook: Outlook) -> str:
    if not outlook.is_assessed:
        return "The load at risk is not assessed yet"
    row, unit = _size(outlook)
    if not row["value"]:
        return "No loss of load was found"
    size, cost = f"{_written(row)[0]} {unit}", outlook.total("cost")
    if outlook.is_hazard:
        costs = f", and costs {_written(cost)[0]}" if cost else ""
        return f"One such {outlook.event} loses {size}{costs}"
    rate = outlook.total("blackouts")["value"]
    return f"Expect to lose about {size} a year" + (f", with a blackout {how_often(rate)}" if rate else "")


def lede(outlook: Outlook) -> str:
    case, hours = outlook.facts.case, first(outlook["profiles"])
    load = f"{whole(case['load_mw'])} MW of load"
    if hours:
        load = (
            f"{span(whole(hours['least_load_mw']), whole(hours['peak_load_mw']))} MW of load over "
            f"{counted(hours['hour_count'], 'operating point')}"
        )
    return (
        f"{_which_event(outlook)}The grid has {counted(int(outlook.facts['branches']['in_service'].sum()), 'branch')}, "
        f"and {load}. A blackout is a sudden loss of {percent(case['threshold_mw'] / case['load_mw'])} of the load, "
        "or more."
    )


def answers(outlook: Outlook) -> list[Answer]:
    if not outlook.is_assessed:
        missing = Answer("How often, how large and how costly", text="Not assessed.", command=outlook.command("assess"))
        return [missing, *([_what_to_do(outlook)] if outlook.plans else [])]
    often = _how_often_an_event if outlook.is_hazard else _how_often
    if not _size(outlook)[0]["value"]:
        return [_how_large(outlook), often(outlook)]
    long = [_how_long] if len(outlook["hazard_recovery"]) else []
    return [answer(outlook) for answer in (_how_large, _how_costly, *long, often, _where, _what_to_do, _how_sure)]


def causes(outlook: Outlook) -> pl.DataFrame:
    """Return the parts of the energy not served, with `words` that add up to the whole as it is written."""
    total = outlook.total("energy_mwh")
    if not (outlook.has_operators and total.get("value")):
        return pl.DataFrame()
    rows = pl.DataFrame([outlook.total(quantity) | {"cause": cause} for quantity, cause in CAUSES.items()])
    return rows.with_columns(words=pl.Series(parts_of(total, rows["value"].to_list())))


def _written(row: dict[str, Any]) -> tuple[str, str]:
    return estimate(row["value"], row["low"], row["high"])


def _size(outlook: Outlook) -> tuple[dict[str, Any], str]:
    """Return the loss of a year or an event, and its unit. With no operators, an event has no length."""
    energy = outlook.total("energy_mwh")
    return (energy, "MWh") if energy else (outlook.figure("mean_lost_mw"), "MW")


def _which_event(outlook: Outlook) -> str:
    if not outlook.is_hazard:
        return ""
    name, count = outlook.scenario["scenario"], len(outlook["hazard_events"])
    if count > 1:
        return f"This is the mean of the {counted(count, outlook.event)} of {name}, by their rates. "
    return f"This is one {outlook.event}, {name}, and not a year of everyday outages. "


def _how_large(outlook: Outlook) -> Answer:
    (row, unit), topic = _size(outlook), "How large"
    if not row["value"]:
        if row["high"] is None:
            return Answer(topic, text="No sampled state lost load.")
        text = "No sampled state lost load, so this is an upper bound, at 95% confidence."
        return Answer(topic, f"At most {amount(row['high'])} {unit} {outlook.period}", text=text)
    if len(parts := causes(outlook)):
        text = f"Not served: {listed(f'{words} in {cause}' for words, cause in parts['words', 'cause'].rows())}"
        hours = outlook.total("shortfall_hours")
        text += f" (EENS), which last {_written(hours)[0]} hours (LOLE)." if hours["value"] else "."
    elif unit == "MWh":
        text = (
            f"Not served in blackouts, if load is back after {first(outlook['assessed'])['restoration_hours']:g} hours."
        )
    else:
        text = "The mean load lost, with losses too small to be a blackout."
    value, interval = _written(row)
    return Answer(topic, f"{value} {unit} {outlook.period}", interval, text)


def _how_costly(outlook: Outlook) -> Answer:
    topic, price = "How costly", first(outlook["assessed"])["value_of_lost_load"]
    cost, period = outlook.total("cost"), outlook.period
    if not cost:
        cost, period = outlook.figure("cost_per_year"), "a year"
    if cost:
        value, interval = _written(cost)
        text = f"With lost load valued at {amount(price, 10)} a MWh, in that currency." if price else ""
        return Answer(topic, f"{value} {period}", interval, text)
    if not (outlook.total("energy_mwh") or outlook.figure("energy_mwh_per_year")):
        return Answer(topic, text="A cost needs the hazard's yearly rate.")
    command = outlook.command("assess", value_of_lost_load=EXAMPLE_VALUE)
    return Answer(topic, text="It needs your value of one MWh of lost load.", command=command)


def _how_long(outlook: Outlook) -> Answer:
    rows = {row["quantity"]: row for row in outlook["hazard_recovery"].to_dicts()}
    half, most, nearly_all = (rows[f"hours_until_{share}_percent_back"] for share in (50, 90, 99))
    value, interval = _written(most)
    text = (
        f"That is from the worst hour, with {_written(rows['worst_shortfall_mw'])[0]} MW unserved. Half is back in "
        f"{_written(half)[0]} hours, and 99% in {_written(nearly_all)[0]}."
    )
    return Answer("How long", f"{value} hours until 90% is back", interval, text)


def _how_often(outlook: Outlook) -> Answer:
    topic, row = "How often", outlook.total("blackouts")
    if not row["high"] and not row["value"]:
        return Answer(topic, text="No sampled state was a blackout.")
    if not row["value"]:
        text = "No sampled state was a blackout, so this is an upper bound, at 95% confidence."
        return Answer(topic, f"A blackout at most {how_often(row['high'])}", text=text)
    ends = [row["low"], row["high"]]
    if row["value"] <= 1:
        ends = [1 / end if end else None for end in reversed(ends)]
    text, periods = "", outlook["return_periods"].filter(pl.col("years") <= 10 / row["value"])
    if len(periods) > 1:
        large = periods.row(-1, named=True)
        text = f"One of {whole(large['lost_mw'])} MW or more comes {how_often(1 / large['years'])}."
    return Answer(topic, f"A blackout {how_often(row['value'])}", span(*map(amount, ends)), text)


def _how_often_an_event(outlook: Outlook) -> Answer:
    topic, chance = "How often", outlook.figure("blackout_probability")
    odds = span(percent(chance["low"]), percent(chance["high"]))
    text = f"Its chance of a blackout is {percent(chance['value'])} ({odds})."
    if not chance["value"]:
        text = "No sampled state was a blackout" + (
            f", so its chance is at most {percent(chance['high'])}." if chance["high"] else "."
        )
    if (count := outlook.figure("blackouts")).get("value", 0) >= 1:
        text = "Expect {} blackouts in each ({}).".format(*_written(count))
    if not (rate := float(outlook["hazard_events"]["events_per_year"].sum())):
        return Answer(topic, text=f"The {outlook.event} was given no yearly rate, so it has no yearly figure. {text}")
    energy, cost = outlook.figure("energy_mwh_per_year"), outlook.figure("cost_per_year")
    value, interval = _written(energy)
    costs = f", so it costs {_written(cost)[0]} a year" if cost else ""
    text = f"Such {'an' if outlook.event[0] == 'e' else 'a'} {outlook.event} comes {how_often(rate)}{costs}. {text}"
    return Answer(topic, f"{value} MWh a year", interval, text)


def _where(outlook: Outlook) -> Answer:
    leaders = outlook.leaders.head(NAMED).to_dicts()
    if not leaders:
        text, areas = "No one element's share is beyond sampling error yet.", outlook["area_energy"]
        if len(areas) > 1:
            return Answer("Where", f"{percent(areas['share'][0])} is lost in area {areas['area'][0]}", text=text)
        return Answer("Where", "No element stands out", text=text)
    lead, *others = (
        f"{percent(one['share'])} with {element_words(one['element'], one['branch_id'])}" for one in leaders
    )
    text = f"That much of {outlook.shared} goes if it never fails." + f" Next: {listed(others)}." * bool(others)
    return Answer("Where", lead, span(percent(leaders[0]["low"]), percent(leaders[0]["high"])), text)


def _what_to_do(outlook: Outlook) -> Answer:
    topic = "What to do"
    if not outlook.plans or is_dispatch(steps := outlook.plans[0]):
        return Answer(topic, text="No upgrades are chosen.", command=outlook.command("recommend", flag("upgrades"), 3))
    last, upgrades = steps.row(-1, named=True), counted(len(steps), "upgrade")
    action = f"First: {action_words(first(steps))}."
    if (change := last["energy_change"]) is None:
        return Answer(topic, upgrades, text=action)
    value = f"{signed(change)} energy not served"
    interval, text = span(signed(last["energy_change_low"]), signed(last["energy_change_high"])), f"With {upgrades}"
    if last["benefit_per_year"] is not None:
        saving, interval = estimate(last["benefit_per_year"], last["benefit_low"], last["benefit_high"])
        value, text = f"Save {saving} a year", f"{value}, with {upgrades}"
        if (last["scenario_count"] or 1) > 1:
            value += f" over {last['scenario_count']} scenarios"
    value += "" if last["spent"] is None else f" for {amount(last['spent'])}"
    text += "." if last["budget"] is None else f" from a budget of {amount(last['budget'])}."
    if last["plan_net_present_value"] is not None:
        text += f" The net present value is {amount(last['plan_net_present_value'], 2)}."
    return Answer(topic, value, interval, f"{text} {action}")


def _how_sure(outlook: Outlook) -> Answer:
    topic, only = "How sure", "The intervals cover sampling error only."
    if outlook["sensitivities"].is_empty():
        text = f"{only} The assumptions can matter far more, and are not tested yet."
        return Answer(topic, text=text, command=outlook.command("assess", flag("sensitivity")))
    if not (row := first(ranked(outlook["sensitivities"]).filter("is_sure"))):
        return Answer(topic, "No assumption stands out", text=f"No change had an effect beyond its interval. {only}")
    text = (
        f"Of the changes tried, {row['change']} has the largest effect: it multiplies the {row['figure']} by "
        f"{amount(row['ratio'])} ({span(amount(row['low']), amount(row['high']))}). {only}"
    )
    return Answer(topic, f"Most sensitive to the {row['assumption']}", text=text)
