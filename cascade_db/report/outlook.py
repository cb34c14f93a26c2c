"""An outlook is one scenario at one profile. A report opens on one, and its picker has the others."""

import json
from dataclasses import dataclass
from typing import Any

import polars as pl

from cascade_db.report.facts import Facts, first
from cascade_db.report.words import is_independent, scenario_words
from cascade_db.wording import flag

MOST_OUTLOOKS = 10
PRECISION = 0.1
"""What the printed commands ask for."""


@dataclass(frozen=True)
class Outlook:
    facts: Facts
    scenario_id: int
    profile: str | None

    def __getitem__(self, relation: str) -> pl.DataFrame:
        """Return the rows of this scenario and, where the relation has profiles, of this profile."""
        rows = self.facts[relation]
        if "scenario_id" in rows.columns:
            rows = rows.filter(scenario_id=self.scenario_id)
        if "profile" in rows.columns:
            return rows.filter(pl.col("profile").eq_missing(self.profile))
        if "profile_digest" in rows.columns:
            return rows.filter(profile_digest=first(self["profiles"]).get("profile_digest", ""))
        return rows

    @property
    def scenario(self) -> dict[str, Any]:
        return first(self["scenarios"])

    @property
    def title(self) -> str:
        return scenario_words(self.scenario) + (f", over the profile {self.profile}" if self.profile else "")

    @property
    def is_assessed(self) -> bool:
        return len(self["assessment"]) > 0

    @property
    def is_hazard(self) -> bool:
        return _is_hazard(self.scenario)

    def figure(self, quantity: str) -> dict[str, Any]:
        return first(self["assessment"].filter(quantity=quantity))

    @property
    def leaders(self) -> pl.DataFrame:
        """The elements whose share of the risk is surely above 0, the largest first."""
        return self["element_risk"].filter(pl.col("low") > 0).sort("rank")

    @property
    def plans(self) -> list[pl.DataFrame]:
        """The steps of each plan. Those with a budget come first, then those that cut most, then a safer dispatch."""

        def order(steps: pl.DataFrame) -> tuple[bool, bool, float]:
            last = steps.row(-1, named=True)
            return is_dispatch(steps), last["budget"] is None, last["assessed_change"] or last["change"] or 0

        return sorted(self["recommendations"].sort("plan_name", "step").partition_by("plan_name"), key=order)

    def command(self, verb: str, *words: object, value_of_lost_load: float | None = None) -> str:
        """Write a command on this outlook, or "" if its profile came from no file."""
        scenario = self.scenario
        profile = first(self["profiles"]).get("arguments", [])
        if profile is None:
            return ""
        if scenario["rho0"] is None:
            options = [flag("scenario"), scenario["scenario"]]
        else:
            options = [flag("rho0"), f"{scenario['rho0']:.15g}", flag("length_km"), f"{scenario['length_km']:.15g}"]
        if value_of_lost_load:
            options += [flag("value_of_lost_load"), f"{value_of_lost_load:.15g}"]
        return self.facts.command(verb, *words, *options, *profile, flag("precision"), PRECISION)


def is_dispatch(steps: pl.DataFrame) -> bool:
    return steps["edit"][0] == "tighten_dispatch"


def outlooks(facts: Facts) -> list[Outlook]:
    """List those that are assessed or have a decision, or else every scenario. The first is the one to open on."""
    sources = ("assessment", "recommendations", "assessed_changes", "maintenance")
    keys = {key for name in sources if name in facts.frames for key in facts[name]["scenario_id", "profile"].rows()}
    if not keys:
        keys = {(one, None) for one in distinct_totals(facts)["scenario_id"]}
    if facts.scenario_id not in {scenario_id for scenario_id, _ in keys}:
        keys.add((facts.scenario_id, None))
    found = sorted((Outlook(facts, *key) for key in keys), key=lambda one: one.title)
    found.sort(key=lambda one: (one.is_assessed, one.profile is not None, _preference(one.scenario)), reverse=True)
    return sorted(found, key=lambda one: one.scenario_id != facts.scenario_id)


def distinct_totals(facts: Facts) -> pl.DataFrame:
    """Keep one of the scenarios that all mean independent outages, beside those that differ."""
    repeats = ((pl.col("rho0") == 0) != (pl.col("length_km") == 0)).fill_null(False)
    return facts["total_risk"].filter(~repeats | (pl.col("scenario_id") == facts.scenario_id))


def _preference(scenario: dict[str, Any]) -> tuple[object, ...]:
    strength = (0, 0) if is_independent(scenario) else (scenario["rho0"] or 0, scenario["length_km"] or 0)
    return scenario["scenario"] == "calibrated", not _is_hazard(scenario), scenario["rho0"] is None, strength


def _is_hazard(scenario: dict[str, Any]) -> bool:
    return bool(json.loads(scenario["definition"]).get("hazard"))
