import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.notices import notices
from cascade_db.prepare.edits import edit_probabilities
from cascade_db.store.cases import CaseRecord, descendants, numbered
from cascade_db.store.copying import STATE_TABLES
from cascade_db.store.database import Location
from cascade_db.store.grids import save_coordinates, save_outage_probabilities
from cascade_db.store.probabilities import fill_probabilities, load_outage_data
from cascade_db.store.results import store_batch
from cascade_db.store.session import Session
from cascade_db.store.writer import Run
from cascade_db.study._exposure import Placement, Rates, announce, change_rows, place_buses, rate_branches
from cascade_db.study._new_case import stored_edits
from cascade_db.study._study import Study
from cascade_db.wording import counted


def update(
    database: Location,
    *,
    case: str | None = None,
    coordinates: TableSource | None = None,
    layout_width_km: float | None = None,
    outage_rates: TableSource | None = None,
    default_outage_hours: float | None = None,
) -> pl.DataFrame:
    """Replace a case's coordinates or outage rates, and those of the cases made from it. Return `total_risk`.

    Risk follows at once, with no new sampling. Only all-orders draws must be made again.
    """
    study, placement, rates = Study(database, case=case), None, None
    if coordinates is not None or layout_width_km is not None:
        placement = place_buses(study.case.grid, coordinates, None, layout_width_km)
    if outage_rates is not None or default_outage_hours is not None:
        rates = rate_branches(study.case.grid, outage_rates, default_outage_hours)
    changes = (placement.changes if placement else []) + (rates.changes if rates else [])
    if not changes:
        raise CascadeError("There is nothing to update. Pass --coordinates or --outage-rates.")

    with study.database.writing() as session:
        children = descendants(session, study.case_id)
        had_states = len(session.read("state_sampling", case_id=study.case_id)) > 0
        for record in [study.record, *children]:
            _replace_inputs(session, record, placement, rates, is_child=record is not study.record)
            notes = session.read("case_changes", case_id=record.case_id).sort("position").drop("case_id", "position")
            notes = pl.concat(
                [notes.filter(~pl.col("topic").is_in([one.step for one in changes])), change_rows(changes)]
            )
            session.replace("case_changes", numbered(notes, record.case_id), case_id=record.case_id)
        store_batch(session, Run(study.case_id, "update", {"changes": [one.detail for one in changes]}).stamped({}))
    announce(changes)
    if children:
        notices.info(f"The {counted(len(children), 'case')} made from this one changed with it.")
    if had_states:
        notices.warning("The all-orders draws rested on the old inputs. Run `cascadedb estimate --all-orders` again.")
    return study.read("total_risk")


def _replace_inputs(
    session: Session, record: CaseRecord, placement: Placement | None, rates: Rates | None, *, is_child: bool
) -> None:
    case_id = record.case_id
    row = session.read("cases", case_id=case_id).with_columns(pl.col("revision") + 1)
    if placement:
        save_coordinates(session, case_id, placement.coordinates)
        row = row.with_columns(synthetic_layout=placement.is_synthetic)
    if rates:
        probability = rates.probability
        if is_child and record.parent_id is not None:
            inherited = load_outage_data(session, record.parent_id).outage_probability
            probability = edit_probabilities(inherited, stored_edits(session, case_id))
        save_outage_probabilities(session, case_id, probability)
    session.replace("cases", row, case_id=case_id)
    for table in ("set_probabilities", *STATE_TABLES):
        session.delete(table, case_id=case_id)
    fill_probabilities(session, case_id)
