"""The findings and assumptions, in plain words."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from cascade_db.report.facts import Facts
from cascade_db.report.words import figure, percent, span, whole
from cascade_db.wording import counted, listed

ASSUMED_TOPICS = {
    "coordinates": "Distances",
    "outage_rates": "Outage rates",
    "limits": "Limits",
    "derive_limits": "Derived limits",
    "secure": "Raised limits",
    "balance": "Dispatch",
    "scopf": "Dispatch",
    "n1_check": "Single outages",
    "edit": "Change",
}


@dataclass(frozen=True)
class Finding:
    topic: str
    value: str
    text: str
    basis: str = ""


def headline(facts: Facts) -> str:
    known = dict(facts["set_sizes"].filter(pl.col("known") > 0, pl.col("k") <= 3).select("k", "known").iter_rows())
    if not known:
        return "No blackout-causing outages are known yet"
    nouns = {1: "single branch", 2: "pair", 3: "triple"}
    return f"Outages known to start a blackout: {listed(counted(count, nouns[k]) for k, count in known.items())}"


def lede(facts: Facts) -> str:
    case, in_service = facts.case, int(facts["branches"]["in_service"].sum())
    return (
        f"The grid has {counted(in_service, 'branch')} in service and {whole(case['load_mw'])} MW of load. A blackout "
        f"is a cascade that loses {whole(case['threshold_mw'])} MW or more. Risk adds up probability times MW lost, "
        "over the smallest sets of up to three branches whose joint outage starts one."
    )


def findings(facts: Facts) -> list[Finding]:
    if not facts["set_sizes"]["known"].sum() and facts.total["basis"] != "exact":
        return [Finding("Risk", "not known", "Run `cascadedb enumerate` and `cascadedb sample` to search the grid.")]
    return [_independent(facts), _correlated(facts), _completeness(facts), *_leaders(facts), *_all_orders(facts)]


def assumptions(facts: Facts) -> list[tuple[str, str]]:
    case = facts.case
    model = (
        f"DC power flow, with no voltages or dynamics. A relay trips after {case['relay_seconds']:g} s at twice its "
        f"limit, or the equivalent; units ramp for {case['ramp_minutes']:g} min after each split; nobody intervenes."
        if case["simulator"] == "dc"
        else f"The plug-in simulator {case['simulator']}."
    )
    changes = facts["case_changes"].sort("position").select("topic", "detail")
    return [("Model", model), *((ASSUMED_TOPICS.get(topic, "Input"), detail) for topic, detail in changes.iter_rows())]


def best_risk(facts: Facts, total: dict[str, Any]) -> tuple[str, float | None, str]:
    """Return a scenario's most defensible risk: in words, as one number, and what kind it is."""
    estimate = facts.row("estimates", quantity="total_risk_mw", scenario_id=total["scenario_id"])
    if estimate and estimate["basis"] != "exact":
        return (f"{span(figure(estimate['low']), figure(estimate['high']))} MW", estimate["value"], estimate["basis"])
    if total["risk_low_mw"] is None:
        return "not known", None, ""
    low, high = total["risk_low_mw"], total["risk_high_mw"]
    bounds = sorted([low, high]) if high is not None else [low, high]
    return f"{span(*map(figure, bounds))} MW", low, total["basis"]


def scenario_words(total: dict[str, Any]) -> str:
    if total["rho0"] is None:
        return total["scenario"]
    if not total["rho0"] or not total["length_km"]:
        return "Independent outages"
    return f"ρ0 = {total['rho0']:g}, L = {total['length_km']:g} km"


def _independent(facts: Facts) -> Finding:
    words, _, basis = best_risk(facts, facts.row("total_risk", rho0=0.0))
    text = "The load expected to be lost at a random moment, if each branch fails by itself."
    return Finding("Risk if outages are independent", words, text, basis)


def _correlated(facts: Facts) -> Finding:
    words, value, basis = best_risk(facts, facts.total)
    independent = best_risk(facts, facts.row("total_risk", rho0=0.0))[1]
    text = f"When one event can strike several branches ({scenario_words(facts.total)})"
    text += f", risk is {value / independent:.1f} times as high." if value and independent else "."
    if facts.case["synthetic_layout"]:
        text += " This rests on a synthetic layout, not on geography."
    return Finding("Risk if outages are correlated", words, text, basis)


def _completeness(facts: Facts) -> Finding:
    (pairs, pair_text), (triples, triple_text) = (_order_completeness(facts, k) for k in (2, 3))
    sampled = f"From {counted(facts.trials, 'trial')}. " if facts.trials else ""
    return Finding(
        "How complete the search is", f"{pairs} pairs, {triples} triples", f"{sampled}{pair_text} {triple_text}"
    )


def _order_completeness(facts: Facts, k: int) -> tuple[str, str]:
    sizes, noun = facts.row("set_sizes", k=k), "pairs" if k == 2 else "triples"
    known, estimate = sizes["known"], facts.row("estimates", quantity=f"n{k}_count")
    if sizes["exact"] is not None:
        return "all", f"The {whole(known)} {noun} are all there are."
    if estimate:
        least, most, how = estimate["low"], estimate["high"], "unbiased 95% interval"
    elif sizes["chao"] is not None:
        least, most, how = sizes["chao"], sizes["chao_high" if k == 2 else "rcp"], "heuristic bounds"
        if sizes["bounds_crossed"]:
            least, most, how = most, least, "heuristic bounds, which cross"
    else:
        return (
            "unknown",
            f"No trial has found one of the {noun}; run `cascadedb sample` or `cascadedb enumerate --k {k}`.",
        )
    least, most = max(least, known), most and max(most, known)
    shares = span(percent(known / most), percent(known / least)).replace("% to", " to") if known and most else "some"
    text = f"{whole(known)} {noun} are known, of {span(whole(least), whole(most))} ({how})."
    if k == 3 and not estimate:
        text += " Both can be well under the truth: `cascadedb estimate` has no such bias."
    return f"{shares} of", text


def _leaders(facts: Facts) -> list[Finding]:
    branches, sets = facts.top("branch_risk"), facts.top("set_risk")
    if branches.is_empty():
        return []
    first, worst = branches.row(0, named=True), sets.row(0, named=True)
    text = (
        f"Branch {first['branch_id']}, {first['label']}, is in sets that carry {percent(first['share'])} of the known "
        f"risk. The riskiest set, {' + '.join(map(str, worst['branch_ids']))}, loses {whole(worst['lost_mw'])} MW."
    )
    return [Finding("Branches that matter most", listed(branches["branch_id"].head(3)), text)]


def _all_orders(facts: Facts) -> list[Finding]:
    risk, chance = (
        facts.row("estimates", quantity=quantity, scenario_id=facts.scenario_id)
        for quantity in ("all_orders_risk_mw", "blackout_probability")
    )
    if not risk:
        return []
    truncated = best_risk(facts, facts.total)[1]
    text = f"Any number of branches out, with {scenario_words(facts.total)}."
    text += f" The chance of a blackout is {figure(chance['value'])}."
    if truncated and risk["value"]:
        text += f" The sum over sets of up to three is {truncated / risk['value']:.2f} times this."
    return [Finding("Risk of all orders", f"{span(figure(risk['low']), figure(risk['high']))} MW", text, risk["basis"])]
