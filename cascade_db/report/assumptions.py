"""What the figures rest on: a few warnings for the first screen, and the whole list."""

from typing import Any

import polars as pl

from cascade_db.outages.scenario import TYPICAL
from cascade_db.report.facts import Facts, first
from cascade_db.report.outlook import Outlook
from cascade_db.report.words import how_often, is_independent, whole
from cascade_db.wording import counted

TOPICS = {
    "coordinates": "Distances",
    "outage_rates": "Outage rates",
    "calibration": "Calibration",
    "limits": "Limits",
    "no_ratings": "Limits",
    "derive_limits": "Derived limits",
    "secure": "Raised limits",
    "balance": "Dispatch",
    "scopf": "Dispatch",
    "shed_load": "Dispatch",
    "n1_check": "Single outages",
    "edit": "Change",
}
RESPONSES = {
    "usual": (
        "Operators",
        "They dispatch securely round the outages that already stand, and race to relieve each sudden overload. "
        "If they are too late, relays trip and the cascade runs. Every MWh that is not served counts.",
    ),
    "none": (
        "With no operators",
        "In the paper's model all outages come at once, nobody intervenes, and only blackouts count.",
    ),
}
_SAID_BRIEFLY = ("n1_check", "no_ratings", "base_overloads", "shed_load")


def warnings(outlook: Outlook) -> list[str]:
    return [*_of_grid(outlook.facts), *_of_inputs(outlook), *_of_hours(outlook), *_others(outlook.facts)]


def assumptions(facts: Facts) -> list[tuple[str, str]]:
    case = facts.case
    flows = {
        "dc": "DC power flow, with no voltages or dynamics",
        "ac": "AC power flow, with reactive limits, low-voltage shedding and collapse, but no dynamics",
    }
    model = f"{flows[case['simulator']]}." if case["simulator"] in flows else f"The plug-in {case['simulator']}."
    responses = [RESPONSES[one] for one in sorted(set(facts["assessed"]["operators"]) or {"none"}, reverse=True)]
    values = [("Default" if is_default else "Given", _sentence(words)) for words, is_default in facts["assumed"].rows()]
    changes = facts["case_changes"].sort("position").select("topic", "detail")
    return [
        ("Model", model),
        *responses,
        *sorted(values, key=lambda row: row[0]),
        *((TOPICS.get(topic, "Input"), detail) for topic, detail in changes.iter_rows()),
        *(row for one in facts["scenarios"].sort("scenario").to_dicts() for row in _of_hazard(facts, one)),
    ]


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}.".replace("`", "")


def _of_hazard(facts: Facts, scenario: dict[str, Any]) -> list[tuple[str, str]]:
    outlook = Outlook(facts, scenario["scenario_id"], None)
    if not outlook.is_hazard:
        return []
    rate = outlook["hazard_events"]["events_per_year"].sum()
    often = f"It comes {how_often(float(rate))}, as given." if rate else "It has no rate, so no yearly figures."
    details = [often, *outlook["hazard_notes"].sort("position")["detail"]]
    return [(f"Hazard: {scenario['scenario']}", detail) for detail in details]


def _of_grid(facts: Facts) -> list[str]:
    found, live = [], facts["branches"].filter("in_service")
    if singles := facts.row("set_sizes", k=1).get("known"):
        found.append(f"The grid is not N-1 secure: a blackout follows {counted(singles, 'single outage')}.")
    if over := int((live["flow_mw"].abs() > live["limit_mw"] + 1e-3).sum()):
        found.append(f"The grid is not secure: with no outage, it overloads {counted(over, 'branch')}.")
    if (unrated := live["limit_mw"].null_count()) == len(live):
        found.append("No branch has a rating, so nothing can overload: load is lost only where it is cut off.")
    elif unrated:
        found.append(f"There is no rating for {counted(unrated, 'branch')} of {len(live):,}. Those never overload.")
    if facts.case["shed_mw"]:
        found.append(f"The dispatch sheds {whole(facts.case['shed_mw'])} MW with no outage.")
    return found


def _of_inputs(outlook: Outlook) -> list[str]:
    found, scenario, elements = [], outlook.scenario, outlook.facts["elements"]
    if outlook.is_hazard:
        if len(notes := outlook["hazard_notes"]):
            found.append(f"The hazard rests on {counted(len(notes), 'assumption')}, listed further on.")
        if outlook.facts.case["simulator"] == "dc":
            found.append("DC flows miss voltage collapse, so a severe event's losses may differ in AC.")
    elif count := int(elements["is_default"].sum()):
        which = "Every outage rate is" if count == len(elements) else f"{count:,} of {len(elements):,} outage rates are"
        found.append(f"{which} a default, not this grid's own.")
    if outlook.facts.case["synthetic_layout"]:
        found.append("Positions are a synthetic layout, so the map and any correlation by distance are not geography.")
    if scenario["rho0"] is not None or scenario["scenario"] == TYPICAL:
        assumed = "Outages are taken as independent" if is_independent(scenario) else "The correlation is assumed"
        found.append(f"{assumed}, not measured from an outage log.")
    return found


def _of_hours(outlook: Outlook) -> list[str]:
    if not outlook.profile:
        return [] if outlook.is_hazard else ["One operating point stands for the whole year."]
    found, hours = [], outlook["drawn_hours"]
    checked = outlook["hour_findings"].filter(
        depth="check", cascades_key=first(outlook["profiles"]).get("profile_digest", "")
    )
    if count := (checked["losses_mw"].list.len() > 0).sum():
        found.append(f"The grid is not N-1 secure in {count:,} of {counted(len(checked), 'hour')} checked.")
    if count := hours["left_out"].count():
        found.append(
            f"{count:,} of {counted(len(hours), 'hour')} sampled cannot be served, and add nothing to the risk."
        )
    if count := int((hours["load_mw"] - hours["served_mw"] > 0.01).sum()):
        found.append(f"In {counted(count, 'sampled hour')}, some load cannot be served even with no outage.")
    return found


def _others(facts: Facts) -> list[str]:
    said = [*_SAID_BRIEFLY, *(["coordinates"] if facts.case["synthetic_layout"] else [])]
    count = len(facts["case_changes"].filter("warning", ~pl.col("topic").is_in(said)))
    return [f"The inputs raised {counted(count, 'further warning')}, listed further on."] if count else []
