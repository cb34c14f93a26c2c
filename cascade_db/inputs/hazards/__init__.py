"""Readers of hazards."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.positions import Positions
from cascade_db.inputs.tables.rates import read_outage_rates
from cascade_db.risk.hazard import Hazard

HAZARD_KEYS = ("hazard", "events_per_year")
"""The keys of a scenario that describe its hazard."""


def read_hazard(values: Mapping[str, Any], place: str, folder: Path, case: Case, positions: Positions) -> Hazard:
    hazard = values.get("hazard")
    if not isinstance(hazard, Mapping) or set(hazard) != {"probabilities"}:
        raise CascadeError(f'{place}: give its hazard as hazard = {{ probabilities = "storm.csv" }}.')
    table = hazard["probabilities"]
    probability, _ = read_outage_rates(folder / table if isinstance(table, str) else table, case.grid, 0.0)
    return Hazard(tuple(probability.tolist()), values.get("events_per_year"))
