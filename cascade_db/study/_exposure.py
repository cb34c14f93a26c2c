"""Where a case's branches lie and how often they fail: the inputs that can change without new sampling."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from cascade_db.arrays import Floats
from cascade_db.grid.coordinates import Coordinates
from cascade_db.grid.model import Grid
from cascade_db.inputs.tables.positions import read_coordinates
from cascade_db.inputs.tables.rates import DEFAULT_HOURS, default_probability, read_outage_rates
from cascade_db.inputs.tables.sheets import TableSource, source_name
from cascade_db.notices import notices
from cascade_db.prepare.change import Change
from cascade_db.prepare.layout import lay_out
from cascade_db.prepare.recipe import check_positive

DEFAULT_WIDTH_KM = 670.0


@dataclass(frozen=True)
class Placement:
    coordinates: Coordinates
    is_synthetic: bool
    changes: list[Change]


@dataclass(frozen=True)
class Rates:
    probability: Floats
    changes: list[Change]


def place_buses(
    grid: Grid, table: TableSource | None, carried: Coordinates | None, width_km: float | None
) -> Placement:
    """Take the table's coordinates; else a layout, if its width is given; else those that the grid carries."""
    if table is not None:
        carried, detail = read_coordinates(table, grid), f"Coordinates are from {source_name(table)}."
    elif carried is not None and width_km is None:
        detail = "Coordinates are the grid's own."
    else:
        width_km = DEFAULT_WIDTH_KM if width_km is None else width_km
        check_positive("--layout-width-km", width_km)
        detail = (
            f"With no coordinates, the buses got a synthetic layout {width_km:g} km wide. "
            "Correlated risk rests on it: pass --coordinates, or the true --layout-width-km."
        )
        change = Change("coordinates", len(grid.buses.bus_id), detail, warning=True)
        return Placement(Coordinates(*lay_out(grid, width_km)), True, [change])
    placed = int(np.isfinite(carried.x_km).sum())
    notes = [Change("coordinates", placed, note, warning=True) for note in carried.notes]
    return Placement(carried, False, [Change("coordinates", placed, detail), *notes])


def rate_branches(grid: Grid, table: TableSource | None, default_hours: float | None) -> Rates:
    if table is None:
        hours = DEFAULT_HOURS if default_hours is None else default_hours
        probability = np.full(len(grid.branches), default_probability(hours))
        notes = [f"With no outage rates, every branch is out a default {hours:g} hours a year."]
    else:
        probability, notes = read_outage_rates(table, grid, default_hours)
        notes.insert(0, f"Outage rates are from {source_name(table)}.")
    return Rates(probability, [Change("outage_rates", len(probability), note) for note in notes])


def change_rows(changes: list[Change]) -> pl.DataFrame:
    schema = {"topic": pl.String, "affected": pl.Int64, "detail": pl.String, "warning": pl.Boolean}
    return pl.DataFrame([(one.step, int(one.count), one.detail, one.warning) for one in changes], schema, orient="row")


def announce(changes: list[Change]) -> None:
    for change in changes:
        (notices.warning if change.warning else notices.info)(change.detail)
