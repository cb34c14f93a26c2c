"""Readers of hazards: tables of probabilities, footprints, cyclone tracks and fragility curves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cascade_db.compute.workers import Compute
from cascade_db.grid.case import Case
from cascade_db.grid.positions import Positions
from cascade_db.inputs.entries import Entry
from cascade_db.inputs.hazards.catalogue import read_events
from cascade_db.inputs.hazards.events import EventReader
from cascade_db.notices import notices
from cascade_db.outages.hazards.hazard import Hazard
from cascade_db.wording import counted, valid_text

HAZARD_KEYS = ("hazard", "fragility", "repair", "events_per_year", "expected_outages")
"""The keys of a scenario that describe its hazard."""
MOST_NOTES = 16


def read_hazard(
    values: Mapping[str, Any], place: str, folder: Path, case: Case, positions: Positions, compute: Compute
) -> Hazard:
    """Put a scenario's hazard on a case, and say what the result rests on."""
    scenario = Entry(values, place, HAZARD_KEYS)
    reader = EventReader(scenario, folder, case, positions, compute)
    events = read_events(scenario, folder, reader)
    if not any(event.probability.any() for event in events):
        reader.warnings.append("Nothing can fail in this hazard. Check its unit and curves.")
    warnings, notes = list(dict.fromkeys(reader.warnings)), list(dict.fromkeys(reader.notes))
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"There are {counted(len(notes) - MOST_NOTES, 'more note')} like these."]
    digest = positions.digest if reader.uses_positions else None
    hazard = Hazard(tuple(events), len(case.grid.branches), digest, tuple(map(valid_text, notes + warnings)))
    for note in notes + hazard.assumptions[len(hazard.notes) :]:
        notices.info(f"{place}: {note}")
    for warning in warnings:
        notices.warning(f"{place}: {warning}")
    return hazard
