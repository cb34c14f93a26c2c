"""The values that a study's figures rest on. The terminal lists those that are still defaults, and the page all."""

from collections.abc import Collection, Iterator
from dataclasses import asdict
from typing import NamedTuple

import polars as pl

from cascade_db.grid.rates import DEFAULT_OUTAGE_HOURS, UNRATED_HOURS, UNRATED_PER_YEAR
from cascade_db.outages.scenario import TYPICAL
from cascade_db.prepare.recipe import Recipe
from cascade_db.report.words import is_hazard
from cascade_db.response.race import Operators
from cascade_db.store.assumptions import study_settings
from cascade_db.store.study import Study
from cascade_db.wording import counted, flag
from cascade_db.year import RESTORATION_HOURS

OF_COSTING = {
    "restoration_hours": "{:g} hours to restore load after a blackout",
    "value_of_lost_load": "lost load valued at {:,.10g} a MWh",
}
OF_OPERATORS = {
    "operator_minutes": "operators who respond in about {:g} min",
    "operator_misses": "no response to {:.1%} of overloads",
    "overload_minutes": "a branch that lasts {:g} min at twice its limit",
    "governor": "governors that move a unit by {:.0%} of its Pmax",
}
OF_CASCADES = {
    "threshold": "a blackout threshold of {:.1%} of the load",
    "relay_seconds": "a relay time of {:g} s",
    "ramp_minutes": "a ramp window of {:g} min",
}


class Assumed(NamedTuple):
    words: str
    """They end with the option that sets the value."""
    is_default: bool = True


def assumed(study: Study, scenario_ids: Collection[int], *, has_operators: bool) -> list[Assumed]:
    scenarios = study.read("scenarios").filter(pl.col("scenario_id").is_in(list(scenario_ids)))
    found = [] if all(map(is_hazard, scenarios.to_dicts())) else list(_of_rates(study, has_operators))
    if TYPICAL in scenarios["scenario"]:
        found.append(Assumed("the correlation of outages, which is that of Bonneville's lines in 1999 (`calibrate`)"))
    given = study_settings(study)
    values = {"restoration_hours": RESTORATION_HOURS} | asdict(Operators()) | given
    for name, words in (OF_COSTING | (OF_OPERATORS if has_operators else {})).items():
        if name in values:
            found.append(Assumed(f"{words.format(values[name])} ({flag(name)})", name not in given))
    for name, words in OF_CASCADES.items():
        value = getattr(study.recipe, name)
        found.append(Assumed(f"{words.format(value)} (ingest {flag(name)})", value == getattr(Recipe(), name)))
    return found


def _of_rates(study: Study, has_operators: bool) -> Iterator[Assumed]:
    rates = study.read("outage_rates").join(study.read("elements").select("element_id"), on="element_id")
    usual = f"; a branch with none fails {UNRATED_PER_YEAR:g} times a year for {UNRATED_HOURS:g} hours" * has_operators
    if count := int(rates["is_default"].sum()):
        yield Assumed(
            f"the outage rates of {counted(count, 'element')}{usual} (`calibrate`, or {flag('outage_rates')})"
        )
    is_unrated = pl.col("is_default") & (pl.col("element_id") > 0) & has_operators
    hours = pl.when(pl.col("is_unit") & has_operators).then("repair_hours").otherwise("outage_hours")
    if count := len(rates.filter(~is_unrated, hours.is_null())):
        yield Assumed(
            f"outages of {DEFAULT_OUTAGE_HOURS:g} hours for {counted(count, 'element')} ({flag('outage_rates')})"
        )
