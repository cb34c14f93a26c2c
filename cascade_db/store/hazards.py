"""What a hazard does to a case, as rows. They follow from the scenario's definition and the case's inputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from cascade_db.arrays import Floats, sums
from cascade_db.numbering import element_ids
from cascade_db.outages.data import OutageData
from cascade_db.outages.hazards.hazard import Hazard
from cascade_db.outages.hazards.substations import with_substations
from cascade_db.outages.periods import Periods
from cascade_db.store.grids import load_case
from cascade_db.store.outages import load_outage_data, save_elements
from cascade_db.store.session import Batch, Session, with_values

REPAIRED = 1e-4
"""The timeline ends once this share of the elements that were out at the worst still are."""


def save_hazard(session: Session, key: Mapping[str, Any], hazard: Hazard, outage_data: OutageData) -> None:
    """A hazard that was worked out for other positions gets no rows."""
    if not hazard.is_current(outage_data):
        return
    if hazard.other_count > len(outage_data.named_others):
        case_id = key["case_id"]
        save_elements(session, case_id, with_substations(load_case(session, case_id)))
        outage_data = load_outage_data(session, case_id, hazard)
    by_event = np.minimum(hazard.event_probabilities(outage_data) * outage_data.rates.factor, 1) * outage_data.can_fail
    times = np.quantile(hazard.failure_hours(outage_data), [0.1, 0.5, 0.9], axis=1, method="hazen")
    exposure = pl.DataFrame(
        {
            "element_id": element_ids(np.arange(len(outage_data.can_fail)), outage_data.branch_count),
            "intensity": pl.Series(hazard.intensities(outage_data), nan_to_null=True),
            "outage_probability": np.minimum(hazard.event_shares @ by_event, 1),
            **dict(zip(("early_time", "failure_time", "late_time"), map(timestamps, times), strict=True)),
        }
    )
    events = pl.DataFrame(
        {
            "event": range(len(hazard.events)),
            "event_name": [event.name for event in hazard.events],
            "events_per_year": [event.events_per_year for event in hazard.events],
            "measure": [event.measure for event in hazard.events],
            "intensity": [float(event.intensity.max()) if event.intensity.size else None for event in hazard.events],
            "expected_outages": by_event.sum(axis=1),
        }
    )
    outlines = [
        {"event": index, "line": number, "intensity": event.outline_intensity}
        | dict(zip(("x_km", "y_km", "longitude", "latitude"), map(_axis, zip(*line, strict=True)), strict=True))
        for index, event in enumerate(hazard.events)
        for number, line in enumerate(event.outline)
    ]
    notes = pl.DataFrame({"detail": hazard.assumptions}).with_row_index("position")
    digits = pl.col("intensity").cast(pl.Float64).round_sig_figs(7)
    for table, rows in {
        "element_exposure": exposure.filter(outage_data.can_fail).with_columns(
            digits, pl.col("outage_probability").round_sig_figs(7)
        ),
        "hazard_events": events.with_columns(digits),
        "hazard_outlines": pl.DataFrame(outlines, infer_schema_length=None),
        "hazard_notes": notes,
    }.items():
        if len(rows):
            session.append(table, with_values(rows, key))


def course_rows(key: Mapping[str, object], hazard: Hazard, periods: Periods) -> Batch:
    """Return how many elements are out in each period, and in each hour of an event that is picked by its rate."""
    middles, hours = (periods.start + periods.stop - 1) / 2, np.arange(periods.stop.max())
    events = np.split(np.arange(len(periods)), np.flatnonzero(np.diff(periods.event)) + 1)
    elements_out, failures = np.zeros(len(hours)), sums(periods.start, periods.weights * periods.failures, len(hours))
    for share, own in zip(hazard.event_shares, events, strict=True):
        elements_out += share * np.interp(hours, middles[own], periods.outages[own], right=0)
    first = hazard.events[0]
    by_hour = {
        "event_hour": hours,
        "time": timestamps(hours + (first.start_hours if len(events) == 1 and first.failure_hours.size else np.nan)),
        "elements_out": elements_out,
        "failures": failures,
    }
    is_open = np.maximum(elements_out, failures) > REPAIRED * elements_out.max()
    by_period = {"period": np.arange(len(periods)), "middle_hour": middles, "elements_out": periods.outages}
    return {
        "event_hours": with_values(pl.DataFrame(by_hour).head(hours[is_open].max(initial=0) + 2), key),
        "event_periods": with_values(pl.DataFrame(by_period), key),
    }


def timestamps(hours: Floats) -> pl.Series:
    """Take hours since 1970, with NaN for no time, and keep whole minutes."""
    return (pl.Series(np.round(hours * 60), nan_to_null=True).cast(pl.Int64) * 60_000_000).cast(pl.Datetime("us"))


def _axis(values: tuple[float | None, ...]) -> list[float | None] | None:
    return None if values[0] is None else list(values)
