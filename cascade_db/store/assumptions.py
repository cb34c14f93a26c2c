"""The assumptions that stay with a study until they are given again: its costing and its operators."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.response.race import Operators
from cascade_db.store.study import Study
from cascade_db.wording import flag, quoted

COSTING = ("restoration_hours", "value_of_lost_load")
RANGES = {
    "restoration_hours": (0, 1e6, "a number of hours above 0"),
    "value_of_lost_load": (0, 1e12, "the cost of one MWh, above 0"),
    "operator_minutes": (0, 1440, "a number above 0, and up to a day's"),
    "overload_minutes": (0, 1440, "a number above 0, and up to a day's"),
    "operator_misses": (math.nextafter(0, -1), 1, "a share from 0 to 1, not in percent"),
    "governor": (math.nextafter(0, -1), 1, "a share from 0 to 1, not in percent"),
}
"""What each must be above, and at most."""


def study_settings(study: Study) -> dict[str, Any]:
    """Return those that have been given."""
    with study.database.reading() as session:
        stored = next(session.read("study_settings").iter_rows(named=True), {})
    return {name: value for name, value in stored.items() if value is not None}


def given_assumptions(asked: object) -> dict[str, float]:
    """Return those among a verb's settings, once they are checked."""
    given = {name: value for name in RANGES if (value := getattr(asked, name, None)) is not None}
    for name, value in given.items():
        if not RANGES[name][0] < value <= RANGES[name][1]:
            raise CascadeError(f"{flag(name)} is {value:g}. Give {RANGES[name][2]}.")
    return {name: float(value) for name, value in given.items()}


def operators_of(study: Study, asked: Any, usual: str = "usual") -> Operators | None:
    """Return the operators that a verb's settings ask for, or None for the paper's model."""
    given, names = given_assumptions(asked), [one.name for one in fields(Operators)]
    if (response := (asked.operators or usual).lower()) not in ("usual", "none"):
        raise CascadeError(f"{flag('operators')} is {quoted(asked.operators)}. Choose usual or none.")
    if response == "usual":
        return Operators(**{name: value for name, value in (study_settings(study) | given).items() if name in names})
    if unused := [name for name in names if name in given]:
        raise CascadeError(f"{flag(unused[0])} is for operators. Pass {flag('operators')} usual, or leave it out.")
    return None


def keep_assumptions(study: Study, assumed: Mapping[str, float], operators: Operators | None) -> None:
    """Figures that rest on other operators are then withdrawn, until those are given again."""
    given: dict[str, object] = {**assumed, **({"response": repr(operators)} if operators else {})}
    if given.items() - study_settings(study).items() or given.keys() & COSTING:
        with study.database.writing() as session:
            session.append("study_settings", pl.DataFrame({"position": [1]}))
            session.update("study_settings", given)
            if costing := dict.fromkeys(given.keys() & COSTING):
                session.update("samplings", costing)
