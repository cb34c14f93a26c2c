"""Where a case's elements lie and how often they fail: the inputs that can change without a new search."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.grid.change import Change
from cascade_db.grid.coordinates import Coordinates
from cascade_db.grid.elements import Element
from cascade_db.grid.initiators import initiators
from cascade_db.grid.model import Grid
from cascade_db.grid.rates import PAPER_HOURS, UNRATED_HOURS, UNRATED_PER_YEAR, Rates
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.element_rates import (
    RESPONSE_MINUTES,
    RateReader,
    default_notes,
    default_rates,
    names_units,
)
from cascade_db.inputs.tables.positions import read_coordinates
from cascade_db.inputs.tables.rates import default_probability
from cascade_db.inputs.tables.sheets import TableSource, source_name
from cascade_db.inputs.tables.table import Table
from cascade_db.prepare.layout import lay_out
from cascade_db.prepare.recipe import check_positive
from cascade_db.wording import as_list, counted, flag
from cascade_db.year import HOURS_PER_YEAR

DEFAULT_WIDTH_KM = 670.0
LONGEST_RESPONSE_MINUTES = 1440
Tables = TableSource | list[TableSource] | tuple[TableSource, ...] | None


@dataclass(frozen=True)
class Placement:
    coordinates: Coordinates
    is_synthetic: bool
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
        check_positive(flag("layout_width_km"), width_km)
        detail = (
            f"With no coordinates, the buses got a synthetic layout {width_km:g} km wide. "
            f"Correlated risk rests on it: pass {flag('coordinates')}, or the true {flag('layout_width_km')}."
        )
        change = Change("coordinates", len(grid.buses.bus_id), detail, warning=True)
        return Placement(Coordinates(*lay_out(grid, width_km)), True, [change])
    placed = int(np.isfinite(carried.x_km).sum())
    notes = [Change("coordinates", placed, note, warning=True) for note in carried.notes]
    return Placement(carried, False, [Change("coordinates", placed, detail), *notes])


def rated_units(grid: Grid, others: Sequence[Element], tables: Tables, default_hours: float | None) -> list[Element]:
    """Return an element for each unit that the tables give a rate."""
    if not (own := [table for table in as_list(tables) if names_units(table)]):
        return []
    units = initiators(grid, "units")
    rates, _ = rate_elements(grid, [*units, *others], own, default_hours, None)
    return list(compress(units, ~rates.is_default[len(grid.branches) :]))


def rate_elements(
    grid: Grid,
    elements: Sequence[Element],
    tables: Tables,
    default_hours: float | None,
    response_minutes: float | None,
    *,
    present: Rates | None = None,
    groups: Table | None = None,
) -> tuple[Rates, list[Change]]:
    """Return the rates that the tables give, then those `present`, then defaults.

    `groups` has a row, perhaps with a rate, for each of the last elements.
    """
    if response_minutes is not None and not 0 < response_minutes <= LONGEST_RESPONSE_MINUTES:
        raise CascadeError(
            f"{flag('response_minutes')} is {response_minutes:g}. Give a number above 0, and up to a day's."
        )
    hours, count = PAPER_HOURS if default_hours is None else default_hours, len(grid.branches)
    rates = default_rates(grid, elements, default_probability(hours), response_minutes or RESPONSE_MINUTES)
    if present is not None:
        is_kept = ~present.is_default | (np.arange(len(present.probability)) >= count) | (default_hours is None)
        rates = rates.with_rows(np.flatnonzero(is_kept), present.take(np.flatnonzero(is_kept)))
    reader = RateReader(grid, elements, rates, response_minutes, [])
    if groups is not None:
        reader.take(groups, np.arange(count + len(elements))[-len(groups) :], Problems())
        reader.notes += groups.unused_notes()
    reader.read(as_list(tables), default_hours)
    rates, notes = reader.rates, reader.notes

    unrated = np.flatnonzero(rates.is_default[:count] & grid.branches.in_service)
    if len(unrated):
        hours = rates.probability[unrated[0]] * HOURS_PER_YEAR
        operated = f" With operators that is {UNRATED_PER_YEAR:g} outages of {UNRATED_HOURS:g} hours."
        default = f"a default {hours:g} hours a year.{operated if np.isclose(hours, PAPER_HOURS) else ''}"
        if len(unrated) == grid.branches.in_service.sum():
            notes.append(f"With no outage rates, every branch is out {default}")
        elif tables is None:
            notes.append(f"The {counted(len(unrated), 'branch')} with no rate get {default}")
    changes = [Change("outage_rates", len(rates.probability), note) for note in notes]
    return rates, changes + [Change("outage_rates", 0, note, True) for note in default_notes(grid, elements, rates)]
