"""Where a case's elements lie and how often they fail: the inputs that can change without new sampling."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.grid.actions import Edit, edit_rates
from cascade_db.grid.change import Change
from cascade_db.grid.coordinates import Coordinates
from cascade_db.grid.elements import Element
from cascade_db.grid.model import Grid
from cascade_db.grid.rates import Rates
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.element_rates import RESPONSE_MINUTES, RateReader, default_notes, default_rates
from cascade_db.inputs.tables.positions import read_coordinates
from cascade_db.inputs.tables.rates import DEFAULT_HOURS, default_probability
from cascade_db.inputs.tables.sheets import TableSource, source_name
from cascade_db.inputs.tables.table import Table
from cascade_db.notices import notices
from cascade_db.prepare.layout import lay_out
from cascade_db.prepare.recipe import check_positive
from cascade_db.store.cases import CaseRecord, case_record, descendants, numbered
from cascade_db.store.grids import count_branches, save_coordinates
from cascade_db.store.inputs import record_inputs
from cascade_db.store.outages import load_rates, save_rates
from cascade_db.store.session import Session
from cascade_db.wording import counted, valid_text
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
        raise CascadeError(f"--response-minutes is {response_minutes:g}. Give a number above 0, and up to a day's.")
    hours, count = DEFAULT_HOURS if default_hours is None else default_hours, len(grid.branches)
    rates = default_rates(grid, elements, default_probability(hours), response_minutes or RESPONSE_MINUTES)
    if present is not None:
        is_kept = ~present.is_default | (np.arange(len(present.probability)) >= count) | (default_hours is None)
        rates = rates.with_rows(np.flatnonzero(is_kept), present.take(np.flatnonzero(is_kept)))
    reader = RateReader(grid, elements, rates, response_minutes, [])
    if groups is not None:
        reader.take(groups, np.arange(count + len(elements))[-len(groups) :], Problems())
        reader.notes += groups.unused_notes()
    reader.read([] if tables is None else tables if isinstance(tables, list | tuple) else [tables], default_hours)
    rates, notes = reader.rates, reader.notes

    unrated = np.flatnonzero(rates.is_default[:count] & grid.branches.in_service)
    if len(unrated):
        hours = rates.probability[unrated[0]] * HOURS_PER_YEAR
        if len(unrated) == grid.branches.in_service.sum():
            notes.append(f"With no outage rates, every branch is out a default {hours:g} hours a year.")
        elif tables is None:
            notes.append(f"The {counted(len(unrated), 'branch')} with no rate get a default {hours:g} hours a year.")
    changes = [Change("outage_rates", len(rates.probability), note) for note in notes]
    return rates, changes + [Change("outage_rates", 0, note, True) for note in default_notes(grid, elements, rates)]


def replace_inputs(
    session: Session,
    case_id: int,
    changes: list[Change],
    *,
    placement: Placement | None = None,
    rates: Rates | None = None,
) -> None:
    """Give an ingested case new positions or outage rates. Every case made from it follows, with its own edits."""
    family = [case_record(session, case_id), *descendants(session, case_id)]
    if placement:
        for network_id in {record.network_id for record in family}:
            save_coordinates(session, network_id, placement.coordinates)
    if rates:
        save_rates(session, case_id, rates, count_branches(session, case_id))
    for record in family:
        layout = {"synthetic_layout": placement.is_synthetic} if placement else {}
        session.update("cases", {"revision": record.revision + 1, **layout}, case_id=record.case_id)
        replace_notes(session, record.case_id, changes)
        follow_parent(session, record)


def follow_parent(session: Session, record: CaseRecord) -> None:
    """Make a case's rates its parent's plus its edits, and bring up to date what rests on its inputs."""
    if record.parent_id is not None:
        inherited, edits = load_rates(session, record.parent_id), stored_edits(session, record.case_id)
        rates = edit_rates(inherited, edits, count_branches(session, record.parent_id))
        save_rates(session, record.case_id, rates, count_branches(session, record.case_id))
    record_inputs(session, record.case_id)


def stored_edits(session: Session, case_id: int) -> list[Edit]:
    rows = session.read("case_edits", case_id=case_id).sort("position")
    return [Edit(*row) for row in rows.select("edit", "branch_id", "amount").iter_rows()]


def stored_changes(session: Session, case_id: int) -> list[Change]:
    rows = session.read("case_changes", case_id=case_id).sort("position")
    return [Change(*row) for row in rows.select("topic", "affected", "detail", "warning").iter_rows()]


def replace_notes(session: Session, case_id: int, changes: list[Change]) -> None:
    """Store these changes in place of any on the same topics."""
    kept = [one for one in stored_changes(session, case_id) if one.step not in {new.step for new in changes}]
    session.replace("case_changes", numbered(change_rows(kept + changes), case_id), case_id=case_id)


def change_rows(changes: list[Change]) -> pl.DataFrame:
    schema = {"topic": pl.String, "affected": pl.Int64, "detail": pl.String, "warning": pl.Boolean}
    return pl.DataFrame(
        [(one.step, int(one.count), valid_text(one.detail), one.warning) for one in changes], schema, orient="row"
    )


def announce(changes: list[Change]) -> None:
    for change in changes:
        (notices.warning if change.warning else notices.info)(change.detail)
