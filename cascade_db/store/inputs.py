"""A case's inputs are its positions, outage rates and customers: all of it that can change."""

import polars as pl

from cascade_db.digests import digest_of
from cascade_db.errors import CascadeError
from cascade_db.grid.actions import Action, changed_rates
from cascade_db.grid.additions import action_of
from cascade_db.grid.change import Change
from cascade_db.grid.rates import Rates
from cascade_db.notices import notices
from cascade_db.prepare.inputs import Placement
from cascade_db.store.cases import CaseRecord, case_record, descendants, numbered
from cascade_db.store.grids import count_branches, load_coordinates, save_coordinates
from cascade_db.store.outages import load_rates, save_rates
from cascade_db.store.probabilities import refresh_scenarios
from cascade_db.store.session import Session, with_values
from cascade_db.wording import quoted, valid_text


def replace_inputs(
    session: Session,
    case_id: int,
    changes: list[Change],
    *,
    placement: Placement | None = None,
    rates: Rates | None = None,
    customers: pl.DataFrame | None = None,
) -> None:
    """Give an ingested case new inputs. Every case made from it follows, with its own edits."""
    family, drawn = [case_record(session, case_id), *descendants(session, case_id)], len(session.read("samplings"))
    before = load_rates(session, case_id)
    has_new_rates = rates is not None and digest_of(*vars(rates).values()) != digest_of(*vars(before).values())
    if placement:
        for network_id in {record.network_id for record in family}:
            save_coordinates(session, network_id, placement.coordinates)
    if rates:
        save_rates(session, case_id, rates, count_branches(session, case_id))
    if customers is not None:
        save_customers(session, case_id, customers)
    if has_new_rates:
        session.delete("calibrated_rates", case_id=case_id)
    for record in family:
        if placement:
            session.update("cases", {"synthetic_layout": placement.is_synthetic}, case_id=record.case_id)
        replace_notes(session, record.case_id, changes)
        follow_parent(session, record)
        has_moved = (
            placement is not None and case_record(session, record.case_id).positions_digest != record.positions_digest
        )
        refresh_scenarios(session, record.case_id, has_new_rates=has_new_rates, has_moved=has_moved)
    if len(session.read("samplings")) < drawn:
        notices.warning(
            "The figures and plans that rested on the old inputs are withdrawn. Run `cascadedb assess` again."
        )


def save_customers(session: Session, case_id: int, rows: pl.DataFrame) -> None:
    session.replace("bus_customers", with_values(rows, {"case_id": case_id}), case_id=case_id)


def follow_parent(session: Session, record: CaseRecord) -> None:
    """Make a case's inputs its parent's plus its edits, and digest its inputs as they are now stored."""
    case_id = record.case_id
    if record.parent_id is not None:
        inherited, actions = load_rates(session, record.parent_id), stored_actions(session, case_id)
        rates = changed_rates(inherited, actions, count_branches(session, record.parent_id))
        if (rates.probability >= 1).any():
            raise CascadeError(
                f"In the case {quoted(record.name)}, an element would be out all year. Scale its rate by less."
            )
        save_rates(session, case_id, rates, count_branches(session, case_id))
        save_customers(session, case_id, session.read("bus_customers", case_id=record.parent_id))
    rates, places = load_rates(session, case_id), load_coordinates(session, case_id)
    positions = digest_of(places.x_km, places.y_km, places.latitude, places.longitude)
    if record.parent_id is not None:  # any buses that it adds lie where the parent's do
        positions = case_record(session, record.parent_id).positions_digest
    inputs = digest_of(rates.probability, rates.hours, rates.factor, positions)
    session.update("cases", {"inputs_digest": inputs, "positions_digest": positions}, case_id=case_id)


def stored_actions(session: Session, case_id: int) -> list[Action]:
    rows = session.read("case_edits", case_id=case_id).sort("position")
    return [action_of(row) for row in rows.iter_rows(named=True)]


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
