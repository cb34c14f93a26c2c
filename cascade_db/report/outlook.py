"""An outlook is one scenario, at one profile and under one response. A report's picker lists them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from cascade_db.report.facts import Facts, first
from cascade_db.report.words import is_hazard, is_independent, scenario_words
from cascade_db.store.scenarios import STRONGEST
from cascade_db.wording import flag

MOST_OUTLOOKS = 10
KEY = ("scenario_id", "profile", "operators")
PRECISION = 0.1
"""What the printed commands ask for."""
EVENTS = {"sustained wind": "storm", "gust": "storm", "ground acceleration": "earthquake", "depth": "flood"}
"""What an event is called, by the measure of its intensity."""


@dataclass(frozen=True)
class Outlook:
    facts: Facts
    scenario_id: int
    profile: str | None
    operators: str = "usual"
    _rows: dict[str, pl.DataFrame] = field(default_factory=dict, init=False, compare=False, repr=False)

    def __getitem__(self, relation: str) -> pl.DataFrame:
        """Return the rows of this scenario, profile and response, as far as the relation tells those apart."""
        if relation not in self._rows:
            rows, own = self.facts[relation], {name: getattr(self, name) for name in KEY}
            if "profile_digest" in rows.columns and "profile" not in rows.columns:
                own["profile_digest"] = first(self["profiles"]).get("profile_digest", "")
            matches = (pl.col(name).eq_missing(value) for name, value in own.items() if name in rows.columns)
            self._rows[relation] = rows.filter(True, *matches)
        return self._rows[relation]

    @property
    def scenario(self) -> dict[str, Any]:
        return first(self["scenarios"])

    @property
    def title(self) -> str:
        hours = f", over the profile {self.profile}" if self.profile else ""
        return scenario_words(self.scenario) + hours + ("" if self.has_operators else ", with no operators")

    @property
    def is_assessed(self) -> bool:
        return len(self["assessment"]) > 0

    @property
    def is_hazard(self) -> bool:
        return is_hazard(self.scenario)

    @property
    def has_operators(self) -> bool:
        return self.operators != "none"

    @property
    def event(self) -> str:
        return EVENTS.get(first(self["hazard_events"]).get("measure") or "", "event")

    @property
    def period(self) -> str:
        """What the energies are of."""
        return f"in one {self.event}" if self.is_hazard else "a year"

    def figure(self, quantity: str) -> dict[str, Any]:
        return first(self["assessment"].filter(quantity=quantity))

    def total(self, quantity: str) -> dict[str, Any]:
        """Return a sum over the `period`."""
        return self.figure(quantity if self.is_hazard else f"{quantity}_per_year")

    @property
    def shared(self) -> str:
        """What the shares of `leaders` are of."""
        return "the energy not served" if self.has_operators else "the blackouts' risk"

    @property
    def leaders(self) -> pl.DataFrame:
        """The elements whose share is surely above 0, the largest first."""
        rows = self["element_risk"].with_columns(blackout_share=pl.lit(None, pl.Float64))
        if self.has_operators:
            rows = rows.with_columns(blackout_share="share", share="energy_share", low="energy_low", high="energy_high")
        return rows.filter(pl.col("low") > 0).sort("share", "rank", descending=[True, False])

    @property
    def plans(self) -> list[pl.DataFrame]:
        """The steps of each plan. Those with a budget come first, then those that cut most, then a safer dispatch."""

        def order(steps: pl.DataFrame) -> tuple[bool, bool, float]:
            last = steps.row(-1, named=True)
            return is_dispatch(steps), last["budget"] is None, last["energy_change"] or last["change"] or 0

        return sorted(self["recommendations"].sort("plan_name", "step").partition_by("plan_name"), key=order)

    def command(self, verb: str, *words: object, value_of_lost_load: float | None = None) -> str:
        """Write a command on this outlook, or "" if its profile came from no file."""
        scenario = self.scenario
        if (profile := self._profile_words) is None:
            return ""
        if scenario["rho0"] is None:
            options = [flag("scenario"), scenario["scenario"]]
        else:
            options = [flag("rho0"), f"{scenario['rho0']:.15g}", flag("length_km"), f"{scenario['length_km']:.15g}"]
        if self.facts["assessment"].is_empty() and self.scenario_id == STRONGEST.scenario_id:
            options = []  # it only stands in for `typical`, which is not stored yet
        if value_of_lost_load:
            options += [flag("value_of_lost_load"), f"{value_of_lost_load:.15g}"]
        options += [] if self.has_operators else [flag("operators"), "none"]
        return self.facts.command(verb, *words, *options, *profile, flag("precision"), PRECISION)

    def replay(self, hour: int, standing_ids: Sequence[int] | None, element_ids: Sequence[int] | None) -> str | None:
        """Write the command that replays a drawn state, if there is one."""
        if (profile := self._profile_words) is None or not self.facts.case["simulator_is_built_in"]:
            return None
        standing, sudden = (
            [word for one in ids or () for word in self.facts.outage_words.get(one, [str(one)])]
            for ids in (standing_ids, element_ids)
        )
        if self.profile:
            profile += [flag("hour"), self["profile_hours"].filter(hour=hour)["time"].item()]
        outages = [*standing, *["then"] * bool(standing), *sudden]
        response = [flag("operators"), "usual"] if self.has_operators else []
        return self.facts.command("simulate", *outages, *response, *profile, flag("html"), "replay.html")

    @property
    def _profile_words(self) -> list[str] | None:
        words = first(self["profiles"]).get("arguments", [])
        return None if words is None else [self.facts.file(word) for word in words]


def is_dispatch(steps: pl.DataFrame) -> bool:
    return steps["edit"][0] == "tighten_dispatch"


def outlooks(facts: Facts) -> list[Outlook]:
    """List those that are assessed or have a decision, or else every scenario. The first is the one to open on."""
    sources = ("assessment", "recommendations", "assessed_changes", "maintenance")
    keys = {key for name in sources if name in facts.frames for key in facts[name].select(KEY).rows()}
    keys -= set(facts["assessed"].filter("is_aside", operators="none").select(KEY).rows())
    keys = keys or {(one, None, "usual") for one in distinct_totals(facts)["scenario_id"]}
    if facts.scenario_id not in {scenario_id for scenario_id, *_ in keys}:
        keys.add((facts.scenario_id, None, "usual"))
    found = sorted((Outlook(facts, *key) for key in keys), key=lambda one: one.title)
    found.sort(key=_preference, reverse=True)
    return sorted(found, key=lambda one: one.scenario_id != facts.scenario_id)


def distinct_totals(facts: Facts) -> pl.DataFrame:
    """Keep one of the scenarios that all mean independent outages, beside those that differ.

    A hazard's sum is for one event, so it is no multiple of an everyday one.
    """
    repeats = ((pl.col("rho0") == 0) != (pl.col("length_km") == 0)).fill_null(False)
    hazards = [one["scenario_id"] for one in facts["scenarios"].to_dicts() if is_hazard(one)]
    rows = facts["total_risk"].with_columns(is_hazard=pl.col("scenario_id").is_in(hazards))
    rows = rows.with_columns(multiple=pl.when(~pl.col("is_hazard")).then("multiple"))
    return rows.filter(~repeats | (pl.col("scenario_id") == facts.scenario_id))


def _preference(outlook: Outlook) -> tuple[object, ...]:
    scenario = outlook.scenario
    strength = (0, 0) if is_independent(scenario) else (scenario["rho0"] or 0, scenario["length_km"] or 0)
    kind = scenario["scenario"] == "calibrated", not outlook.is_hazard, scenario["rho0"] is None
    return outlook.is_assessed, outlook.has_operators, outlook.profile is not None, *kind, strength
